"""Which instant a stamp on a local clock means."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, run_starts
from loadprism.timegrid.clock import to_utc


def resolve_instants(
    series: Ints, wall: Ints, values: Floats, timezone: str, end_stamps: bool
) -> tuple[Ints, Bools]:
    """UTC seconds of each stamp, and whether the clock ever showed it.

    Rows come grouped by series and in file order, which is all that tells the two readings of
    autumn's doubled hour apart.
    """
    first, last, exists = to_utc(wall, timezone)
    usual = first
    if end_stamps:
        # An interval that ends as the clock changes may be stamped by the old time or the new.
        just_before, _, existed = to_utc(wall - 1, timezone)
        first = np.where(existed, np.minimum(first, just_before + 1), first)
        exists = exists | existed
        exists[_padding_in_spring(series, wall, usual, values, exists, just_before)] = False

    doubled = np.flatnonzero(first != last)
    instants = usual.copy()
    if len(doubled):
        rows = pd.DataFrame(
            {"series": series[doubled], "wall": wall[doubled], "value": values[doubled]}
        )
        rows["order"] = np.where(_newest_first(series, wall)[doubled], -doubled, doubled)
        repeated, second = _second_passes(rows)
        lone = np.where(second, last[doubled], usual[doubled])
        pair = np.where(second, last[doubled], first[doubled])
        instants[doubled] = np.where(repeated, pair, lone)
    return instants, exists


def _padding_in_spring(
    series: Ints, wall: Ints, instants: Ints, values: Floats, exists: Bools, just_before: Ints
) -> Ints:
    """Where an instant is stamped by both the old time and the new, the emptier of the two."""
    by_new_time = exists & (just_before == instants)
    rows = np.flatnonzero(exists & np.isin(instants, instants[by_new_time]))
    if not len(rows):
        return rows
    found = pd.DataFrame({"wall": wall[rows], "is_empty": ~(np.abs(values[rows]) > 0)})
    found = found.assign(series=series[rows], instant=instants[rows])
    found = found.sort_values(["is_empty", "wall"])
    real = found.groupby(["series", "instant"])["wall"].transform("first")
    return rows[found.index[found["wall"] != real]]


def _newest_first(series: Ints, wall: Ints) -> Bools:
    starts = run_starts(series)
    index = np.cumsum(starts) - 1
    direction = np.where(starts, 0, np.sign(np.diff(wall, prepend=wall[:1])))
    return np.asarray(np.bincount(index, direction)[index] < 0)


def _second_passes(rows: pd.DataFrame) -> tuple[Bools, Bools]:
    """For stamps of the doubled hour: does the stamp recur, and is this its second pass?"""
    rows = rows.fillna({"value": np.inf}).sort_values(["series", "order"])
    stamp = rows.groupby(["series", "wall"])["value"]
    repeated = stamp.transform("size") > 1
    # By value where the values differ, so that a row exported twice is not taken for a new hour.
    second = (rows["value"] != stamp.transform("first")).where(
        stamp.transform("nunique") > 1, stamp.cumcount() > 0
    )
    # A stamp that appears once belongs to the second pass if the clock has gone back before it.
    night = [rows["series"], (rows["wall"] + 43_200) // 86_400]
    gone_back = (rows["wall"].groupby(night).diff() < 0).groupby(night).cummax()
    second = second.where(repeated, gone_back)
    return repeated.sort_index().to_numpy(bool), second.sort_index().to_numpy(bool)
