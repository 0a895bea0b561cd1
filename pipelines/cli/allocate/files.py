"""The command's files, read with the keys of the study's own source of that kind."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pyarrow as pa

from assets_defs.allocation.population import PartCurves, part_curves
from assets_defs.framework.context import PartitionContext
from loadprism._errors import InputError
from loadprism._sql import connect, exact_path, read_parquet
from loadprism._wording import format_count
from loadprism.allocation.bills import Bills
from loadprism.io.cache import ParsedSource, parsed_source
from loadprism.io.files.source_files import SourceFile
from loadprism.io.reference.attributes import Attributes, read_customers
from loadprism.io.reference.bills import billed_ids, night_part, read_bills
from loadprism.study.model import Source, SourceKind
from loadprism.timegrid import TimeGrid
from loadprism.warehouse.tables.loads import METERS


@dataclass
class NewFiles:
    """Reads for a partition, and collects `warnings`."""

    partition: PartitionContext
    stack: ExitStack
    warnings: list[str] = field(default_factory=list)

    def customers(self, path: Path) -> Attributes:
        """A row for each new customer."""
        customers = read_customers([self._file(path, "customers")])
        if not len(customers.text):
            raise InputError(f"{path} has no customers. Give it a row for each.")
        self.warnings += customers.warnings
        return customers

    def bills(self, path: Path, ids: "pd.Index[str]") -> tuple[Bills, Bills | None]:
        """Their bills, and the night-rate part of those if the study has one."""
        file, region = self._file(path, "bills"), self.partition.inputs.region
        bills = read_bills(source := self._parsed(file, ids), ids)
        if unused := int(source.inventory()["readings"].sum()) - len(bills.start):
            left_out = format_count(unused, "bill")
            self.warnings.append(f"{path}: {left_out} left out, as credits or of no customer.")
        if not region.settings.allocation.night_column:
            return bills, None
        return bills, read_bills(self._parsed(night_part([file], region)[0], ids), ids)

    def readings(self, path: Path, ids: "pd.Index[str]", grid: TimeGrid) -> Iterator[PartCurves]:
        """Those of another year are moved by whole weeks to the same time of the model's year."""
        source = self._parsed(self._file(path, "readings"), ids)
        days = self.partition.days()
        files = (exact_path(source.file_of(year)) for year in source.summary.years)
        connection = self.stack.enter_context(connect())
        connection.register("wanted", pa.table({"id": pa.array(ids, pa.string())}))
        rows = connection.sql(f"""
            SELECT meter_id AS id, start - moved AS start, "end" - moved AS "end", value FROM (
                SELECT *, to_hours(168 * round(
                    floor((epoch(start) - {days.edges[0]}) / (365.25 * 86400)) * 365.25 / 7
                    * (epoch(start) NOT BETWEEN {days.edges[0]} AND {days.edges[-1] - 1})
                        ::INTEGER)::BIGINT) AS moved
                FROM {read_parquet(*files)} WHERE meter_id IN (FROM wanted)
            ) ORDER BY id, start""")
        return part_curves(rows.to_arrow_reader(), "id", grid, days)

    def _file(self, path: Path, kind: SourceKind) -> SourceFile:
        if not path.is_file():
            raise InputError(f"{path} is not a file. Give the path of one file.")
        inputs = self.partition.inputs
        sources = inputs.region.sources(kind)
        own: dict[str, object] = {"files": path.name, "member": None, "sheet": None, "where": {}}
        source = sources[0].model_copy(update=own) if sources else Source(files=path.name)
        key = f"regions.{inputs.name}.{kind}"
        return SourceFile(path, str(path), source, kind, inputs.region, key)

    def _parsed(self, file: SourceFile, ids: "pd.Index[str]") -> ParsedSource:
        folder = Path(self.stack.enter_context(TemporaryDirectory()), "cache")
        source = self.stack.enter_context(parsed_source([file], folder))
        unit = self.partition.frame(METERS.inventory, "unit").index[0]
        if source.summary.unit != unit:
            raise file.error(
                f"it is in {source.summary.unit}, and the region in {unit}.",
                file.advice("calorific_value", "<kWh/m3>"),
            )
        unknown = ids.get_indexer(billed_ids(source)) < 0
        if unknown.all():
            raise file.error("none of its ids is a customer's.", "Spell the ids alike in both.")
        rejected = source.rejected()
        found = [*source.summary.warnings]
        found += [f"{file.name}: {format_count(unknown.sum(), 'id')} of no customer."] * bool(
            unknown.any()
        )
        for row in rejected[:1].itertuples():
            found.append(
                f"{file.name}: {format_count(len(rejected), 'line')} could not be read, "
                "the first being "
                f"{row.line}: {row.reason}."
            )
        self.warnings += [text for text in found if text not in self.warnings]
        return source
