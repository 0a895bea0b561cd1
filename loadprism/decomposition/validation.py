"""Scores on feeders that a fit has not seen."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice
from math import comb
from typing import NamedTuple

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, ratio

GROUP_SIZE = 20  # as in the paper's Table 2
_MOST_HELD_SHARE = 0.25
_ERRORS = ["rmse", "baseline_rmse"]


class Validation(NamedTuple):
    """`rmse` and the mean curve's `baseline_rmse`, for each of the `repeats` and `feeders`.

    `repeats` also has `converged`, and the mean `r_squared` and `baseline_r_squared` of the sums
    of `group_size` held-out feeders. A feeder that was never among the `held_out` has NaN.
    """

    repeats: pd.DataFrame
    feeders: pd.DataFrame
    held_out: int
    group_size: int


def draw_held_out(feeders: int, categories: int, most: int, repeats: int, seed: int) -> list[Ints]:
    """Sets of feeders to leave out: all of them if they are few, else each feeder as often."""
    size = max(min(most, int(_MOST_HELD_SHARE * feeders), feeders - categories - 1), 1)
    if comb(feeders, size) <= repeats:
        return [np.array(held) for held in combinations(range(feeders), size)]
    return list(islice(_in_turns(feeders, size, np.random.default_rng(seed)), repeats))


def _in_turns(feeders: int, size: int, random: np.random.Generator) -> Iterator[Ints]:
    turns = np.zeros(feeders)
    while True:
        held = np.argsort(turns + random.random(feeders))[:size]
        turns[held] += 1
        yield held


def score_held_out(
    sets: Sequence[Ints],
    predict: Callable[[Ints], tuple[Floats, bool]],
    curves: Floats,
    measured: Bools,
    levels: Floats,
) -> Validation:
    """`predict` gives a set's curves from the other feeders, and whether its solver converged."""
    total, group_size = curves.sum(axis=0), min(GROUP_SIZE, *map(len, sets))
    squares, counts = np.zeros((len(curves), 2)), np.zeros((len(curves), 1))
    repeats = []
    for held in sets:
        truth, known, sizes = curves[held], measured[held], levels[held]
        estimate, converged = predict(held)
        mean_curve = (total - truth.sum(axis=0)) / (len(curves) - len(held))
        spread = _group_sums(truth, sizes, group_size).var(axis=1)
        count = np.count_nonzero(known, axis=1)
        counts[held, 0] += count
        row: dict[str, float] = {"converged": converged}
        for column, (prefix, guess) in enumerate({"": estimate, "baseline_": mean_curve}.items()):
            error = truth - guess
            error *= known
            own = np.einsum("ft,ft->f", error, error)
            squares[held, column] += own
            missed = (_group_sums(error, sizes, group_size) ** 2).mean(axis=1)
            row[f"{prefix}rmse"] = float(np.sqrt(ratio(own.sum(), count.sum())))
            row[f"{prefix}r_squared"] = float(1 - ratio(missed, spread).mean())
        repeats.append(row)
    feeders = pd.DataFrame(np.sqrt(ratio(squares, counts)), columns=_ERRORS)
    return Validation(pd.DataFrame(repeats), feeders, len(sets[0]), group_size)


def _group_sums(curves: Floats, sizes: Floats, group_size: int) -> Floats:
    """The load of each whole group of consecutive feeders."""
    groups = len(curves) // group_size
    parts = (own[: groups * group_size].reshape(groups, group_size, -1) for own in (curves, sizes))
    return np.asarray(np.einsum("gft,gft->gt", *parts))
