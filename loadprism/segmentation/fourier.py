"""The weekly pattern of Cheifetz et al. (2017)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from loadprism._arrays import Floats, as_mask, as_matrix, ratio, sum_by
from loadprism._estimator import Estimator
from loadprism.timegrid.grid import MONTH, TimeGrid


class FourierSeason(Estimator):
    """log(use + offset) = moving-average trend + Fourier season + holiday terms + noise.

    The offset is `offset_share` of each meter's mean, so the unit does not matter. After `fit`:
    `season_` (meters, slots of a week) and `holiday_terms_` (meters, slots of a day) on the log
    scale, `patterns_`, the season's exponential scaled to mean one, and `r_squared_`, the share
    of the variance about the trend that is explained.
    """

    def __init__(
        self, daily_harmonics: int = 4, weekly_harmonics: int = 24, offset_share: float = 0.1
    ) -> None:
        self.daily_harmonics = daily_harmonics
        self.weekly_harmonics = weekly_harmonics
        self.offset_share = offset_share

    def fit(self, values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None) -> Self:
        """Fit `values` (meters, intervals). Estimated values serve the trend, not the season."""
        matrix = as_matrix(values, "values", len(grid))
        per_day = grid.slots_per_day
        slots = 7 * per_day
        if grid.step == MONTH or len(grid) < 2 * slots:
            raise ValueError("A weekly pattern needs two weeks of daily or finer readings.")
        if (matrix < 0).any():
            raise ValueError("values holds negative numbers. Clean the readings first.")
        rates = matrix * (grid.step / grid.seconds)
        logs = np.log(ratio(rates, rates.mean(axis=1, keepdims=True), 1) + self.offset_share)
        has_trend = np.zeros(matrix.shape, dtype=bool)
        has_trend[:, slots // 2 : -(slots // 2)] = True  # a centred average lacks the ends
        used = has_trend & as_mask(measured, matrix)
        # A slot never measured on an ordinary day would let the harmonics swing freely there,
        # so its estimates and holidays stand in.
        unseen = sum_by(used & ~grid.is_holiday, grid.week_slot, slots) == 0
        stands_in = has_trend & unseen[:, grid.week_slot]
        used &= ~stands_in
        detrended = logs - centred_average(logs, slots)

        # The regressors depend only on the slot and on whether it is a holiday, so sums over
        # those cells give each meter's exact least squares.
        basis = self._basis(slots)
        holiday_terms = np.tile(np.eye(per_day), (7, 1))
        design = np.block([[basis, 0 * holiday_terms], [basis, holiday_terms]])
        cell = grid.week_slot + slots * grid.is_holiday
        counts = sum_by(used, cell, 2 * slots)
        sums = sum_by(detrended * used, cell, 2 * slots)
        if unseen.any():
            counts[:, :slots] += sum_by(stands_in, grid.week_slot, slots)
            sums[:, :slots] += sum_by(detrended * stands_in, grid.week_slot, slots)
        moments = sums @ design
        terms = design.shape[1]
        outer = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
        # The slight ridge sets terms with no data, such as holidays in a span with none, to zero.
        gram = (counts @ outer).reshape(-1, terms, terms) + 1e-8 * np.eye(terms)
        coefficients = np.linalg.solve(gram, moments[:, :, None])[:, :, 0]

        self.season_ = coefficients[:, : basis.shape[1]] @ basis.T
        self.holiday_terms_ = coefficients[:, basis.shape[1] :]
        self.patterns_ = np.exp(self.season_) / np.exp(self.season_).mean(axis=1, keepdims=True)
        explained = (coefficients * moments).sum(axis=1)
        total = (detrended**2).sum(axis=1, where=used | stands_in)
        self.r_squared_ = ratio(explained, total, fill=0).clip(0, 1)
        return self

    def _basis(self, slots: int) -> Floats:
        # Daily harmonic j is weekly harmonic 7j, so the set drops the doubles.
        daily = range(7, 7 * self.daily_harmonics + 1, 7)
        wanted = sorted({*range(1, self.weekly_harmonics + 1), *daily})
        cycles = [count for count in wanted if count < slots / 2]
        angle = 2 * np.pi * np.outer(np.arange(slots), cycles) / slots
        return np.hstack([np.cos(angle), np.sin(angle)])


def centred_average(values: Floats, order: int) -> Floats:
    """The moving average of `order` columns, centred on each."""
    average: Floats = uniform_filter1d(values, order, axis=1)
    if order % 2:
        return average
    # An even order is centred by giving its two ends half weight.
    return (average + np.roll(average, -1, axis=1)) / 2
