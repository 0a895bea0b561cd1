"""A region's inputs, read through the warehouse's cache."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import get_args

from loadprism._errors import InputError, did_you_mean
from loadprism._files import safe_name
from loadprism._wording import format_list
from loadprism.io.cache import ParsedSource, forget, parsed_source
from loadprism.io.files.source_files import SourceFile, find_files
from loadprism.io.files.truncation import refuse_if_cut
from loadprism.io.reference.attributes import Attributes, Mix, read_customers, read_mix
from loadprism.io.reference.bills import night_part
from loadprism.io.reference.named_attributes import check_attributes
from loadprism.study.model import Region, SourceKind, Study
from loadprism.timegrid import DAY, TimeGrid

LOAD_KINDS: tuple[SourceKind, ...] = ("readings", "feeder_readings")
SERIES_KINDS: tuple[SourceKind, ...] = (*LOAD_KINDS, "temperature", "bills")


@dataclass(frozen=True)
class RegionInputs:
    """Everything that one region of a study reads."""

    study: Study
    name: str

    @property
    def region(self) -> Region:
        """The region's part of the study."""
        return self.study.regions[self.name]

    def files(self, kind: SourceKind) -> list[SourceFile]:
        """The files of one kind."""
        return find_files(self.study, self.name, kind)

    def find_all_files(self) -> None:
        """Raise at once if a source matches no file."""
        for kind in get_args(SourceKind):
            self.files(kind)

    def series(self, kind: SourceKind) -> AbstractContextManager[ParsedSource]:
        """Readings, feeder readings or temperatures, parsed at most once."""
        return parsed_source(self.files(kind), self._cache(kind), self.name)

    def night_bills(self) -> AbstractContextManager[ParsedSource]:
        """The bills' night-rate quantities."""
        files = night_part(self.files("bills"), self.region)
        return parsed_source(files, self._cache("night_bills"))

    def forget(self) -> None:
        """Drop what was parsed."""
        for kind in (*get_args(SourceKind), "night_bills"):
            forget(self._cache(kind))

    def years(self) -> list[int]:
        """The years to analyse: the study's, or else those with readings."""
        if self.region.years:
            return sorted(set(self.region.years))
        found: set[int] = set()
        for kind in filter(self.region.sources, LOAD_KINDS):
            with self.series(kind) as source:
                found.update(source.summary.years)
        return sorted(found)

    def days(self, year: int) -> TimeGrid:
        """Those of one of the region's years."""
        start, end = (datetime(own, self.region.year_start_month, 1) for own in (year, year + 1))
        return TimeGrid.between(start, end, DAY, self.region.timezone)

    def customers(self) -> Attributes:
        """The customer table, which must have the attributes that the study names."""
        customers = read_customers(self._whole_files("customers"))
        check_attributes(self.study, self.name, customers)
        return customers

    def mix(self) -> Mix:
        """The feeders' mix, whose columns each categorization must use exactly."""
        mix = read_mix(self._whole_files("feeder_mix"))
        present = list(mix.rows["category"].unique())
        for name, categories in self.region.column_groups.items():
            where = f"{self.study.path}: regions.{self.name}.categorizations.{name}"
            listed = [column for columns in categories.values() for column in columns]
            for column in listed:
                if column not in present:
                    raise InputError(
                        f"{where} names `{column}`, which is no column of the feeder mix. "
                        + did_you_mean(column, present)
                    )
            if left_out := [column for column in present if column not in listed]:
                raise InputError(
                    f"{where} leaves out {format_list(left_out)}, whose load is in the "
                    "feeders' curves "
                    "all the same. Put each column of the mix in a category."
                )
        return mix

    def validate(self) -> None:
        """Read everything now, so that bad input is reported before any run starts."""
        if self.region.customers:
            self.customers()
        if self.region.feeder_mix:
            self.mix()
        for kind in filter(self.region.sources, SERIES_KINDS):
            with self.series(kind):
                pass
        if self.region.bills and self.region.settings.allocation.night_column:
            with self.night_bills():
                pass

    def _whole_files(self, kind: SourceKind) -> list[SourceFile]:
        refuse_if_cut(files := self.files(kind), self._cache(kind).with_suffix(".json"))
        return files

    def _cache(self, kind: str) -> Path:
        return self.study.warehouse / "cache" / safe_name(self.name) / kind
