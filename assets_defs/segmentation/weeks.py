"""The steps that cut each meter's year into weeks and fit its weekly pattern."""

from functools import partial

import numpy as np
import pandas as pd

from assets_defs.framework.blocks import BlockContext, map_blocks
from assets_defs.framework.checks import mean_one_check, warning_check, worst_ids
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.clustering.scaling import is_flat
from loadprism.segmentation import FourierSeason, PatternVectors, split_weeks
from loadprism.segmentation.eligibility import (
    grid_exclusion_reason,
    pattern_exclusion_reasons,
    pattern_resolution,
)
from loadprism.segmentation.fourier import has_auto_harmonics
from loadprism.segmentation.harmonic_choice import best_harmonics, pool_criteria
from loadprism.segmentation.weeks import whole_and_part_weeks
from loadprism.timegrid import DAY, HOUR, MONTH
from loadprism.warehouse.series import SeriesBlock, SeriesFile
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import (
    HARMONIC_CRITERIA,
    PART_WEEKS,
    PATTERN_QUALITY,
    PATTERN_VECTORS,
    WEEKLY_PATTERNS,
    WEEKLY_SEGMENTS,
)

_MIN_MEDIAN_R_SQUARED = 0.1
_DAY_TYPES_BY_COLUMN = {"curve": 3, "curve_by_weekday": 7}


@step(
    WEEKLY_SEGMENTS,
    PART_WEEKS,
    reads=[METERS.corrected],
    checks=[mean_one_check(WEEKLY_SEGMENTS, "curve")],
)
def split_into_weeks(partition: PartitionContext) -> str:
    """Cut each meter's readings into weeks that start on Monday at 00:00 local time."""
    partition.require(METERS.corrected)
    file = partition.series(METERS.corrected)
    whole_weeks = max(map_blocks(partition, partial(_write_weeks, file), file.block_indices))
    if not whole_weeks:
        raise NothingToDo("No meter has a whole week of daily or finer readings.")
    return f"{format_count(whole_weeks, 'whole week')}."


def _write_weeks(file: SeriesFile, context: BlockContext, index: int) -> int:
    """Write one block's whole and part weeks, and return its number of whole weeks."""
    block = file.block(index)
    if block.grid.step == MONTH:
        return 0
    whole, parts = whole_and_part_weeks(block.values, block.grid, block.measured)
    for table, weeks in {WEEKLY_SEGMENTS: whole, PART_WEEKS: parts}.items():
        rows = {
            "meter_id": np.repeat(block.ids, len(weeks.mondays)),
            "week_start": np.tile(weeks.mondays, len(block.ids)),
            "level": weeks.levels.ravel(),
            "curve": weeks.curves.reshape(-1, weeks.curves.shape[2]),
            "measured": weeks.measured.ravel(),
            "hours": np.tile(weeks.hours, len(block.ids)),
        }
        context.write(table, rows)
    return len(whole.mondays)


@step(
    WEEKLY_PATTERNS,
    PATTERN_QUALITY,
    PATTERN_VECTORS,
    HARMONIC_CRITERIA,
    reads=[METERS.corrected],
    checks=[
        mean_one_check(WEEKLY_PATTERNS, "curve", "average_week"),
        warning_check(
            WEEKLY_PATTERNS,
            "fit_quality",
            f"The median pattern explains at least {_MIN_MEDIAN_R_SQUARED:.0%} of the variance.",
            f"""
            SELECT format('the median is {{:.0f}}%, and the worst are {{}}',
                100 * median(r_squared), {worst_ids("meter_id", "-r_squared")})
            FROM weekly_patterns HAVING median(r_squared) < {_MIN_MEDIAN_R_SQUARED}""",
            "These meters have a weak weekly cycle, so classes based on it will say little.",
        ),
    ],
)
def fit_weekly_patterns(partition: PartitionContext) -> str:
    """Fit each meter's weekly pattern and pattern vectors, at an hourly or daily resolution."""
    partition.require(METERS.corrected)
    hourly_meters, daily_meters = partition.row(
        f"SELECT count_if(step_seconds = {HOUR}), count_if(step_seconds = {DAY}) "
        f"FROM stored_{METERS.corrected.name}"
    )
    resolution = pattern_resolution(hourly_meters, daily_meters)
    model, file = season_model(partition), partition.series(METERS.corrected)

    # All blocks must use the same harmonics, so `auto` takes a first pass over them all.
    search = None
    if has_auto_harmonics(model):
        search = _search_harmonics(partition, file, model, resolution)
    if search is not None:
        model.daily_harmonics, model.weekly_harmonics = best_harmonics(search)

    pattern_count, criteria = 0, []
    work = partial(_fit_block, file, model, resolution)
    for block_patterns, criterion in map_blocks(partition, work, file.block_indices):
        pattern_count += block_patterns
        if criterion is not None:
            criteria.append(criterion)
    if not pattern_count:
        raise NothingToDo("No meter has a weekly pattern; pattern_quality says why.")

    daily, weekly = model.daily_harmonics, model.weekly_harmonics
    tried = pool_criteria(criteria) if search is None else search
    chosen = (tried["daily_harmonics"] == daily) & (tried["weekly_harmonics"] == weekly)
    partition.write(HARMONIC_CRITERIA, tried.assign(chosen=chosen))
    finding = format_count(pattern_count, "weekly pattern")
    if search is not None:
        finding += f", with {daily} daily and {weekly} weekly harmonics by BIC"
    return f"{finding}."


def season_model(partition: PartitionContext) -> FourierSeason:
    """An unfitted `FourierSeason` with the study's settings."""
    return partition.settings.segmentation.build(FourierSeason)


def _search_harmonics(
    partition: PartitionContext, file: SeriesFile, model: FourierSeason, resolution: int
) -> pd.DataFrame | None:
    """The BIC of each pair of harmonics over all meters, or None if no meter can be fitted."""
    work = partial(_block_criterion, file, model, resolution)
    results = map_blocks(partition, work, file.block_indices)
    criteria = [criterion for criterion in results if criterion is not None]
    return pool_criteria(criteria) if criteria else None


def _block_criterion(
    file: SeriesFile, model: FourierSeason, resolution: int, _: BlockContext, index: int
) -> pd.DataFrame | None:
    block = file.block(index)
    if grid_exclusion_reason(block.grid, resolution):
        return None
    block = block.with_step(resolution)
    return model.fit(block.values, block.grid, block.measured).criterion_


def _fit_block(
    file: SeriesFile, model: FourierSeason, resolution: int, context: BlockContext, index: int
) -> tuple[int, pd.DataFrame | None]:
    """Fit and write one block, and return its number of patterns and the fit's criterion."""
    block = file.block(index)
    if reason := grid_exclusion_reason(block.grid, resolution):
        context.write(PATTERN_QUALITY, {"meter_id": block.ids}, included=False, reason=reason)
        return 0, None
    block = block.with_step(resolution)
    model.fit(block.values, block.grid, block.measured)
    return _write_patterns(context, model, block), model.criterion_


def _write_patterns(context: BlockContext, model: FourierSeason, block: SeriesBlock) -> int:
    """Write the patterns of a block to which `model` was fitted, and return their number."""
    average_week = split_weeks(block.values, block.grid).average()
    has_consumption = np.isfinite(average_week[:, 0])
    patterns = {
        "meter_id": block.ids,
        "curve": model.patterns_,
        "average_week": average_week,
        "r_squared": model.r_squared_,
        "harmonics": np.tile(model.harmonics_, (len(block.ids), 1)),
        "cosines": model.cosines_,
        "sines": model.sines_,
        "holiday_terms": np.where(model.holiday_counts_ > 0, model.holiday_terms_, np.nan),
    }
    context.write(
        WEEKLY_PATTERNS, {column: values[has_consumption] for column, values in patterns.items()}
    )

    vectors = {"meter_id": block.ids[has_consumption]}
    for column, day_types in _DAY_TYPES_BY_COLUMN.items():
        fitted = PatternVectors(day_types).fit(block.values, block.grid, block.measured)
        vectors[column] = fitted.vectors_[has_consumption]
    context.write(PATTERN_VECTORS, vectors)

    # Clustering reads the stored float32 curves, so flatness is tested at that precision.
    flat = is_flat(np.log(model.patterns_.astype(np.float32)))
    reasons = pattern_exclusion_reasons(has_consumption, flat)
    included = np.array([reason is None for reason in reasons])
    context.write(PATTERN_QUALITY, {"meter_id": block.ids, "included": included, "reason": reasons})
    return int(has_consumption.sum())
