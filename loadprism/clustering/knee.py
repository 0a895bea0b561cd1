"""Choosing a number of classes from a criterion that keeps falling."""

import numpy as np

from loadprism._arrays import Floats

_SHARP = 3  # times every later fall
_LEAST_FALL = 0.25  # of the mean fall
_LEAST_LATER = 2


def knee(criterion: Floats) -> int:
    """The position furthest below the line from the first value to the last.

    That rule stops short where a few classes lie closer than the rest, so a sharp corner beyond
    it wins. With fewer than three values there is no bend, and the last is taken.
    """
    if len(criterion) < 3:
        return len(criterion) - 1
    chord = np.linspace(criterion[0], criterion[-1], len(criterion))
    bend = 1 + int(np.argmax((chord - criterion)[1:]))
    falls = -np.diff(criterion)
    corners = (
        place
        for place in range(bend, len(criterion) - _LEAST_LATER)
        if falls[place - 1] > max(_SHARP * falls[place:].max(), _LEAST_FALL * falls.mean(), 0)
    )
    return max(corners, default=bend)
