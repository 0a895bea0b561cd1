"""A region's inputs, read through the warehouse's cache."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import get_args

from loadprism._errors import InputError, did_you_mean
from loadprism._files import safe_name
from loadprism._wording import format_list
from loadprism.io.cache import ParsedSource, clear_cache, parsed_source
from loadprism.io.files.source_files import SourceFile, find_files
from loadprism.io.files.truncation import refuse_if_truncated
from loadprism.io.reference.attributes import Attributes, FeederMix, read_customers, read_mix
from loadprism.io.reference.bills import night_part
from loadprism.io.reference.named_attributes import check_attributes
from loadprism.study.model import Region, SourceKind, Study
from loadprism.timegrid import DAY, TimeGrid

LOAD_KINDS: tuple[SourceKind, ...] = ("readings", "feeder_readings")
SERIES_KINDS: tuple[SourceKind, ...] = (*LOAD_KINDS, "temperature", "bills")


@dataclass(frozen=True)
class RegionInputs:
    """The input files of one region of a study, and what they hold."""

    study: Study
    name: str

    @property
    def region(self) -> Region:
        """The region's part of the study."""
        return self.study.regions[self.name]

    def files(self, kind: SourceKind) -> list[SourceFile]:
        """List the region's files of one kind."""
        return find_files(self.study, self.name, kind)

    def find_all_files(self) -> None:
        """Raise at once if a source matches no file."""
        for kind in get_args(SourceKind):
            self.files(kind)

    def series(self, kind: SourceKind) -> AbstractContextManager[ParsedSource]:
        """Open the region's readings, feeder readings, temperatures or bills, through the cache."""
        return parsed_source(self.files(kind), self._cache_folder(kind), self.name)

    def night_bills(self) -> AbstractContextManager[ParsedSource]:
        """Open the bills' night-rate quantities, through the cache."""
        files = night_part(self.files("bills"), self.region)
        return parsed_source(files, self._cache_folder("night_bills"))

    def clear_cache(self) -> None:
        """Clear the region's cache, so that all of its files are parsed again."""
        for kind in (*get_args(SourceKind), "night_bills"):
            clear_cache(self._cache_folder(kind))

    def years(self) -> list[int]:
        """List the years to analyse: those that the study names, or else those with readings."""
        if self.region.years:
            return sorted(set(self.region.years))
        years: set[int] = set()
        for kind in filter(self.region.sources, LOAD_KINDS):
            with self.series(kind) as source:
                years.update(source.summary.years)
        return sorted(years)

    def days(self, year: int) -> TimeGrid:
        """Return the daily grid of one of the region's years."""
        start = datetime(year, self.region.year_start_month, 1)
        end = start.replace(year=year + 1)
        return TimeGrid.between(start, end, DAY, self.region.timezone)

    def customers(self) -> Attributes:
        """Read the customers, and check that they have the attributes that the study names."""
        customers = read_customers(self._untruncated_files("customers"))
        check_attributes(self.study, self.name, customers)
        return customers

    def mix(self) -> FeederMix:
        """Read the feeder mix, and check that each categorization lists exactly its columns."""
        mix = read_mix(self._untruncated_files("feeder_mix"))
        mix_columns = list(mix.rows["category"].unique())
        for name, categories in self.region.column_groups.items():
            where = f"{self.study.path}: regions.{self.name}.categorizations.{name}"
            listed = [column for columns in categories.values() for column in columns]
            for column in listed:
                if column not in mix_columns:
                    raise InputError(
                        f"{where} names `{column}`, which is not a column of the feeder mix. "
                        + did_you_mean(column, mix_columns)
                    )
            unlisted = [column for column in mix_columns if column not in listed]
            if unlisted:
                raise InputError(
                    f"{where} omits {format_list(unlisted)}, whose load is still part of the "
                    "feeders' curves. Put each column of the mix in a category."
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

    def _untruncated_files(self, kind: SourceKind) -> list[SourceFile]:
        files = self.files(kind)
        refuse_if_truncated(files, self._cache_folder(kind).with_suffix(".json"))
        return files

    def _cache_folder(self, kind: str) -> Path:
        return self.study.warehouse / "cache" / safe_name(self.name) / kind
