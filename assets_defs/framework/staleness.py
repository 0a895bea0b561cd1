"""Which steps of a region's years are out of date."""

from collections.abc import Iterable, Sequence
from functools import cache, partial

from assets_defs.framework.step import Step
from assets_defs.framework.versions import FILES, SourceVersions
from loadprism.io.inputs import RegionInputs
from loadprism.warehouse.store import Warehouse
from resources.step_records import StepRecords


class Staleness:
    """Compares the step records with the files and settings, each as it stands at first use."""

    def __init__(self, steps: Sequence[Step], inputs: RegionInputs) -> None:
        self._steps = steps
        self.sources = SourceVersions(inputs)
        self.records = cache(partial(StepRecords, Warehouse(inputs.study.warehouse), inputs.name))

    def stale_steps(self, years: Iterable[int]) -> dict[int, list[Step]]:
        """Each year's stale steps and those downstream, which may find their inputs unchanged."""
        stale: dict[int, list[Step]] = {}
        rewritten: set[str] = set()
        for year in sorted(years):
            stale[year] = []
            for step in self._steps:
                versions = step.input_versions(self.sources, year, self.records)
                record = self.records(year).by_step.get(step.name)
                if rewritten & set(versions) or not step.is_fresh(record, versions):
                    stale[year].append(step)
                    rewritten |= {f"{table.name} {year}" for table in step.writes}
        return stale

    def has_new_files(self, year: int) -> bool:
        """Whether the files hold something for the year that no step has read."""
        records = self.records(year).by_step
        return any(
            step.name not in records
            or records[step.name].inputs.get(key) != self.sources.version(key, year)
            for step in self._steps
            for key in FILES.keys() & set(step.sources)
        )
