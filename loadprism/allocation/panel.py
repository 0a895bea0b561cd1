"""The panel: the interval-metered customers that the models learn from."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints
from loadprism.allocation.part_curves import CurveSlots
from loadprism.timegrid.grid import TimeGrid

MIN_PANEL_METERS = 5
_SAMPLE_SIZE = 1000


class LoadShapes(NamedTuple):
    """Some panel meters' clean curves through the year, each divided by its mean."""

    rows: Ints  # the meters' positions in the panel
    grid: TimeGrid
    means: Floats
    shapes: Floats

    @classmethod
    def from_readings(cls, rows: Ints, grid: TimeGrid, values: Floats) -> Self:
        """Split `values` (meters, intervals) into means and shapes."""
        means = values.mean(axis=1, dtype=float)
        return cls(rows, grid, means, (values / means[:, None]).astype(np.float32))


@dataclass(frozen=True)
class Panel:
    """The panel's curves in the forms that fitting and scoring need."""

    ids: "pd.Index[str]"
    weights: Floats  # sampling weights
    mean_consumption: Floats  # per interval
    slots: CurveSlots
    curves: Floats  # what the models learn
    one_week_curves: Floats  # the part curves that one random week of each meter gives
    sample: Ints  # the rows of the meters on which estimates through the year are scored
    sample_shapes: Floats  # those meters' curves through the year, each of mean one


def build_panel(
    ids: "pd.Index[str]",
    weights: Floats,
    average_weeks: Floats,
    blocks: Iterable[LoadShapes],
    seed: int,
) -> Panel:
    """Assemble a panel in one pass over `blocks`, which hold each meter once, in any order."""
    random = np.random.default_rng(seed)
    is_sampled = random.permutation(len(ids)) < _SAMPLE_SIZE
    by_block = []
    for block in blocks:
        slots = CurveSlots(block.grid)
        curves = slots.whole_curves(average_weeks[block.rows], block.shapes)
        one_week = slots.one_random_week(block.shapes, random)
        sample_shapes = block.shapes[is_sampled[block.rows]]
        by_block.append((block.rows, block.means, curves, one_week, sample_shapes))
    rows, means, curves, one_week, sample_shapes = map(np.concatenate, zip(*by_block, strict=True))
    order = np.argsort(rows)
    return Panel(
        ids=ids,
        weights=weights,
        mean_consumption=means[order],
        slots=slots,
        curves=curves[order].astype(float),
        one_week_curves=one_week[order],
        sample=rows[is_sampled[rows]],
        sample_shapes=sample_shapes,
    )
