"""Conversions between UTC and a wall clock, both as seconds since 1970."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Ints


def as_times(seconds: Ints) -> pd.DatetimeIndex:
    """Seconds since 1970 as times with no zone."""
    return pd.DatetimeIndex(np.asarray(seconds).astype("datetime64[s]"))


def as_seconds(times: "pd.DatetimeIndex | pd.Series[pd.Timestamp]") -> Ints:
    """Seconds since 1970: UTC for times with a zone, else on their own clock."""
    return times.to_numpy("datetime64[s]").astype(np.int64)


def to_wall(utc: Ints, timezone: str) -> Ints:
    """What the clock showed at each instant."""
    return as_seconds(as_times(utc).tz_localize("UTC").tz_convert(timezone).tz_localize(None))


def to_utc(wall: Ints, timezone: str) -> tuple[Ints, Ints, Bools]:
    """The first and the last instant at which the clock showed each time, and whether it did.

    A time that the clock skipped gives the instant of the skip.
    """
    codes, distinct = _distinct(wall)
    summer, winter = (
        as_seconds(
            as_times(distinct).tz_localize(
                timezone, ambiguous=np.full(len(distinct), dst), nonexistent="shift_forward"
            )
        )
        for dst in (True, False)
    )
    exists = to_wall(summer, timezone) == distinct
    return np.minimum(summer, winter)[codes], np.maximum(summer, winter)[codes], exists[codes]


def _distinct(stamps: Ints) -> tuple[Ints, Ints]:
    """Places in a list that has each stamp. Many series on one grid need no hashing for that."""
    if len(stamps) > 1 and (step := abs(int(stamps[1] - stamps[0]))):
        first, last = stamps.min(), stamps.max()
        if 4 * (last - first) // step < len(stamps):
            codes = (since := stamps - first) // step
            if (codes * step == since).all():
                return codes, np.arange(first, last + 1, step)
    return pd.factorize(stamps)


def year_edges(first: int, last: int, start_month: int, timezone: str) -> Ints:
    """The instants that bound the years `first` to `last`, each named after its start."""
    months = (np.arange(first, last + 2) - 1970) * 12 + start_month - 1
    wall = months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
    return to_utc(wall, timezone)[0]
