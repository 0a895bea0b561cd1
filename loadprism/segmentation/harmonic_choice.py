"""How a number of harmonics that is "auto" is chosen: by the lowest BIC over all meters."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import pandas as pd

from loadprism.segmentation.harmonics import MAX_DAILY_HARMONICS, MAX_WEEKLY_HARMONICS

HarmonicCount: TypeAlias = int | Literal["auto"]


def candidate_counts(
    daily: HarmonicCount, weekly: HarmonicCount, slots_per_day: int
) -> tuple[Sequence[int], Sequence[int]]:
    """The numbers of daily and of weekly harmonics to try; "auto" is all that the grid resolves."""
    max_daily = min(MAX_DAILY_HARMONICS, (slots_per_day - 1) // 2)
    max_weekly = min(MAX_WEEKLY_HARMONICS, (7 * slots_per_day - 1) // 2)
    return (
        range(max_daily + 1) if daily == "auto" else [daily],
        range(1, max_weekly + 1) if weekly == "auto" else [weekly],
    )


def pool_criteria(criteria: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Combine the `criterion_` of fits to separate blocks of meters, since their BIC adds up."""
    return criteria[0].assign(bic=sum(criterion["bic"] for criterion in criteria))


def best_harmonics(criterion: pd.DataFrame) -> tuple[int, int]:
    """The daily and weekly harmonics with the lowest BIC; a tie goes to the fewest terms."""
    best = criterion.sort_values(["bic", "terms"]).iloc[0]
    return int(best["daily_harmonics"]), int(best["weekly_harmonics"])
