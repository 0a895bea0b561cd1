"""Choosing a number of classes from a criterion that keeps falling."""

import numpy as np

from loadprism._arrays import Floats

_SHARP = 3  # times every later fall
_LEAST_FALL = 0.3  # of the fall into the bend
_LEAST_LATER = 2


def knee(criterion: Floats) -> int:
    """The position furthest below the line from the first value to the last.

    That rule stops short where a few classes lie closer than the rest, so a sharp corner beyond
    it wins. Where the last fall is the greatest there is no bend yet, and the last is taken.
    """
    falls = -np.diff(criterion)
    if len(criterion) < 3 or falls[-1] > falls[:-1].max():
        return len(criterion) - 1
    chord = np.linspace(criterion[0], criterion[-1], len(criterion))
    bend = 1 + int(np.argmax((chord - criterion)[1:]))
    corners = (
        place
        for place in range(bend, len(criterion) - _LEAST_LATER)
        if falls[place - 1] > max(_SHARP * falls[place:].max(), _LEAST_FALL * falls[bend - 1], 0)
    )
    return max(corners, default=bend)
