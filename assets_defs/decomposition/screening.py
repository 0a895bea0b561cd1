"""Which feeders the decomposition may use."""

import numpy as np
import pandas as pd

from assets_defs.decomposition.feeders import gather, read_mixes
from assets_defs.framework.checks import warning_check, worst_ids
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.decomposition.reconfiguration import find_steps
from loadprism.timegrid import DAY, MONTH
from loadprism.warehouse.tables.decomposition import FEEDER_SCREENING, FEEDER_SHARES
from loadprism.warehouse.tables.ingest import FEEDER_CHANNEL_READINGS
from loadprism.warehouse.tables.loads import FEEDERS

NO_MIX = "the mix gives it no energy"
_LEAST_INCLUDED = 0.5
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
            f"At least {_LEAST_INCLUDED:.0%} of the feeders are included.",
            f"""
            SELECT format('{{}} of {{}} are left out, such as {{}}', count_if(NOT included),
                count(*), {worst_ids("feeder_id", "0", "NOT included")})
            FROM feeder_screening HAVING avg(included::INTEGER) < {_LEAST_INCLUDED}""",
            "The profiles may not stand for the region. See the reasons in feeder_screening.",
        )
    ],
)
def screen_feeders(partition: PartitionContext) -> str:
    """Leave out feeders with too few readings, net export, no mix or a reconfiguration."""
    partition.require(FEEDERS.quality, FEEDER_SHARES)
    settings = partition.settings.decomposition
    rows = partition.frame(FEEDERS.quality, "feeder_id", "included", "reason", "step_seconds")
    steps, mixes = rows.pop("step_seconds"), read_mixes(partition).values()
    rows["reason"] = rows["reason"].astype(object)

    def leave_out(marked: "pd.Series[bool]", reason: "str | pd.Series[str]") -> None:
        rows["reason"] = rows["reason"].mask(marked & rows["included"], reason)
        rows["included"] &= ~marked

    ids, shares = partition.row(_EXPORT_SHARES)
    rows["export_share"] = pd.Series(shares, ids, float).reindex(rows.index, fill_value=0)
    if settings.max_export_share is not None:
        exports = rows["export_share"] > settings.max_export_share
        # Cleaning takes negative readings for gaps, so its reason would hide the cause.
        rows["included"] |= exports
        leave_out(exports, rows["export_share"].map("net export in {:.1%} of the time".format))
    with_mix = pd.Index([]).append([mix.index for mix in mixes])
    leave_out(pd.Series(~rows.index.isin(with_mix), rows.index), NO_MIX)
    leave_out(steps == MONTH, "monthly readings have no weeks")

    if rows["included"].any():
        commonest = int(steps[rows["included"]].mode().max())
        length = 60 * settings.step_minutes if settings.step_minutes else commonest
        rows["profile_seconds"] = length
        leave_out(
            steps > length,
            f"its step is longer than the profiles' {length // 60} minutes, which "
            "decomposition.step_minutes sets",
        )
    if rows["included"].any():
        finest = max(mixes, key=lambda mix: mix.shape[::-1])
        found = _levels_and_steps(partition, rows.index[rows["included"]], finest)
        found = found.reindex(rows.index)
        leave_out(found["level"] == 0, "it has no load left after the weather is taken out")
        rows[["step_day", "step_size"]] = found[["day", "size"]]
        for feeder, day, size in found[["day", "size"]].dropna().itertuples():
            reason = f"reconfigured: its load steps by {size:+.0%} on {day:%Y-%m-%d}"
            leave_out(pd.Series(rows.index == feeder, rows.index), reason)
    partition.write(FEEDER_SCREENING, rows.reset_index())
    return (
        f"{rows['included'].sum():,} of {format_count(len(rows), 'feeder')} passed the screening."
    )


def _levels_and_steps(
    partition: PartitionContext, ids: "pd.Index[str]", mix: pd.DataFrame
) -> pd.DataFrame:
    """Each feeder's mean `level`, and the `day` and `size` of its step, if it has one."""
    days = gather(partition, FEEDERS.corrected, ids, DAY)
    found = pd.DataFrame(np.nan, days.ids, ["day", "size"])
    if (limit := partition.settings.decomposition.max_step) is not None:
        shares = mix.reindex(days.ids).fillna(mix.mean()).to_numpy()
        found = find_steps(days.values.astype(float), days.measured, shares, limit)
    dates = pd.Series(days.grid.day.astype("datetime64[D]"))
    found = found.assign(day=dates.reindex(found["day"]).to_numpy(), level=days.values.mean(axis=1))
    return found.set_axis(days.ids)
