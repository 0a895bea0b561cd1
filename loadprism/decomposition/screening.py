"""The rules that exclude a feeder from the decomposition.

They work on a frame with a row per feeder and the columns of `feeder_screening`. A feeder keeps
the first `reason` that excludes it.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats
from loadprism.decomposition.reconfiguration import find_level_shifts
from loadprism.timegrid.grid import MONTH, TimeGrid

NO_MIX = "the mix gives it no energy"


def screen_by_readings(
    quality: pd.DataFrame,
    export_share: "pd.Series[float]",
    mixes: Collection[pd.DataFrame],
    max_export_share: float | None = 0.005,
    profile_minutes: int | None = None,
) -> pd.DataFrame:
    """Exclude the feeders with net export, with no mix, or with too coarse a resolution.

    `quality` has cleaning's `included`, `reason` and `step_seconds`. By default the profiles get
    the commonest resolution among the feeders that are left.
    """
    resolution = quality["step_seconds"]
    feeders = quality.drop(columns="step_seconds").astype({"reason": object})
    feeders["export_share"] = export_share.reindex(feeders.index, fill_value=0)
    if max_export_share is not None:
        exports = feeders["export_share"] > max_export_share
        # Cleaning takes negative readings for gaps, so its reason would hide the cause.
        feeders["included"] |= exports
        reasons = feeders["export_share"].map("net export in {:.1%} of the time".format)
        _exclude(feeders, exports, reasons)
    with_mix = pd.Index([]).append([mix.index for mix in mixes])
    _exclude(feeders, ~feeders.index.isin(with_mix), NO_MIX)
    _exclude(feeders, resolution == MONTH, "monthly readings have no weeks")

    if feeders["included"].any():
        commonest = int(resolution[feeders["included"]].mode().max())
        profile_seconds = 60 * profile_minutes if profile_minutes else commonest
        feeders["profile_seconds"] = profile_seconds
        reason = (
            f"its resolution is coarser than the profiles' {profile_seconds // 60} minutes, which "
            "decomposition.step_minutes sets"
        )
        _exclude(feeders, resolution > profile_seconds, reason)
    return feeders


def screen_by_daily_load(
    feeders: pd.DataFrame,
    ids: "pd.Index[str]",
    daily_load: Floats,
    measured: Bools,
    days: TimeGrid,
    mixes: Collection[pd.DataFrame],
    max_level_shift: float | None = 0.2,
) -> pd.DataFrame:
    """Exclude the feeders that have no load left, or that were reconfigured.

    `daily_load` is weather-normalised, with a row for each of `ids` and a column per day.
    """
    shifts = pd.DataFrame(np.nan, ids, ["day", "size"])
    if max_level_shift is not None:
        shares = _finest_shares(mixes, ids)
        shifts = find_level_shifts(daily_load.astype(float), measured, shares, max_level_shift)
    dates = pd.Series(days.day.astype("datetime64[D]"))
    shifts = shifts.assign(day=dates.reindex(shifts["day"]).to_numpy()).set_axis(ids)

    feeders = feeders.assign(step_day=shifts["day"], step_size=shifts["size"])
    is_idle = feeders.index.isin(ids[daily_load.mean(axis=1) == 0])
    _exclude(feeders, is_idle, "it has no load left after the weather is taken out")
    for feeder, day, size in shifts.dropna().itertuples():
        reason = f"reconfigured: its load shifts by {size:+.0%} on {day:%Y-%m-%d}"
        _exclude(feeders, feeders.index == feeder, reason)
    return feeders


def _finest_shares(mixes: Collection[pd.DataFrame], ids: "pd.Index[str]") -> Floats:
    """The shares in the mix with the most categories; a feeder that it lacks gets its mean."""
    finest = max(mixes, key=lambda mix: (len(mix.columns), len(mix)))
    return finest.reindex(ids).fillna(finest.mean()).to_numpy()


def _exclude(
    feeders: pd.DataFrame, marked: "pd.Series[bool] | Bools", reason: "str | pd.Series[str]"
) -> None:
    feeders["reason"] = feeders["reason"].mask(feeders["included"] & marked, reason)
    feeders["included"] &= ~marked
