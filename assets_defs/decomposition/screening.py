"""The step that decides which feeders the decomposition may use."""

import pandas as pd

from assets_defs.decomposition.feeders import read_mixes, read_power
from assets_defs.framework.checks import warning_check, worst_ids
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.decomposition.screening import screen_by_daily_load, screen_by_readings
from loadprism.timegrid import DAY
from loadprism.warehouse.tables.decomposition import FEEDER_SCREENING, FEEDER_SHARES
from loadprism.warehouse.tables.ingest import FEEDER_CHANNEL_READINGS
from loadprism.warehouse.tables.loads import FEEDERS

_MIN_INCLUDED_SHARE = 0.5
_EXPORT_SHARES = """
    WITH exports AS (
        SELECT feeder_id, start, "end" FROM raw_feeder_readings WHERE value < 0
        UNION
        SELECT feeder_id, start, "end" FROM feeder_channel_readings
        WHERE (channel = 'export' AND value <> 0) OR (channel = 'net' AND value < 0)
    )
    SELECT list(feeder_id), list(least(seconds / (readings * step_seconds), 1)) FROM (
        SELECT feeder_id, sum(epoch("end") - epoch(start)) AS seconds FROM exports GROUP BY 1
    ) JOIN feeder_inventory USING (feeder_id) WHERE readings > 0"""


@step(
    FEEDER_SCREENING,
    reads=[
        FEEDERS.raw,
        FEEDERS.inventory,
        FEEDER_CHANNEL_READINGS,
        FEEDERS.quality,
        FEEDERS.corrected,
        FEEDER_SHARES,
    ],
    checks=[
        warning_check(
            FEEDER_SCREENING,
            "coverage",
            f"At least {_MIN_INCLUDED_SHARE:.0%} of the feeders are included.",
            f"""
            SELECT format('{{}} of {{}} are excluded, such as {{}}', count_if(NOT included),
                count(*), {worst_ids("feeder_id", "0", "NOT included")})
            FROM feeder_screening HAVING avg(included::INTEGER) < {_MIN_INCLUDED_SHARE}""",
            "The profiles may not represent the region. See the reasons in feeder_screening.",
        )
    ],
)
def screen_feeders(partition: PartitionContext) -> str:
    """Exclude feeders with too few readings, net export, no mix or a reconfiguration."""
    partition.require(FEEDERS.quality, FEEDER_SHARES)
    settings = partition.settings.decomposition
    quality = partition.frame(FEEDERS.quality, "feeder_id", "included", "reason", "step_seconds")
    mixes = read_mixes(partition).values()
    exporting_ids, export_shares = partition.row(_EXPORT_SHARES)
    export_share = pd.Series(export_shares, exporting_ids, float)
    feeders = screen_by_readings(
        quality, export_share, mixes, **settings.arguments(screen_by_readings)
    )
    if feeders["included"].any():
        daily = read_power(partition, FEEDERS.corrected, feeders.index[feeders["included"]], DAY)
        feeders = screen_by_daily_load(
            feeders,
            pd.Index(daily.ids),
            daily.values,
            daily.measured,
            daily.grid,
            mixes,
            **settings.arguments(screen_by_daily_load),
        )
    partition.write(FEEDER_SCREENING, feeders.reset_index())
    total = format_count(len(feeders), "feeder")
    return f"{feeders['included'].sum():,} of {total} passed the screening."
