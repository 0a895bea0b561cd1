"""Choosing a number of classes from a criterion that keeps falling."""

import numpy as np

from loadprism._arrays import Floats


def knee(criterion: Floats) -> int:
    """The position furthest below the line from the first value to the last.

    With fewer than three values there is no bend, and the last is taken.
    """
    if len(criterion) < 3:
        return len(criterion) - 1
    chord = np.linspace(criterion[0], criterion[-1], len(criterion))
    return 1 + int(np.argmax((chord - criterion)[1:]))
