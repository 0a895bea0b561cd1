"""Change detection: each meter against its own year before."""

import pandas as pd

from assets_defs.checks import warning
from assets_defs.partition import Partition
from assets_defs.step import step
from loadprism.change_detection import LevelBand
from resources.tables.changes import CHANGES
from resources.tables.loads import METERS
from resources.tables.patterns import WEEKLY_SEGMENTS
from resources.warehouse.reader import TableReader
from resources.wording import counted

_BOTH_YEARS = (WEEKLY_SEGMENTS, METERS.quality)
_LEAST_MEASURED = 0.5
_LEAST_JUDGED = 0.5


@step(
    CHANGES,
    reads=_BOTH_YEARS,
    year_before=_BOTH_YEARS,
    checks=[
        warning(
            CHANGES,
            "coverage",
            f"At least {_LEAST_JUDGED:.0%} of the meters can be judged.",
            f"""
            SELECT format('{{}} of {{}} can be judged', count(changed), count(*)) FROM changes
            HAVING count(changed) < {_LEAST_JUDGED} * count(*)""",
            "See the reasons in the table, and whether the meters kept their ids.",
        )
    ],
)
def detect_level_changes(partition: Partition) -> str:
    """Compare each week's level with that of the same week a year earlier."""
    partition.require(WEEKLY_SEGMENTS)
    before = partition.year_before()
    settings = partition.settings.change_detection
    now, then = (
        year.frame(METERS.quality, "meter_id", "reason")["reason"] for year in (partition, before)
    )
    ids = now.index.union(then.index)
    band = LevelBand(settings.band_lower, settings.band_upper, settings.band_weeks)
    changes = band.detect(_levels(partition).reindex(ids), _levels(before))

    # The more telling reason comes later, and wins.
    reason = pd.Series(f"fewer than {settings.band_weeks} weeks to compare", ids)
    reason.update("left out the year before: " + then.dropna().astype(str))
    reason.update("left out this year: " + now.dropna().astype(str))
    reason[~ids.isin(then.index)] = "new: no readings the year before"
    reason[~ids.isin(now.index)] = "vanished: no readings this year"
    changes = changes.assign(reason=reason.where(changes["changed"].isna())).reset_index()
    partition.write(CHANGES, changes, method=settings.methods[0], kind="level")
    changed = changes["changed"].dropna()
    return f"{changed.sum():,} of {counted(len(changed), 'meter')} changed their level."


def _levels(year: TableReader) -> pd.DataFrame:
    """A row a meter and a column a week; a week that is mostly estimated is no evidence."""
    weeks = year.frame(WEEKLY_SEGMENTS, "meter_id", "week_start", "level", "measured")
    weeks["level"] = weeks["level"].where(weeks["measured"] >= _LEAST_MEASURED)
    return weeks.pivot(columns="week_start", values="level")


STEPS = (detect_level_changes,)
