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


def pair_classes(
    gaps: pd.DataFrame, shared: pd.DataFrame, variances: Floats, last_variances: Floats
) -> pd.DataFrame:
    """Links between the rows (this year's classes) and the columns of the squared `gaps`.

    The one-to-one pairs keep the most meters together, of those `shared` by two classes, and then
    have the least gaps. By shape alone, one odd class could push all the others out of their
    pairs. A class that is left over has split from or merged into the nearest of the other year,
    if it lies within that one's variance. Otherwise it is new, or gone.
    """
    squares = gaps.to_numpy()
    common = shared.reindex(index=gaps.index, columns=gaps.columns, fill_value=0).to_numpy()
    rows, columns = linear_sum_assignment(squares / (1 + squares.sum()) - common)
    alike = squares[rows, columns] <= np.maximum(variances[rows], last_variances[columns])
    kept = alike | (common[rows, columns] > 0)
    links = dict.fromkeys(zip(rows[kept], columns[kept], strict=True), "pair")
    new, gone = [], []
    for row in np.delete(np.arange(len(squares)), rows[kept]).tolist():
        column = int(squares[row].argmin())
        if squares[row, column] <= last_variances[column]:
            links[row, column] = "split"
        else:
            new.append((gaps.index[row], np.nan, "new", np.nan))
    for column in np.delete(np.arange(squares.shape[1]), columns[kept]).tolist():
        row = int(squares[:, column].argmin())
        if squares[row, column] <= variances[row]:
            links[row, column] = "merged"
        elif all(column != other for _, other in links):
            gone.append((np.nan, gaps.columns[column], "gone", np.nan))
    linked = [
        (gaps.index[row], gaps.columns[column], relation, np.sqrt(squares[row, column]))
        for (row, column), relation in links.items()
    ]
    names = ["cluster", "previous_cluster", "relation", "distance"]
    return pd.DataFrame([*linked, *new, *gone], columns=names)


def count_moves(
    links: pd.DataFrame, now: pd.Series, before: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`links` with who stayed, came and left; and whether each meter of both years moved."""
    sides = ["previous_cluster", "cluster"]
    meters = pd.concat([before, now], axis=1, join="inner", keys=sides)
    own = meters[sides].to_numpy()[:, None] == links[sides].to_numpy()
    stayed = own.all(axis=2)
    meters["moved"] = ~stayed.any(axis=1)
    moved_out, moved_in = own[meters["moved"].to_numpy()].sum(axis=0).T
    # A class that split or merged has several rows, and its movers count in the first.
    counted = links.assign(
        stayed=stayed.sum(axis=0),
        moved_in=moved_in * ~links["cluster"].duplicated(),
        moved_out=moved_out * ~links["previous_cluster"].duplicated(),
    )
    return counted, meters
