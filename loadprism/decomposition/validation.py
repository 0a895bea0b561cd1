"""Scores on feeders that a fit has not seen."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice
from math import comb
from typing import NamedTuple

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, ratio

GROUP_SIZE = 20  # as in the paper's Table 2
_MAX_HELD_OUT_SHARE = 0.25
_ERROR_COLUMNS = ["rmse", "baseline_rmse"]


class Validation(NamedTuple):
    """The held-out `rmse` and the mean curve's `baseline_rmse`, by `repeats` and by `feeders`.

    `repeats` also has `converged`, and the mean `r_squared` and `baseline_r_squared` of the sums
    of `group_size` held-out feeders. A feeder that was never among the `held_out` has NaN.
    """

    repeats: pd.DataFrame
    feeders: pd.DataFrame
    held_out: int
    group_size: int


def draw_held_out(
    feeders: int, categories: int, max_size: int, repeats: int, seed: int
) -> list[Ints]:
    """Sets of feeders to hold out: every set if there are few, else each feeder equally often."""
    size = max(min(max_size, int(_MAX_HELD_OUT_SHARE * feeders), feeders - categories - 1), 1)
    if comb(feeders, size) <= repeats:
        return [np.array(held_out) for held_out in combinations(range(feeders), size)]
    return list(islice(_in_turns(feeders, size, np.random.default_rng(seed)), repeats))


def _in_turns(feeders: int, size: int, random: np.random.Generator) -> Iterator[Ints]:
    turns = np.zeros(feeders)
    while True:
        held_out = np.argsort(turns + random.random(feeders))[:size]
        turns[held_out] += 1
        yield held_out


def score_held_out(
    held_out_sets: Sequence[Ints],
    predict: Callable[[Ints], tuple[Floats, bool]],
    curves: Floats,
    measured: Bools,
    levels: Floats,
) -> Validation:
    """Score the prediction of each set, beside the mean curve of the other feeders.

    `predict` gives a set's curves from the other feeders, and whether its solver converged.
    """
    total, group_size = curves.sum(axis=0), min(GROUP_SIZE, *map(len, held_out_sets))
    squares, counts = np.zeros((len(curves), 2)), np.zeros((len(curves), 1))
    repeats = []
    for held_out in held_out_sets:
        truth, is_measured, sizes = curves[held_out], measured[held_out], levels[held_out]
        estimate, converged = predict(held_out)
        mean_curve = (total - truth.sum(axis=0)) / (len(curves) - len(held_out))
        group_variance = _group_sums(truth, sizes, group_size).var(axis=1)
        count = np.count_nonzero(is_measured, axis=1)
        counts[held_out, 0] += count
        row: dict[str, float] = {"converged": converged}
        predictions = {"": estimate, "baseline_": mean_curve}
        for column, (prefix, prediction) in enumerate(predictions.items()):
            error = truth - prediction
            error[~is_measured] = 0
            squared_errors = np.einsum("ft,ft->f", error, error)
            squares[held_out, column] += squared_errors
            group_error = (_group_sums(error, sizes, group_size) ** 2).mean(axis=1)
            row[f"{prefix}rmse"] = float(np.sqrt(ratio(squared_errors.sum(), count.sum())))
            row[f"{prefix}r_squared"] = float(1 - ratio(group_error, group_variance).mean())
        repeats.append(row)
    feeders = pd.DataFrame(np.sqrt(ratio(squares, counts)), columns=_ERROR_COLUMNS)
    return Validation(pd.DataFrame(repeats), feeders, len(held_out_sets[0]), group_size)


def _group_sums(curves: Floats, sizes: Floats, group_size: int) -> Floats:
    """The load of each whole group of consecutive feeders."""
    groups = len(curves) // group_size
    grouped, shape = slice(groups * group_size), (groups, group_size, -1)
    curves, sizes = curves[grouped].reshape(shape), sizes[grouped].reshape(shape)
    return np.asarray(np.einsum("gft,gft->gt", curves, sizes))
