"""The decomposition of Cheifetz et al. (2017), and the weekly pattern that it gives."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from loadprism._arrays import Bools, Floats, as_mask, ratio, sum_by
from loadprism._estimator import Estimator
from loadprism.segmentation import harmonics
from loadprism.segmentation._use import as_readings
from loadprism.segmentation.harmonics import SlotSums, row_chunks
from loadprism.segmentation.trend import centred_average, rough_season, trend_with_holes
from loadprism.timegrid.grid import MONTH, TimeGrid

_CHUNK_VALUES = 100_000  # so that the working arrays stay in the processor's cache


@dataclass(frozen=True)
class Components:
    """Arrays of (meters, intervals). The first four add up to log(use / mean + offset_share).

    `residual` is NaN in a hole. `reconstruction` is the use that the other three foretell, in the
    unit of the readings, and adds up to the measured total.
    """

    trend: Floats
    season: Floats
    holiday: Floats
    residual: Floats
    reconstruction: Floats


class FourierSeason(Estimator):
    """log(use + offset) = moving-average trend + Fourier season + holiday terms + noise.

    The offset is `offset_share` of each meter's mean, so the unit does not matter. A number of
    harmonics that is "auto" is chosen by BIC, once for all meters. After `fit`:

    - `season_` (meters, slots of a week) and `holiday_terms_` (meters, slots of a day), on the
      log scale; a holiday term is zero where `holiday_counts_`, the values behind it, is.
    - `patterns_`, the season's exponential scaled to mean one.
    - `harmonics_` in cycles a week, with their `cosines_` and `sines_` (meters, harmonics).
    - `r_squared_`, the share of the variance about the trend that is explained.
    - `daily_harmonics_`, `weekly_harmonics_`, and `criterion_` with the `bic` of each pair tried.

    A meter with no value at all gets NaN.
    """

    def __init__(
        self,
        daily_harmonics: int | Literal["auto"] = 4,
        weekly_harmonics: int | Literal["auto"] = 24,
        offset_share: float = 0.1,
    ) -> None:
        self.daily_harmonics = daily_harmonics
        self.weekly_harmonics = weekly_harmonics
        self.offset_share = offset_share

    def fit(self, values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None) -> Self:
        """Fit `values` (meters, intervals); NaN is a hole. Estimates serve only the trend."""
        matrix, slots = self._validate(values, grid), 7 * grid.slots_per_day
        mask = as_mask(measured, matrix)
        data = SlotSums.joined(
            [self._sums(matrix[rows], mask[rows], grid) for rows in _chunks(matrix)]
        )
        daily, weekly = self.daily_harmonics, self.weekly_harmonics
        compared = None
        if daily == "auto" or weekly == "auto":
            most_daily = min(harmonics.MOST_DAILY, (grid.slots_per_day - 1) // 2)
            most_weekly = min(harmonics.MOST_WEEKLY, (slots - 1) // 2)
            compared = harmonics.compare_harmonics(
                data,
                range(most_daily + 1) if daily == "auto" else [daily],
                range(1, most_weekly + 1) if weekly == "auto" else [weekly],
            )
            daily, weekly = best_harmonics(compared)
        self.daily_harmonics_, self.weekly_harmonics_ = daily, weekly
        self.harmonics_ = np.array(sorted(harmonics.cycles_of(daily, weekly, slots)), int)

        waves = harmonics.basis(self.harmonics_, slots)
        coefficients, self.holiday_terms_, residuals = harmonics.regress(data, waves)
        self.holiday_counts_ = data.on_holidays()[0].astype(int)
        self.r_squared_ = 1 - ratio(residuals, data.variation, fill=1).clip(0, 1)
        self.season_ = coefficients @ waves.T
        for fitted in (coefficients, self.season_, self.holiday_terms_, self.r_squared_):
            fitted[data.observations == 0] = np.nan
        self.cosines_, self.sines_ = coefficients[:, ::2], coefficients[:, 1::2]
        self.patterns_ = np.exp(self.season_) / np.exp(self.season_).mean(axis=1, keepdims=True)
        if compared is None:
            terms = np.array([waves.shape[1]])
            pair = {"daily_harmonics": daily, "weekly_harmonics": weekly, "terms": terms}
            compared = pd.DataFrame(pair | {"bic": harmonics.bic(data, residuals[:, None], terms)})
        self.criterion_ = compared
        return self

    def decompose(
        self, values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None
    ) -> Components:
        """Split `values` of the fitted meters, over any span, into the model's components."""
        check_is_fitted(self)
        matrix = self._validate(values, grid)
        meters, slots = self.season_.shape
        if (len(matrix), 7 * grid.slots_per_day) != (meters, slots):
            raise ValueError(
                f"The model was fitted to {meters} meters with {slots} slots a week. "
                "Pass the same meters at the same step, or fit again."
            )
        mask = as_mask(measured, matrix)
        parts = [np.empty(matrix.shape) for _ in range(5)]
        for rows in _chunks(matrix):
            found = self._components(rows, matrix[rows], mask[rows], grid)
            for whole, part in zip(parts, found, strict=True):
                whole[rows] = part
        return Components(*parts)

    def _validate(self, values: ArrayLike, grid: TimeGrid) -> Floats:
        for name in ("daily_harmonics", "weekly_harmonics"):
            count = getattr(self, name)
            if count != "auto" and not (isinstance(count, int | np.integer) and count >= 0):
                raise ValueError(f'{name} must be "auto" or a whole number from 0, not {count!r}.')
        matrix = as_readings(values, grid)
        if grid.step == MONTH or len(grid) < 14 * grid.slots_per_day:
            raise ValueError("A weekly pattern needs two weeks of daily or finer readings.")
        if self.offset_share < 0 or (self.offset_share == 0 and (matrix == 0).any()):
            raise ValueError("offset_share must be above 0, since zero has no logarithm.")
        return matrix

    def _logs(self, matrix: Floats, grid: TimeGrid) -> tuple[Floats, Bools]:
        """The logarithms, with zero in a hole, and which values are there."""
        present = ~np.isnan(matrix)
        rates = np.fmax(matrix, 0) * ratio(grid.step, grid.seconds, fill=0)
        rates *= ratio(np.count_nonzero(present, axis=1), rates.sum(axis=1), fill=0)[:, None]
        rates += self.offset_share
        rates[~present] = 1
        return np.log(rates, out=rates), present

    def _sums(self, matrix: Floats, measured: Bools, grid: TimeGrid) -> SlotSums:
        slots = 7 * grid.slots_per_day
        logs, present = self._logs(matrix, grid)
        trend, rough = _trend(logs, present, grid)
        detrended = logs - trend
        with_trend = present.copy()
        with_trend[:, : slots // 2] = with_trend[:, -(slots // 2) :] = False
        used, cell = with_trend & measured, grid.week_slot + slots * grid.is_holiday
        counts = sum_by(used, cell, 2 * slots)

        # A slot never measured on an ordinary day would let the harmonics swing freely there,
        # so its estimates and holidays stand in.
        unseen = counts[:, :slots] == 0
        stands_in = None
        if unseen.any():
            stands_in = with_trend & unseen[:, grid.week_slot]
            used &= ~stands_in
            counts = sum_by(used, cell, 2 * slots)
        kept = detrended * used
        sums, squares = sum_by(kept, cell, 2 * slots), np.einsum("mt,mt->m", kept, kept)
        if stands_in is not None:
            counts[:, :slots] += sum_by(stands_in, grid.week_slot, slots)
            sums[:, :slots] += sum_by(detrended * stands_in, grid.week_slot, slots)
            # Where there are none of those either, the rough season counts as one value.
            empty = (counts[:, :slots] == 0) & present.any(axis=1, keepdims=True)
            counts[:, :slots] += empty
            sums[:, :slots] += rough * empty
            squares += (detrended**2).sum(axis=1, where=stands_in) + (rough**2 * empty).sum(axis=1)
        return SlotSums(counts.reshape(-1, 2, slots), sums.reshape(-1, 2, slots), squares)

    def _components(
        self, rows: slice, matrix: Floats, measured: Bools, grid: TimeGrid
    ) -> tuple[Floats, ...]:
        logs, present = self._logs(matrix, grid)
        trend, half = _trend(logs, present, grid)[0], 7 * grid.slots_per_day // 2
        # A centred average lacks the ends, which are to it as the edge of a hole.
        ends = trend_with_holes(logs, present, rough_season(logs, present, grid), grid)
        trend[:, :half], trend[:, -half:] = ends[:, :half], ends[:, -half:]
        trend[~present.any(axis=1)] = np.nan
        season = self.season_[rows][:, grid.week_slot]
        holiday = self.holiday_terms_[rows][:, grid.day_slot] * grid.is_holiday
        fitted = trend + season + holiday

        # The exponential of a mean logarithm is too low, and the more so the noisier the hour.
        known = present & measured
        known |= present & ~known.any(axis=1, keepdims=True)
        actual, foretold = (
            sum_by(np.exp(x) * known, grid.day_slot, grid.slots_per_day) for x in (logs, fitted)
        )
        shifted = np.exp(fitted) * ratio(actual, foretold, fill=1)[:, grid.day_slot]
        shape = (shifted - self.offset_share).clip(0) * grid.seconds
        total, reached = (
            x.sum(axis=1, where=known, keepdims=True, dtype=float) for x in (matrix, shape)
        )
        residual = np.where(present, logs - fitted, np.nan)
        return trend, season, holiday, residual, shape * ratio(total, reached, fill=0)


def best_harmonics(criterion: pd.DataFrame) -> tuple[int, int]:
    """The daily and weekly harmonics with the least BIC; of equals, the fewest terms."""
    best = criterion.sort_values(["bic", "terms"]).iloc[0]
    return int(best["daily_harmonics"]), int(best["weekly_harmonics"])


def _chunks(matrix: Floats) -> list[slice]:
    return row_chunks(len(matrix), max(_CHUNK_VALUES // matrix.shape[1], 1))


def _trend(logs: Floats, present: Bools, grid: TimeGrid) -> tuple[Floats, Floats]:
    """The trend, and for meters with holes the rough season that keeps it free of bias."""
    slots, holed = 7 * grid.slots_per_day, ~present.all(axis=1)
    trend, rough = np.empty(logs.shape), np.zeros((len(logs), slots))
    trend[~holed] = centred_average(logs[~holed], slots)
    if holed.any():
        logs, present = logs[holed], present[holed]
        rough[holed] = rough_season(logs, present, grid)
        trend[holed] = trend_with_holes(logs, present, rough[holed], grid)
    return trend, rough
