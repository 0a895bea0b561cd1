"""Assigning readings to a region's years, which may start in any month."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from loadprism._arrays import Ints
from loadprism.study.model import FIRST_YEAR, Region
from loadprism.timegrid.clock import year_edges
from loadprism.timegrid.grid import DAY, HOUR

# A year that starts in October also holds the first months of the next calendar year.
_EARLIEST_YEAR = FIRST_YEAR - 1


def _year_starts(region: Region) -> Ints:
    """Return the instant at which each year starts, from _EARLIEST_YEAR on."""
    last_year = datetime.now(UTC).year + 2
    return year_edges(_EARLIEST_YEAR, last_year, region.year_start_month, region.timezone)


def years_of(instants: Ints, region: Region) -> Ints:
    """Return the year in which each instant lies."""
    starts = _year_starts(region)
    if len(instants):
        first, last = np.searchsorted(starts, [instants.min(), instants.max()], side="right") - 1
        if first == last:
            return np.full(len(instants), _EARLIEST_YEAR + first)
    return np.searchsorted(starts, instants, side="right") - 1 + _EARLIEST_YEAR


def split_at_year_ends(rows: pd.DataFrame, region: Region) -> pd.DataFrame:
    """Prorate readings longer than a day between the years they cover, so that none has a gap.

    A meter's last reading stays whole, so that its tail does not create a year of its own.
    """
    is_long = rows["has_known_end"] & (rows["end"] - rows["start"] > DAY + HOUR)
    if not is_long.any():
        return rows
    has_value = rows["value"].notna()
    last_start = rows["start"].where(has_value).groupby(rows["meter"].to_numpy()).transform("max")
    is_long &= has_value & (rows["start"] < last_start)
    pieces, rest = [rows[~is_long]], rows[is_long]
    while len(rest):
        next_year_start = _year_starts(region)[rest["year"] + 1 - _EARLIEST_YEAR]
        split = np.minimum(next_year_start, rest["end"])
        in_year = rest["value"] * ((split - rest["start"]) / (rest["end"] - rest["start"]))
        pieces.append(rest.assign(end=split, value=in_year))
        rest = rest.assign(start=split, value=rest["value"] - in_year, year=rest["year"] + 1)
        rest = rest[rest["start"] < rest["end"]].assign(replaces=0)
    return pd.concat(pieces).sort_values(["meter", "start"], kind="stable")
