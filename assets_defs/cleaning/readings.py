"""Cleaning: a regular grid, with faults flagged and estimated."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from assets_defs.framework.blocks import BlockContext, map_blocks
from assets_defs.framework.checks import Check, warning_check, worst_ids
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import Step, step
from loadprism._arrays import run_starts
from loadprism._blocks import block_edges
from loadprism._wording import format_count
from loadprism.cleaning import Cleaned, Cleaner, Fault
from loadprism.cleaning.span import analysis_grids, analysis_step
from loadprism.timegrid import TimeGrid
from loadprism.warehouse.long_file import read_rows
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.loads import FEEDERS, LoadTables

NO_READINGS = "no readings: all its cells are empty"
_LEAST_INCLUDED = 0.8
_MOST_ESTIMATED = 0.05


def _checks(loads: LoadTables) -> list[Check]:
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
        warning_check(
            loads.quality,
            "coverage",
            f"At least {_LEAST_INCLUDED:.0%} of the {loads.noun}s are included.",
            f"""
            SELECT format('{{}} of {{}} are left out, such as {{}}', count_if(NOT included),
                count(*), {worst_ids(loads.id.name, "1 - coverage", "NOT included")})
            FROM {quality} HAVING avg(included::INTEGER) < {_LEAST_INCLUDED}""",
            f"See the reasons in {quality}. settings.cleaning.min_coverage sets the bar.",
        ),
        warning_check(
            loads.clean,
            "share_estimated",
            f"At most {_MOST_ESTIMATED:.0%} of the values are estimated.",
            f"""
            SELECT format('{{:.1f}}% are estimated, most of all in {{}}', 100 * avg(1 - coverage),
                {worst_ids(loads.id.name, "1 - coverage")})
            FROM {quality} WHERE included HAVING avg(1 - coverage) > {_MOST_ESTIMATED}""",
            f"See the faults in {quality}, and ask for the missing readings.",
        ),
    ]


def cleaning_step(loads: LoadTables) -> Step:
    @step(
        loads.clean,
        loads.quality,
        name=f"clean_{loads.noun}s",
        reads=[loads.raw, loads.inventory],
        checks=_checks(loads),
    )
    def clean(partition: PartitionContext) -> str:
        """Put the readings on a grid, estimate the faulty ones, and judge who is included."""
        key, cleaner = loads.id.name, cleaner_for(partition, loads)
        found = partition.frame(loads.inventory, key, "readings")
        silent = {key: found.index[found["readings"] == 0]}
        partition.write(loads.quality, silent, coverage=0.0, included=False, reason=NO_READINGS)
        partition.require(loads.raw)

        counts = found["readings"][found["readings"] > 0].sort_index().to_numpy()
        edges = np.append(0, counts.cumsum())
        rows = [range(edges[own.start], edges[own.stop]) for own in block_edges(counts)]
        work = partial(
            _clean_block, loads, partition.path(loads.raw), Gridder(partition, loads, cleaner)
        )
        coverages = list(chain.from_iterable(map_blocks(partition, work, rows)))
        if not coverages:
            raise NothingToDo(f"Every {loads.noun} was left out; {loads.quality.name} says why.")
        return (
            f"{len(coverages):,} of {format_count(len(found), loads.noun)} included, with "
            f"{1 - np.mean(coverages):.1%} of their values estimated."
        )

    return clean


class Gridder:
    """Cleans raw readings on the region's grids."""

    def __init__(self, partition: PartitionContext, loads: LoadTables, cleaner: Cleaner) -> None:
        self._key, self._cleaner = loads.id.name, cleaner
        found = partition.frame(
            loads.inventory, self._key, "readings", "step_seconds", "first_start", "last_end"
        )
        self._steps, self._grids = _grids(partition, found[found["readings"] > 0], loads is FEEDERS)

    def clean(self, block: pa.Table) -> Iterator[tuple[Cleaned, TimeGrid]]:
        """Whole series that are sorted by id; those of each step together."""
        encoded = block[self._key].dictionary_encode().combine_chunks()
        is_first = run_starts(encoded.indices.to_numpy())
        ids, codes = encoded.filter(is_first).to_pylist(), np.cumsum(is_first) - 1
        readings: pd.DataFrame = block.select(["start", "end", "value"]).to_pandas()
        readings["meter_id"] = pd.Categorical.from_codes(codes, pd.Index(ids))
        steps = self._steps.loc[ids].to_numpy()
        for length in np.unique(steps).tolist():
            grid = self._grids[length]
            yield self._cleaner.clean(readings[(steps == length)[codes]], grid), grid


def _clean_block(
    loads: LoadTables, raw: Path, gridder: Gridder, share: BlockContext, rows: range
) -> list[float]:
    """Gives the coverage of each that is included."""
    coverages = []
    for cleaned, grid in gridder.clean(
        read_rows(raw, rows, [loads.id.name, "start", "end", "value"])
    ):
        _store(share, loads, cleaned, grid)
        coverages += cleaned.quality.query("included")["coverage"].tolist()
    return coverages


def cleaner_for(partition: PartitionContext, loads: LoadTables) -> Cleaner:
    """As the settings ask for it."""
    settings = dict(partition.settings.cleaning)
    # A limit that suits a customer would condemn every reading of a feeder.
    feeder_limit = settings.pop("max_feeder_per_hour")
    feeder_coverage = settings.pop("min_feeder_coverage") or settings["min_coverage"]
    if loads is FEEDERS:
        settings |= {"max_per_hour": feeder_limit, "min_coverage": feeder_coverage}
    return Cleaner(**settings, commodity=partition.inputs.region.commodity)


def _grids(
    partition: PartitionContext, found: pd.DataFrame, keep_fine: bool
) -> tuple["pd.Series[int]", dict[int, TimeGrid]]:
    own = found["step_seconds"].astype(int)
    steps = own.map({length: analysis_step(length, keep_fine) for length in own.unique().tolist()})
    meters = found.assign(step=steps, seconds_read=own * found["readings"])
    return steps, analysis_grids(meters, partition.days(), partition.holidays)


def _store(share: BlockContext, loads: LoadTables, cleaned: Cleaned, grid: TimeGrid) -> None:
    quality = cleaned.quality.rename(columns={"meter_id": loads.id.name})
    share.write(loads.quality, quality, step_seconds=grid.step)
    block = SeriesBlock(np.array(cleaned.meter_ids, object), grid, cleaned.values, cleaned.flags)
    replaced = np.where(cleaned.faults == Fault.NONE, np.nan, cleaned.raw_values)
    faults = {"fault": cleaned.faults, "raw_value": replaced}
    share.write(loads.clean, block.rows(loads.id.name) | faults)
