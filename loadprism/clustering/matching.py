"""This year's classes paired with last year's."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from loadprism._arrays import Floats, ratio


def squared_gaps(now: Floats, before: Floats) -> Floats:
    """Mean squared difference of each pair of profiles, over the slots that both have; or NaN."""
    if now.shape[1] != before.shape[1]:
        return np.full((len(now), len(before)), np.nan)
    both = np.isfinite(now[:, None] - before)
    # Over the common slots each has a mean of one again, as part of a year needs.
    sides = [np.where(both, side, 0) for side in (now[:, None], before)]
    own, other = (ratio(side, side.sum(axis=2, keepdims=True)) for side in sides)
    count = both.sum(axis=2)
    return np.where(count > 1, count * ((own - other) ** 2).sum(axis=2), np.nan)


def pair_classes(gaps: pd.DataFrame) -> pd.DataFrame:
    """The one-to-one pairs of rows and columns with the least sum of squared `gaps`.

    A shift that all classes share does not change that choice. Each class that is left over gets
    a row with no partner.
    """
    rows, columns = linear_sum_assignment(gaps)
    pairs = {
        "cluster": gaps.index[rows],
        "previous_cluster": gaps.columns[columns],
        "distance": np.sqrt(gaps.to_numpy()[rows, columns]),
    }
    parts = (
        pairs,
        {"cluster": gaps.index.delete(rows)},
        {"previous_cluster": gaps.columns.delete(columns)},
    )
    return pd.concat([pd.DataFrame(part) for part in parts], ignore_index=True)


def count_moves(
    pairs: pd.DataFrame, now: pd.Series, before: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`pairs` with who stayed, came and left; and whether each meter of both years moved."""
    meters = pd.concat({"previous_cluster": before, "cluster": now}, axis=1, join="inner")
    successor = pairs.dropna(subset="previous_cluster").set_index("previous_cluster")["cluster"]
    meters["moved"] = meters["previous_cluster"].map(successor) != meters["cluster"]

    def count(side: str, moved: bool) -> pd.Series:
        counts = meters.loc[meters["moved"] == moved, side].value_counts()
        return pairs[side].map(counts).fillna(0).astype(int)

    counted = pairs.assign(
        stayed=count("cluster", False),
        moved_in=count("cluster", True),
        moved_out=count("previous_cluster", True),
    )
    return counted, meters
