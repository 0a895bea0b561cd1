"""Matching this year's classes with the previous year's, and counting the meters that moved."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from loadprism._arrays import Floats, ratio

# Classes are compared by week and by season, which mean the same whatever was clustered. A `curve`
# of any other length holds months in place of a week.
_COMPARABLE_LENGTHS = {"curve": (7, 168), "monthly": (12,)}
PROFILE_COLUMNS = ("curve", "curve_p10", "curve_p90", "monthly", "monthly_p10", "monthly_p90")
_P10_TO_P90_DEVIATIONS = 2.56  # for a Gaussian


def link_classes(
    profiles: pd.DataFrame, previous_profiles: pd.DataFrame, shared_meters: pd.DataFrame
) -> pd.DataFrame | None:
    """Link two years' classes with `pair_classes`; None if they have no slots in common.

    Each year's profiles are indexed by class, with an array in each of `PROFILE_COLUMNS`.
    """
    differences = np.zeros((len(profiles), len(previous_profiles)))
    compared = []
    for column, lengths in _COMPARABLE_LENGTHS.items():
        curves = _stack(profiles[column])
        squares = profile_differences(curves, _stack(previous_profiles[column]))
        if curves.shape[1] in lengths and np.isfinite(squares).all():
            compared.append(column)
            differences += squares
    if not compared:
        return None
    by_class = pd.DataFrame(differences, profiles.index, previous_profiles.index)
    variances = _within_class_variances(profiles, compared)
    previous_variances = _within_class_variances(previous_profiles, compared)
    return pair_classes(by_class, shared_meters, variances, previous_variances)


def _stack(curves: pd.Series) -> Floats:
    """A column of arrays as a matrix, in which a missing array is a row of NaN."""
    return np.vstack(np.broadcast_arrays(*curves.fillna(np.nan)))


def _within_class_variances(profiles: pd.DataFrame, columns: list[str]) -> Floats:
    """Each class's variance per slot, estimated from its percentiles and summed over `columns`."""
    variances = []
    for column in columns:
        band = _stack(profiles[f"{column}_p90"]) - _stack(profiles[f"{column}_p10"])
        variances.append(np.nanmean((band / _P10_TO_P90_DEVIATIONS) ** 2, axis=1))
    return np.asarray(sum(variances))


def profile_differences(curves: Floats, previous: Floats) -> Floats:
    """Mean squared difference of each pair of profiles, over the slots that both have, or NaN."""
    if curves.shape[1] != previous.shape[1]:
        return np.full((len(curves), len(previous)), np.nan)
    common = np.isfinite(curves[:, None] - previous)
    count = common.sum(axis=2)

    # Both are rescaled over the common slots, so that part of a year can be compared.
    def shares(values: Floats) -> Floats:
        in_common = np.where(common, values, 0)
        return ratio(in_common, in_common.sum(axis=2, keepdims=True))

    squares = ((shares(curves[:, None]) - shares(previous)) ** 2).sum(axis=2)
    return np.where(count > 1, count * squares, np.nan)


def pair_classes(
    differences: pd.DataFrame,
    shared_meters: pd.DataFrame,
    variances: Floats,
    previous_variances: Floats,
) -> pd.DataFrame:
    """Link this year's classes (the rows of the squared `differences`) with last year's (columns).

    The one-to-one pairs keep as many meters together as possible, and only then minimise the
    differences. By shape alone, one odd class could push all the others out of their pairs. An
    unpaired class has split from or merged into the nearest class of the other year, if it lies
    within that one's variance. Otherwise it is new, or gone.
    """
    classes, previous_classes = differences.index, differences.columns
    squares = differences.to_numpy()
    shared = shared_meters.reindex(index=classes, columns=previous_classes, fill_value=0).to_numpy()
    # The differences add up to less than one meter, so they only break ties.
    rows, columns = linear_sum_assignment(squares / (1 + squares.sum()) - shared)
    similar = squares[rows, columns] <= np.maximum(variances[rows], previous_variances[columns])
    paired = similar | (shared[rows, columns] > 0)
    relations = dict.fromkeys(zip(rows[paired], columns[paired], strict=True), "pair")

    new, gone = [], []
    for row in np.delete(np.arange(len(classes)), rows[paired]).tolist():
        column = int(squares[row].argmin())
        if squares[row, column] <= previous_variances[column]:
            relations[row, column] = "split"
        else:
            new.append((classes[row], np.nan, "new", np.nan))
    for column in np.delete(np.arange(len(previous_classes)), columns[paired]).tolist():
        row = int(squares[:, column].argmin())
        if squares[row, column] <= variances[row]:
            relations[row, column] = "merged"
        elif all(column != linked_column for _, linked_column in relations):
            gone.append((np.nan, previous_classes[column], "gone", np.nan))
    linked = [
        (classes[row], previous_classes[column], relation, np.sqrt(squares[row, column]))
        for (row, column), relation in relations.items()
    ]
    names = ["cluster", "previous_cluster", "relation", "distance"]
    return pd.DataFrame([*linked, *new, *gone], columns=names)


def count_moves(
    links: pd.DataFrame, classes: pd.Series, previous_classes: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Count the meters that stayed, moved in and moved out, among those classified in both years.

    Returns `links` with these counts, and a row for each such meter that says whether it moved.
    """
    years = ["previous_cluster", "cluster"]
    meters = pd.concat([previous_classes, classes], axis=1, join="inner", keys=years)
    in_class = meters[years].to_numpy()[:, None] == links[years].to_numpy()  # meters, links, years
    stayed = in_class.all(axis=2)
    meters["moved"] = ~stayed.any(axis=1)
    moved_out, moved_in = in_class[meters["moved"].to_numpy()].sum(axis=0).T
    # A class that split or merged has several rows, and its movers count in the first.
    counted = links.assign(
        stayed=stayed.sum(axis=0),
        moved_in=np.where(links["cluster"].duplicated(), 0, moved_in),
        moved_out=np.where(links["previous_cluster"].duplicated(), 0, moved_out),
    )
    return counted, meters
