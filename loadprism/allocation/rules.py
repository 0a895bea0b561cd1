"""A leaf's path through the tree, in words."""

from collections.abc import Sequence

import numpy as np

from loadprism.allocation.attributes import MISSING_LEVEL
from loadprism.allocation.splits import LevelSplit, NumberSplit, Split

Turn = tuple[Split, bool]  # a split, and whether the path goes left


def describe(path: Sequence[Turn]) -> str:
    """One condition an attribute, however often the path splits on it."""
    conditions = []
    for attribute in dict.fromkeys(split.attribute for split, _ in path):
        turns = [turn for turn in path if turn[0].attribute == attribute]
        numbers = [(split, left) for split, left in turns if isinstance(split, NumberSplit)]
        levels = [(split, left) for split, left in turns if isinstance(split, LevelSplit)]
        conditions.append(f"{attribute} is {_range(numbers) if numbers else _choice(levels)}")
    return "; ".join(conditions) or "every customer"


def _range(turns: Sequence[tuple[NumberSplit, bool]]) -> str:
    low = max((split.threshold for split, left in turns if not left), default=-np.inf)
    high = min((split.threshold for split, left in turns if left), default=np.inf)
    if low == np.inf:
        return "missing"
    bounds = [f"above {low:.15g}"] * (low > -np.inf) + [f"at most {high:.15g}"] * (high < np.inf)
    takes_missing = all(split.missing_left == left for split, left in turns)
    return (" and ".join(bounds) or "known") + (", or missing" if takes_missing else "")


def _choice(turns: Sequence[tuple[LevelSplit, bool]]) -> str:
    barred = frozenset[str]().union(*(split.levels for split, left in turns if not left))
    required = [split.levels for split, left in turns if left]
    levels = frozenset.intersection(*required) - barred if required else barred
    names = [f'"{level}"' for level in sorted(levels - {MISSING_LEVEL})]
    if required:
        return " or ".join(names + ["missing"] * (MISSING_LEVEL in levels))
    others = ["not " + " nor ".join(names)] * bool(names)
    return " and ".join(["known"] * (MISSING_LEVEL in levels) + others)
