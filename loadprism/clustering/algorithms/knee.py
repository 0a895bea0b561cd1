"""Choosing a number of classes from a criterion that keeps falling."""

import numpy as np

from loadprism._arrays import Floats

# A fall ends in a sharp corner if it passes all three of these.
_CORNER_RATIO = 3  # it is this many times every later fall
_MIN_CORNER_SHARE = 0.3  # it is this share of the fall into the bend
_MIN_LATER_FALLS = 2  # this many falls follow it


def find_knee(criterion: Floats) -> int:
    """The position of the value furthest below the line from the first value to the last.

    That rule stops short where a few classes lie closer than the rest, so a sharp corner beyond
    it wins. Where the last fall is the greatest there is no bend yet, and the last is taken.
    """
    falls = -np.diff(criterion)
    if len(criterion) < 3 or falls[-1] > falls[:-1].max():
        return len(criterion) - 1
    chord = np.linspace(criterion[0], criterion[-1], len(criterion))
    bend = 1 + int(np.argmax((chord - criterion)[1:]))
    min_fall = _MIN_CORNER_SHARE * falls[bend - 1]
    corners = (
        position
        for position in range(bend, len(criterion) - _MIN_LATER_FALLS)
        if falls[position - 1] > max(_CORNER_RATIO * falls[position:].max(), min_fall, 0)
    )
    return max(corners, default=bend)
