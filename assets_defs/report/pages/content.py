"""What a page is made of. All text in it is plain; `backticks` in prose show as code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism.charts._base import Chart


@dataclass(frozen=True)
class Link:
    """To another page, by a relative address."""

    text: str
    address: str


@dataclass(frozen=True)
class Number:
    """Shown as `text`, and sorted by `value`."""

    value: float
    text: str


@dataclass(frozen=True)
class Sparkline:
    """This year's curve over last year's, from zero, with a mark at the place `marked`."""

    now: ArrayLike
    before: ArrayLike
    title: str
    marked: float | None = None

    @property
    def paths(self) -> list[str]:
        """Last year's and this year's, in a box of 200 by 50; a hole breaks the line."""
        curves = np.array([self.before, self.now], dtype=float)
        heights = 48 - 46 * curves / (np.nanmax(curves, initial=0) or 1)
        return [
            "".join(
                f"{'L' if at and np.isfinite(own[at - 1]) else 'M'}{self.across(at)} {own[at]:.0f}"
                for at in np.flatnonzero(np.isfinite(own)).tolist()
            )
            for own in heights
        ]

    def across(self, place: float) -> str:
        """Where a place of the curves lies in the box."""
        return f"{1 + 198 * place / max(np.size(self.now) - 1, 1):.1f}"


@dataclass(frozen=True)
class Figure:
    """A `wide` one takes a row of its own."""

    chart: Chart
    wide: bool = False


@dataclass(frozen=True)
class Listing:
    """Cells are text, Link, Number or Sparkline. Of `total` rows, `query` gives them all."""

    title: str
    rows: pd.DataFrame
    note: str = ""
    total: int = 0
    query: str = ""
    searchable: bool = False


@dataclass(frozen=True)
class Branch:
    """A part of a tree that folds away."""

    title: str
    items: Sequence["Item"]


Item: TypeAlias = str | Figure | Listing | Branch


@dataclass(frozen=True)
class Section:
    """A heading with what stands under it."""

    title: str
    items: Sequence[Item]


@dataclass(frozen=True)
class Page:
    """`tiles` are pairs of a figure and its label; `findings` of a topic and a sentence."""

    title: str
    about: str
    sections: Sequence[Section]
    tiles: Sequence[tuple[str, str]] = ()
    findings: Sequence[tuple[str, str]] = ()
