"""Allocating new customers with a stored model, and exporting their classes and curves."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from assets_defs.allocation.billing import attributes_from_bills
from assets_defs.allocation.stored import read_class_profiles
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Bools, Floats, Ints
from loadprism._errors import InputError, did_you_mean
from loadprism._wording import format_count, format_list
from loadprism.allocation import model_from_dict
from loadprism.allocation.base import Allocation, CurveModel, row_batches
from loadprism.allocation.bills import NO_BILLS, Bills
from loadprism.allocation.classes import top_probability
from loadprism.allocation.methods import ATTRIBUTE_METHODS, NEAREST
from loadprism.allocation.part_curves import PartCurves, batch_customers
from loadprism.allocation.usage import (
    BASIS_NAMES,
    ClassProfiles,
    UsagePeriods,
    estimated_curves,
    usage_factors,
)
from loadprism.io.reference.attributes import Attributes
from loadprism.study.allocation import BILL_ATTRIBUTE_NAMES
from loadprism.study.model import Study
from loadprism.warehouse.query import export_batches, export_frame, require_export_suffix
from loadprism.warehouse.tables.allocation import (
    ALLOCATION_CLASSES,
    ALLOCATION_MODELS,
    ALLOCATION_PROFILES,
    ALLOCATION_SCORES,
    SEASON_INDEX,
)
from loadprism.warehouse.tables.loads import METERS
from pipelines.cli.allocate.files import NewCustomerFiles
from pipelines.cli.stored_results import open_results

_NEEDED_TABLES = (
    ALLOCATION_PROFILES,
    ALLOCATION_CLASSES,
    ALLOCATION_MODELS,
    ALLOCATION_SCORES,
    SEASON_INDEX,
    METERS.inventory,
)
_VALUES_AT_A_TIME = 1_000_000


@dataclass(frozen=True)
class _StoredMethod:
    model: CurveModel
    class_profiles: ClassProfiles
    panel_levels: Mapping[str, list[str]]

    @classmethod
    def read(cls, partition: PartitionContext, name: str) -> "_StoredMethod":
        data = json.loads(partition.frame(ALLOCATION_MODELS, "model", method=name).index[0])
        profiles = read_class_profiles(partition, name)
        return cls(model_from_dict(data), profiles, data["panel_levels"])


@dataclass(frozen=True)
class _AllocatedBatch:
    """The customers at `rows` of the file, as one method allocated them."""

    rows: Ints
    class_profiles: ClassProfiles
    allocation: Allocation
    probability: Floats
    parts: PartCurves | None

    def periods(self, annual_energy: Floats, bills: Bills) -> UsagePeriods:
        """The batch's usage factors, given the annual energy and bills of the whole file."""
        return usage_factors(
            self.class_profiles,
            self.allocation,
            annual_energy[self.rows],
            bills.of_customers(self.rows),
            self.parts,
        )

    def split(self, size: int) -> Iterator["_AllocatedBatch"]:
        """Batches of at most `size` customers; one with readings is small already."""
        if self.parts is not None:
            yield self
            return
        for positions in row_batches(len(self.rows), size):
            yield replace(
                self,
                rows=self.rows[positions],
                allocation=self.allocation.take(positions),
                probability=self.probability[positions],
            )


def allocate_file(
    study: Study,
    file: Path,
    region: str | None,
    year: int | None,
    method: str | None,
    bills: Path | None,
    readings: Path | None,
    output: Path | None,
    curves: Path | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Carry out the command; returns a row for each customer, and remarks for the user."""
    _check_outputs(output, curves, inputs=[path for path in (file, bills, readings) if path])
    with ExitStack() as stack:
        partition = open_results(study, _NEEDED_TABLES, region, year, stack)
        is_chosen = partition.frame(ALLOCATION_SCORES, "method", "chosen")["chosen"]
        main = _StoredMethod.read(partition, _method_name(is_chosen, method))
        profiles = main.class_profiles

        files = NewCustomerFiles(partition, stack)
        customers = files.customers(file)
        ids = customers.text.index
        customer_bills, billed = NO_BILLS, None
        if bills:
            customer_bills, night = files.bills(bills, ids)
            billed = attributes_from_bills(partition, ids, customer_bills, profiles.season, night)
        attributes = _model_attributes(file, customers, billed, main, files.warnings)
        annual_column = partition.settings.allocation.annual_energy
        annual = customers.numbers.reindex(columns=[annual_column]).iloc[:, 0].to_numpy(float)
        nearest = None
        if readings and NEAREST in is_chosen.index:
            nearest = _StoredMethod.read(partition, NEAREST)
        part_curves = files.readings(readings, ids, profiles.grid) if readings else ()

        batches = list(_allocate(main, nearest, attributes, part_curves))
        table = pd.concat(_summary_rows(batch, ids, annual, customer_bills) for batch in batches)
        table = table.sort_index()
        if "tree" in is_chosen.index and profiles.method != "tree":
            tree = _StoredMethod.read(partition, "tree")
            leaves = tree.model.apply(_model_attributes(file, customers, billed, tree, []))
            table["tree_rule"] = tree.class_profiles.classes["rule"].array.take(leaves)
        if output:
            export_frame(table, output)
        if curves:
            export_batches(_curve_rows(batches, ids, annual, customer_bills), curves)
    starts = profiles.grid.starts
    summary = (
        f"Allocated {format_count(len(table), 'customer')} with the `{profiles.method}` model of "
        f"{partition.inputs.name} {partition.year}; `use` is the consumption from "
        f"{starts[0]:%Y-%m-%d} to {starts[-1]:%Y-%m-%d}."
    )
    return table, [summary, *(f"Warning: {text}" for text in files.warnings)]


def _check_outputs(output: Path | None, curves: Path | None, inputs: list[Path]) -> None:
    for target in filter(None, (output, curves)):
        require_export_suffix(target)
        if any(path.resolve() == target.resolve() for path in inputs):
            raise InputError(f"{target} is also an input. Write to another file.")
    if output and curves and output.resolve() == curves.resolve():
        raise InputError(f"--output and --curves are both {output}. Give two files.")


def _method_name(is_chosen: "pd.Series[bool]", requested: str | None) -> str:
    """The requested method, or else the one that supplies the study's estimates."""
    names = [name for name in is_chosen.index if name in ATTRIBUTE_METHODS]
    if not names:
        raise InputError(
            "Only `nearest` was fitted, which uses no attributes. Add `tree` to "
            "allocation.methods, and run the study again."
        )
    if requested is not None and requested not in names:
        raise InputError(
            f"--method: no `{requested}` model that uses attributes is stored. "
            f"{did_you_mean(requested, names)} `nearest` is used for the customers in --readings."
        )
    return requested or str(is_chosen.idxmax())


def _model_attributes(
    file: Path,
    customers: Attributes,
    billed: pd.DataFrame | None,
    method: _StoredMethod,
    warnings: list[str],
) -> pd.DataFrame:
    """The attributes that the model needs, each typed as the panel's was. Adds to `warnings`."""
    text, needed = customers.text, method.model.is_number_
    from_bills = [name for name in needed if name in BILL_ATTRIBUTE_NAMES and name not in text]
    columns: dict[str, Any] = {}
    for name, is_number in needed.items():
        if name in from_bills:
            columns[name] = np.nan if billed is None else billed[name]
        elif name not in text:
            raise InputError(
                f'{file}: the model needs the attribute "{name}". Add that column; it may be '
                f"empty. The file has {format_list(text.columns, 20) or 'only ids'}."
            )
        elif not is_number:
            columns[name] = text[name]
            labels = text[name].dropna().drop_duplicates()
            unseen = labels[~labels.isin(method.panel_levels[name])]
            if len(unseen):
                warnings.append(
                    f'{file}: no metered customer has {format_list(unseen)} in "{name}".'
                )
        elif name in customers.numbers or text[name].isna().all():
            columns[name] = customers.numbers.get(name, np.nan)
        else:
            raise InputError(
                f'{file}: "{name}" holds text, and the model needs numbers. Replace the text with '
                "numbers, or leave those cells empty."
            )
    if from_bills and billed is None:
        warnings.append("the model learnt from bills too, and does better with --bills.")
    return pd.DataFrame(columns, text.index)


def _allocate(
    main: _StoredMethod,
    nearest: _StoredMethod | None,
    attributes: pd.DataFrame,
    part_curves: Iterable[PartCurves],
) -> Iterator[_AllocatedBatch]:
    """Allocate the customers with enough readings by `nearest`, and the others by attributes."""

    def has_enough(parts: PartCurves) -> Bools:
        return parts.has_shape if nearest else np.zeros(len(parts.ids), dtype=bool)

    for rows, parts, by_readings in batch_customers(attributes.index, part_curves, has_enough):
        inputs: pd.DataFrame | Floats
        if by_readings and nearest and parts:
            method, inputs = nearest, parts.slots
        else:
            method, inputs = main, attributes.iloc[rows]
        allocation = method.model.allocate(inputs)
        probability = top_probability(method.model, inputs)
        yield _AllocatedBatch(rows, method.class_profiles, allocation, probability, parts)


def _summary_rows(
    batch: _AllocatedBatch, ids: "pd.Index[str]", annual_energy: Floats, bills: Bills
) -> pd.DataFrame:
    """The rows of --output, indexed by their position in the customers' file."""
    classes = batch.class_profiles.classes.iloc[batch.allocation.classes]
    consumption, basis = batch.periods(annual_energy, bills).by_customer()
    columns = {
        "meter_id": ids[batch.rows].array,
        "method": batch.class_profiles.method,
        "cluster": classes.index.to_numpy(),
        "probability": batch.probability,
        "rule": classes["rule"].array,
        "use": consumption,
        "basis": BASIS_NAMES.take(basis),
    }
    return pd.DataFrame(columns, batch.rows)


def _curve_rows(
    batches: list[_AllocatedBatch], ids: "pd.Index[str]", annual_energy: Floats, bills: Bills
) -> Iterator[pa.RecordBatch]:
    """The rows of --curves, a few customers at a time."""
    for whole_batch in batches:
        profiles, grid = whole_batch.class_profiles.profiles, whole_batch.class_profiles.grid
        edges = pa.array(grid.edges, pa.timestamp("s", "UTC"))
        for batch in whole_batch.split(max(_VALUES_AT_A_TIME // len(grid), 1)):
            periods = batch.periods(annual_energy, bills)
            customer, interval = np.divmod(np.arange(len(batch.rows) * len(grid)), len(grid))
            basis = np.repeat(periods.basis, periods.last - periods.first)
            columns = {
                "meter_id": pa.array(ids[batch.rows], pa.string()).take(customer),
                "start": edges.take(interval),
                "end": edges.take(interval + 1),
                "value": estimated_curves(periods, batch.allocation, profiles).ravel(),
                "basis": pa.array(BASIS_NAMES, pa.string()).take(basis),
            }
            yield from pa.table(columns).to_batches()
