"""Weekly segmentation: Monday weeks, and each meter's weekly pattern."""

import numpy as np

from assets_defs.checks import mean_one, warning
from assets_defs.partition import NothingToDo, Partition
from assets_defs.step import step
from loadprism.cleaning import Flag
from loadprism.clustering.fpca_kmeans import is_flat
from loadprism.segmentation import FourierSeason, PatternVectors, YearlyPatterns, split_weeks
from loadprism.timegrid import DAY, HOUR, MONTH
from resources.tables.loads import METERS
from resources.tables.patterns import (
    PATTERN_QUALITY,
    PATTERN_VECTORS,
    WEEKLY_PATTERNS,
    WEEKLY_SEGMENTS,
    YEARLY_PATTERNS,
)
from resources.warehouse.series import Block
from resources.wording import counted

_LEAST_WEEKS = 2
_LEAST_R_SQUARED = 0.1
_TOTAL_KNOWN = (Flag.MEASURED, Flag.SCALED, Flag.SPREAD, Flag.REGISTER)
_STEP_NAMES = {HOUR: "hourly", DAY: "daily", MONTH: "monthly"}


@step(WEEKLY_SEGMENTS, reads=[METERS.corrected], checks=[mean_one(WEEKLY_SEGMENTS, "curve")])
def split_into_weeks(partition: Partition) -> str:
    """Cut each meter's readings into whole weeks on the local clock."""
    partition.require(METERS.corrected)
    most = 0
    for block in partition.blocks(METERS.corrected):
        if block.grid.step != MONTH:
            weeks = split_weeks(block.values, block.grid, block.measured)
            most = max(most, len(weeks.mondays))
            rows = {
                "meter_id": np.repeat(block.ids, len(weeks.mondays)),
                "week_start": np.tile(weeks.mondays, len(block.ids)),
                "level": weeks.levels.ravel(),
                "curve": weeks.curves.reshape(-1, weeks.curves.shape[2]),
                "measured": weeks.measured.ravel(),
            }
            partition.write(WEEKLY_SEGMENTS, rows)
    if not most:
        raise NothingToDo("No meter has a whole week of daily or finer readings.")
    return f"{counted(most, 'whole week')}."


@step(
    WEEKLY_PATTERNS,
    PATTERN_QUALITY,
    PATTERN_VECTORS,
    reads=[METERS.corrected],
    checks=[
        mean_one(WEEKLY_PATTERNS, "curve", "average_week"),
        warning(
            WEEKLY_PATTERNS,
            "fit_quality",
            f"The median pattern explains at least {_LEAST_R_SQUARED:.0%} of the variance.",
            f"""
            SELECT format('the median is {{:.0f}}%', 100 * median(r_squared)) FROM weekly_patterns
            HAVING median(r_squared) < {_LEAST_R_SQUARED}""",
            "These meters have little weekly rhythm, so classes by pattern will say little.",
        ),
    ],
)
def fit_weekly_patterns(partition: Partition) -> str:
    """Fit each meter's Fourier season, by the hour or, where most are read daily, by the day."""
    partition.require(METERS.corrected)
    hourly, daily = partition.row(
        f"SELECT count_if(step_seconds = {HOUR}), count_if(step_seconds = {DAY}) "
        f"FROM stored_{METERS.corrected.name}"
    )
    length = HOUR if hourly >= daily else DAY
    fitted = 0
    for block in partition.blocks(METERS.corrected):
        if reason := _obstacle(block, length):
            partition.write(PATTERN_QUALITY, {"meter_id": block.ids}, included=False, reason=reason)
        else:
            fitted += _fit(partition, block.with_step(length))
    if not fitted:
        raise NothingToDo("No meter has a weekly pattern; pattern_quality says why.")
    return f"{counted(fitted, 'weekly pattern')}."


def _obstacle(block: Block, length: int) -> str | None:
    """Why these meters can have no pattern of this step, if they cannot."""
    if block.grid.step > length:
        own, wanted = _STEP_NAMES[block.grid.step], _STEP_NAMES[length]
        return f"its readings are {own}, and the patterns are {wanted}"
    if len(split_weeks(block.values[:1], block.grid).mondays) < _LEAST_WEEKS:
        return f"a pattern needs {_LEAST_WEEKS} whole weeks"
    return None


def _fit(partition: Partition, block: Block) -> int:
    model = FourierSeason(**partition.settings.segmentation.model_dump())
    model.fit(block.values, block.grid, block.measured)
    average = split_weeks(block.values, block.grid).average()
    used = np.isfinite(average[:, 0])
    patterns = {
        "meter_id": block.ids,
        "curve": model.patterns_,
        "average_week": average,
        "r_squared": model.r_squared_,
    }
    partition.write(WEEKLY_PATTERNS, {name: column[used] for name, column in patterns.items()})
    vectors = {
        name: PatternVectors(day_types).fit(block.values, block.grid, block.measured).vectors_[used]
        for name, day_types in {"curve": 3, "curve_by_weekday": 7}.items()
    }
    partition.write(PATTERN_VECTORS, {"meter_id": block.ids[used], **vectors})
    reasons = np.full(len(used), None)
    reasons[is_flat(np.log(model.patterns_.astype(np.float32)))] = "its pattern is flat"
    reasons[~used] = "it used nothing in any whole week"
    included = np.array([reason is None for reason in reasons])
    partition.write(
        PATTERN_QUALITY, {"meter_id": block.ids, "included": included, "reason": reasons}
    )
    return int(used.sum())


@step(YEARLY_PATTERNS, reads=[METERS.corrected])
def describe_meters(partition: Partition) -> str:
    """Give each meter's year by month and by day."""
    partition.require(METERS.corrected)
    count = 0
    for block in partition.blocks(METERS.corrected):
        model = YearlyPatterns(partition.inputs.region.year_start_month)
        model.fit(block.values, block.grid, np.isin(block.flags, _TOTAL_KNOWN))
        used = model.mean_use_ > 0
        rows = {
            "meter_id": block.ids[used],
            "mean_use": model.mean_use_[used],
            "monthly": model.monthly_[used],
            "daily": model.daily_[used],
        }
        first_day = model.first_day_.item()
        partition.write(YEARLY_PATTERNS, rows, step_seconds=block.grid.step, first_day=first_day)
        count += int(used.sum())
    return f"{counted(count, 'yearly pattern')}."


STEPS = (split_into_weeks, fit_weekly_patterns, describe_meters)
