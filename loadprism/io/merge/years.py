"""Which of a region's years a reading belongs to."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from loadprism._arrays import Ints
from loadprism.study.model import FIRST_YEAR, Region
from loadprism.timegrid.clock import year_edges
from loadprism.timegrid.grid import DAY, HOUR


def _edges(region: Region) -> Ints:
    last = datetime.now(UTC).year + 2
    return year_edges(FIRST_YEAR - 1, last, region.year_start_month, region.timezone)


def years_of(instants: Ints, region: Region) -> Ints:
    """The year in which each instant lies."""
    edges = _edges(region)
    if len(instants):
        first, last = np.searchsorted(edges, [instants.min(), instants.max()], side="right")
        if first == last:
            return np.full(len(instants), first + FIRST_YEAR - 2)
    return np.searchsorted(edges, instants, side="right") + FIRST_YEAR - 2


def cut_at_new_year(rows: pd.DataFrame, region: Region) -> pd.DataFrame:
    """Share long readings out between their years, which would else see a gap where they reach.

    A meter's last reading stays whole, so that its tail does not make a year of its own.
    """
    is_long = rows["has_known_end"] & (rows["end"] - rows["start"] > DAY + HOUR)
    if not is_long.any():
        return rows
    last_start = rows["start"].where(rows["value"].notna()).groupby(rows["meter"].to_numpy())
    is_long &= rows["value"].notna() & (rows["start"] < last_start.transform("max"))
    pieces, rest = [rows[~is_long]], rows[is_long]
    while len(rest):
        edge = np.minimum(_edges(region)[rest["year"] - FIRST_YEAR + 2], rest["end"])
        inside = rest["value"] * ((edge - rest["start"]) / (rest["end"] - rest["start"]))
        pieces.append(rest.assign(end=edge, value=inside))
        rest = rest.assign(start=edge, value=rest["value"] - inside, year=rest["year"] + 1)
        rest = rest[rest["start"] < rest["end"]].assign(replaces=0)
    return pd.concat(pieces).sort_values(["meter", "start"], kind="stable")
