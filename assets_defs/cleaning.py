"""Cleaning: a regular grid, with faults flagged and estimated."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from assets_defs.checks import Check, warning, worst
from assets_defs.partition import NothingToDo, Partition
from assets_defs.step import Step, step
from loadprism.cleaning import Cleaned, Cleaner, Fault
from loadprism.cleaning.span import analysis_grids, analysis_step
from loadprism.timegrid import TimeGrid
from resources.blocks import whole_series
from resources.tables.loads import FEEDERS, METERS, Loads
from resources.warehouse.series import Block
from resources.wording import counted

NO_READINGS = "no readings: all its cells are empty"
_LEAST_INCLUDED = 0.8
_MOST_ESTIMATED = 0.05


def _checks(loads: Loads) -> list[Check]:
    key, clean, quality = loads.id.name, loads.clean.name, loads.quality.name
    return [
        Check(
            loads.clean,
            "energy_conserved",
            "Measured values, with the raw values that were replaced, add up to the raw readings.",
            # A reading that sticks out of the grid counts for the part that is inside.
            f"""
            WITH clean AS (
                SELECT {key}, epoch(min(start)) AS first, epoch(max("end")) AS last,
                    coalesce(sum(raw_value), 0) AS kept
                FROM {clean} GROUP BY {key}
            ), raw AS (
                SELECT {key}, sum(abs(value)) AS size, sum(
                    value * greatest(least(epoch("end"), last) - greatest(epoch(start), first), 0)
                    / (epoch("end") - epoch(start))) AS read
                FROM {loads.raw.name} JOIN clean USING ({key}) GROUP BY {key}
            )
            SELECT format('{{}}: {{:g}} read, {{:g}} kept', {key}, coalesce(read, 0), kept)
            FROM clean LEFT JOIN raw USING ({key})
            WHERE read IS NULL OR abs(kept - read) > 1e-6 * size""",
        ),
        Check(
            loads.quality,
            "all_accounted_for",
            f"Each {loads.noun} in the files has either clean readings or a reason.",
            f"""
            SELECT {key} FROM {loads.inventory.name}
            LEFT JOIN {quality} USING ({key}) LEFT JOIN stored_{clean} USING ({key})
            WHERE included IS DISTINCT FROM (value IS NOT NULL) OR included = (reason IS NOT NULL)
            """,
        ),
        warning(
            loads.quality,
            "coverage",
            f"At least {_LEAST_INCLUDED:.0%} of the {loads.noun}s are included.",
            f"""
            SELECT format('{{}} of {{}} are left out, such as {{}}', count_if(NOT included),
                count(*), {worst(loads.id.name, "1 - coverage", "NOT included")})
            FROM {quality} HAVING avg(included::INTEGER) < {_LEAST_INCLUDED}""",
            f"See the reasons in {quality}. settings.cleaning.min_coverage sets the bar.",
        ),
        warning(
            loads.clean,
            "share_estimated",
            f"At most {_MOST_ESTIMATED:.0%} of the values are estimated.",
            f"""
            SELECT format('{{:.1f}}% are estimated, most of all in {{}}', 100 * avg(1 - coverage),
                {worst(loads.id.name, "1 - coverage")})
            FROM {quality} WHERE included HAVING avg(1 - coverage) > {_MOST_ESTIMATED}""",
            f"See the faults in {quality}, and ask for the missing readings.",
        ),
    ]


def _cleaning_step(loads: Loads) -> Step:
    @step(
        loads.clean,
        loads.quality,
        name=f"clean_{loads.noun}s",
        reads=[loads.raw, loads.inventory],
        checks=_checks(loads),
    )
    def clean(partition: Partition) -> str:
        """Put the readings on a grid, estimate the faulty ones, and judge who is included."""
        key, cleaner = loads.id.name, cleaner_for(partition, loads)
        found = partition.frame(loads.inventory, key, "readings")
        silent = {key: found.index[found["readings"] == 0]}
        partition.write(loads.quality, silent, coverage=0.0, included=False, reason=NO_READINGS)
        partition.require(loads.raw)

        coverages: list[float] = []
        batches = partition.batches(loads.raw, key, "start", "end", "value")
        for cleaned, grid in cleaned_blocks(partition, loads, cleaner, batches):
            _store(partition, loads, cleaned, grid)
            coverages += cleaned.quality.query("included")["coverage"].tolist()
        if not coverages:
            raise NothingToDo(f"Every {loads.noun} was left out; {loads.quality.name} says why.")
        return (
            f"{len(coverages):,} of {counted(len(found), loads.noun)} included, with "
            f"{1 - np.mean(coverages):.1%} of their values estimated."
        )

    return clean


def cleaned_blocks(
    partition: Partition, loads: Loads, cleaner: Cleaner, batches: Iterable[pa.RecordBatch]
) -> Iterator[tuple[Cleaned, TimeGrid]]:
    """From raw readings that are sorted by id, on the region's grids."""
    key = loads.id.name
    found = partition.frame(
        loads.inventory, key, "readings", "step_seconds", "first_start", "last_end"
    )
    steps, grids = _grids(partition, found[found["readings"] > 0], loads is FEEDERS)
    for block in whole_series(batches, key):
        for length, readings in _by_step(block.select([key, "start", "end", "value"]), steps):
            yield cleaner.clean(readings, grids[length]), grids[length]


def cleaner_for(partition: Partition, loads: Loads) -> Cleaner:
    """As the settings ask for it."""
    settings = dict(partition.settings.cleaning)
    # A limit that suits a customer would condemn every reading of a feeder.
    feeder_limit = settings.pop("max_feeder_per_hour")
    feeder_coverage = settings.pop("min_feeder_coverage") or settings["min_coverage"]
    if loads is FEEDERS:
        settings |= {"max_per_hour": feeder_limit, "min_coverage": feeder_coverage}
    return Cleaner(**settings, commodity=partition.inputs.region.commodity)


def _grids(
    partition: Partition, found: pd.DataFrame, keep_fine: bool
) -> tuple["pd.Series[int]", dict[int, TimeGrid]]:
    own = found["step_seconds"].astype(int)
    steps = own.map({length: analysis_step(length, keep_fine) for length in own.unique().tolist()})
    meters = found.assign(step=steps, seconds_read=own * found["readings"])
    return steps, analysis_grids(meters, partition.days(), partition.holidays)


def _by_step(block: pa.Table, steps: "pd.Series[int]") -> list[tuple[int, pd.DataFrame]]:
    readings: pd.DataFrame = block.to_pandas(strings_to_categorical=True)
    readings = readings.rename(columns={steps.index.name: "meter_id"})
    ids = readings["meter_id"].cat
    own = steps.loc[ids.categories].to_numpy()
    return [(length, readings[own[ids.codes] == length]) for length in np.unique(own).tolist()]


def _store(partition: Partition, loads: Loads, cleaned: Cleaned, grid: TimeGrid) -> None:
    quality = cleaned.quality.rename(columns={"meter_id": loads.id.name})
    partition.write(loads.quality, quality, step_seconds=grid.step)
    block = Block(np.array(cleaned.meter_ids, object), grid, cleaned.values, cleaned.flags)
    replaced = np.where(cleaned.faults == Fault.NONE, np.nan, cleaned.raw_values)
    faults = {"fault": cleaned.faults, "raw_value": replaced}
    partition.write(loads.clean, block.rows(loads.id.name) | faults)


STEPS = (_cleaning_step(METERS), _cleaning_step(FEEDERS))
