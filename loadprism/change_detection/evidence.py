"""How each week differs from its like a year before, in level and in shape."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np
from scipy.ndimage import maximum_filter1d

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.change_detection._robust import mean, median, spread, windows
from loadprism.change_detection.cells import cells_of
from loadprism.change_detection.scan import Series
from loadprism.change_detection.weekly import LEAST_PAIRED, Weekly

Kind: TypeAlias = Literal["level", "shape"]

DIRECTIONS = 3  # of shape that are tested; a year has too few weeks to learn the noise of many
_LEAST_PAIRED_FOR_SHAPE = 0.5
_IDLE = 0.1  # of the mean use; a ratio of two idle weeks says nothing
_OFFSET = 0.02  # of the mean use, so that a week with no use has a logarithm
_POWERS = np.array([0, 0.25, 0.5, 0.75, 1])
_POWER_COST = 2.0  # in log likelihood, against noise that is a fixed share of the use
_STRAY_DEVIATIONS = 4.0
_MOST_MEMORY = 0.8


@dataclass(frozen=True)
class Evidence:
    """Arrays of (meters, periods, ...). Only the periods marked `used` count.

    `tested` is the difference that the test sees, and `plain` the one that sizes come from. `own`
    is what `tested` is a difference of, over the whole history. A period's noise is `scale` times
    the meter's. `now` and `before` are the mean use an hour in the hours that both years measured,
    and `last_year` (meters) that of the whole year before.
    """

    tested: Floats
    plain: Floats
    own: Floats
    scale: Floats
    compared: Bools
    used: Bools
    now: Floats
    before: Floats
    last_year: Floats

    @property
    def first_period(self) -> int:
        """Where the year starts in the history."""
        return int(self.own.shape[1] - self.used.shape[1])

    def take(self, rows: Ints) -> Self:
        """Some of the meters."""
        return replace(self, **{own.name: getattr(self, own.name)[rows] for own in fields(self)})

    @cached_property
    def order(self) -> Ints:
        """Each meter's used periods, and then the others."""
        return np.argsort(~self.used, axis=1, kind="stable")

    def series(self, favour: Floats | float = 1.0) -> Series:
        """What is tested; `favour` has each period's prior weight as the start of a change."""
        parts = self.tested, self.scale, favour * np.ones_like(self.scale)
        return Series(*map(self.pack, parts))

    def pack(self, values: Floats) -> Floats:
        """The used periods moved to the front, with NaN after them."""
        places = np.arange(len(values))[:, None], self.order
        packed = values[places]
        packed[~self.used[places]] = np.nan
        return packed


def level_evidence(weekly: Weekly, stray: int) -> Evidence:
    """Log ratios of use. A departure of at most `stray` periods is set aside."""
    now, before = weekly.now[..., -1].astype(float), weekly.before[..., -1].astype(float)
    compared = weekly.paired >= LEAST_PAIRED
    typical = mean(np.where(compared, (now + before) / 2, np.nan))[:, None]
    compared &= np.maximum(now, before) > _IDLE * typical
    offset = np.where(typical > 0, _OFFSET * typical, np.nan)
    tested = np.log((now + offset) / (before + offset))[..., None]
    own = np.log(weekly.own[..., -1] + offset)[..., None]
    last_year = mean(weekly.own[:, weekly.lag : 2 * weekly.lag, -1])
    evidence = Evidence(
        tested, tested, own, weekly.paired, compared, compared, now, before, last_year
    )
    return _without_strays(_with_scale(evidence, weekly.paired, (now + before) / 2), stray)


def shape_evidence(weekly: Weekly, level: Evidence, stray: int) -> Evidence:
    """Differences of the cells' shares, along each meter's main directions."""
    least = np.minimum(level.now, level.before)
    typical = mean(np.where(level.compared, least, np.nan))[:, None]
    compared = (
        level.compared & (weekly.paired >= _LEAST_PAIRED_FOR_SHAPE) & (least > _IDLE * typical)
    )
    now, before, own = (
        ratio(cells[..., :-1], cells[..., -1:]) for cells in (weekly.now, weekly.before, weekly.own)
    )
    # Roots, since the noise of a cell grows with its use.
    weight = np.sqrt(cells_of(now).shares).astype(np.float32)
    roots = np.nan_to_num((np.sqrt(now) - np.sqrt(before)) * weight)
    used = compared & level.used
    evidence = replace(level, tested=roots, plain=now - before, compared=compared, used=used)
    evidence = _with_scale(evidence, weekly.paired, least)

    directions = _main_directions(
        evidence.pack(roots / evidence.scale[..., None].astype(np.float32))
    )
    own = np.sqrt(own) * weight
    usual = np.nan_to_num(mean(own)).astype(np.float32)[:, None]
    filled = np.where(np.isnan(own), usual, own) @ directions
    filled[np.isnan(own).all(axis=2)] = np.nan
    return _without_strays(replace(evidence, tested=roots @ directions, own=filled), stray)


def _with_scale(evidence: Evidence, paired: Floats, use: Floats) -> Evidence:
    """Relative noise grows as use falls, by a power that each meter's own weeks choose."""
    used = evidence.used
    relative = np.where(used, ratio(use, mean(np.where(used, use, np.nan))[:, None]), 1)
    logs = -np.log(relative)[..., None] * _POWERS - np.log(np.where(used, paired, 1))[..., None] / 4
    variances = evidence.pack(np.exp(2 * logs))
    pairs = variances[:, 1:] + variances[:, :-1]
    steps = np.linalg.norm(np.diff(evidence.pack(evidence.tested), axis=1), axis=2)[..., None]
    # The likelihood of Laplace noise, on which the step of a real change has little pull.
    cost = np.log(mean(steps / np.sqrt(pairs)) + 1e-12) + mean(np.log(pairs)) / 2
    best = (np.nan_to_num(cost) * used.sum(axis=1)[:, None] + _POWER_COST * (_POWERS > 0)).argmin(
        axis=1
    )
    return replace(evidence, scale=np.exp(logs[np.arange(len(logs)), :, best]))


def _main_directions(packed: Floats) -> Floats:
    """Principal axes about zero: (meters, cells, DIRECTIONS).

    Axes that depend only on the cross products of independent weeks leave the test's null
    distribution as it is (Läuter 1996), so the weeks' memory is taken out first.
    """
    near, far = (mean(((packed[:, lag:] - packed[:, :-lag]) ** 2).sum(axis=2)) for lag in (1, 2))
    memory = np.nan_to_num(ratio(far, near) - 1).clip(0, _MOST_MEMORY)
    memory = memory.astype(np.float32)[:, None, None]
    fresh = np.nan_to_num(packed[:, 1:] - memory * packed[:, :-1])
    axes = np.linalg.eigh(fresh.transpose(0, 2, 1) @ fresh)[1]
    return np.asarray(axes[..., -DIRECTIONS:], dtype=np.float32)


def _without_strays(evidence: Evidence, stray: int) -> Evidence:
    """A running median keeps a step's edge, and passes over a holiday trip."""
    if not stray:
        return evidence
    packed, scale = evidence.pack(evidence.tested), evidence.pack(evidence.scale)
    around = median(windows(np.nan_to_num(packed), stray, stray, fill=0), axis=-1)
    steps, off, away = (
        np.linalg.norm(own, axis=2) for own in (np.diff(packed, axis=1), packed - around, around)
    )
    noise = spread(steps / np.hypot(scale[:, 1:], scale[:, :-1]))[:, None]
    # After a change the weeks scatter more about the old ones, the more the larger it is.
    excess = off / np.maximum(_STRAY_DEVIATIONS * noise * scale, away / 2)
    # A trip seldom starts on a Monday, so the weeks beside a stray one need only half as much.
    strays = (excess > 1) | ((excess > 0.5) & maximum_filter1d(excess > 1, 3, axis=1))
    place = (evidence.used.cumsum(axis=1) - 1).clip(0)
    return replace(evidence, used=evidence.used & ~np.take_along_axis(strays, place, axis=1))
