"""The Fourier decomposition of Cheifetz et al. (2017), and the weekly pattern that it gives."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from loadprism._arrays import Bools, Floats, as_mask, ratio, sum_by
from loadprism._estimator import Estimator
from loadprism.segmentation import harmonics
from loadprism.segmentation.harmonic_choice import HarmonicCount, best_harmonics, candidate_counts
from loadprism.segmentation.harmonics import SlotSums, row_chunks
from loadprism.segmentation.readings import as_readings
from loadprism.segmentation.trend import initial_season, trend_across_gaps, weekly_trend
from loadprism.timegrid.grid import MONTH, TimeGrid

MIN_WEEKS = 2

_VALUES_PER_CHUNK = 100_000  # so that the working arrays stay in the processor's cache


@dataclass(frozen=True)
class Components:
    """The components of a Fourier decomposition, as arrays of (meters, intervals).

    `trend`, `season`, `holiday` and `residual` add up to log(consumption / mean + offset_share).
    `residual` is NaN where a value is missing. `reconstruction` is the consumption that the other
    three predict, in the unit of the readings, and adds up to the measured total.
    """

    trend: Floats
    season: Floats
    holiday: Floats
    residual: Floats
    reconstruction: Floats


class FourierSeason(Estimator):
    """Decompose each meter's log consumption into a trend, a weekly season and holiday terms.

    The model is log(consumption + offset) = moving average + Fourier season + holiday terms +
    noise. The offset is `offset_share` of each meter's mean, so the unit does not matter. A number
    of harmonics that is "auto" is chosen by BIC, once for all meters. After `fit`:

    - `season_` (meters, slots of a week) and `holiday_terms_` (meters, slots of a day) are on the
      log scale. `holiday_counts_` counts the values behind each holiday term, which is zero if
      there are none.
    - `patterns_` is the season's exponential, scaled to mean one.
    - `harmonics_` is in cycles per week; `cosines_` and `sines_` are (meters, harmonics).
    - `r_squared_` is the share of the variance about the trend that the model explains.
    - `daily_harmonics_` and `weekly_harmonics_` are the numbers used, and `criterion_` has the
      `bic` of each pair that was tried.

    A meter with no value at all gets NaN.
    """

    def __init__(
        self,
        daily_harmonics: HarmonicCount = 4,
        weekly_harmonics: HarmonicCount = 24,
        offset_share: float = 0.1,
    ) -> None:
        self.daily_harmonics = daily_harmonics
        self.weekly_harmonics = weekly_harmonics
        self.offset_share = offset_share

    def fit(self, values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None) -> Self:
        """Fit `values` (meters, intervals), in which NaN is a missing value.

        Values that are not `measured` count towards the trend, but towards the season only at a
        time of the week that was never measured.
        """
        matrix, slots = self._validate(values, grid), 7 * grid.slots_per_day
        mask = as_mask(measured, matrix)
        sums = SlotSums.concatenate(
            [self._slot_sums(matrix[rows], mask[rows], grid) for rows in _chunks(matrix)]
        )
        daily, weekly = self.daily_harmonics, self.weekly_harmonics
        criterion = None
        if daily == "auto" or weekly == "auto":
            candidates = candidate_counts(daily, weekly, grid.slots_per_day)
            criterion = harmonics.compare_harmonics(sums, *candidates)
            daily, weekly = best_harmonics(criterion)
        self.daily_harmonics_, self.weekly_harmonics_ = daily, weekly
        self.harmonics_ = np.array(sorted(harmonics.cycles_per_week(daily, weekly, slots)), int)

        basis = harmonics.fourier_basis(self.harmonics_, slots)
        coefficients, self.holiday_terms_, residual_squares = harmonics.regress(sums, basis)
        self.holiday_counts_ = sums.holiday_counts.astype(int)
        self.r_squared_ = 1 - ratio(residual_squares, sums.variation, fill=1).clip(0, 1)
        self.season_ = coefficients @ basis.T
        for fitted in (coefficients, self.season_, self.holiday_terms_, self.r_squared_):
            fitted[sums.observations == 0] = np.nan
        self.cosines_, self.sines_ = coefficients[:, ::2], coefficients[:, 1::2]
        self.patterns_ = np.exp(self.season_) / np.exp(self.season_).mean(axis=1, keepdims=True)

        if criterion is None:
            terms = np.array([basis.shape[1]])
            bic = harmonics.total_bic(sums, residual_squares[:, None], terms)
            criterion = pd.DataFrame(
                {"daily_harmonics": daily, "weekly_harmonics": weekly, "terms": terms, "bic": bic}
            )
        self.criterion_ = criterion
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
                "Pass the same meters at the same resolution, or fit again."
            )
        mask = as_mask(measured, matrix)
        components = {field.name: np.empty(matrix.shape) for field in fields(Components)}
        for rows in _chunks(matrix):
            chunk = self._decompose_rows(rows, matrix[rows], mask[rows], grid)
            for name, component in components.items():
                component[rows] = getattr(chunk, name)
        return Components(**components)

    def _validate(self, values: ArrayLike, grid: TimeGrid) -> Floats:
        for name in ("daily_harmonics", "weekly_harmonics"):
            count = getattr(self, name)
            if count != "auto" and not (isinstance(count, int | np.integer) and count >= 0):
                raise ValueError(f'{name} must be "auto" or a whole number from 0, not {count!r}.')
        matrix = as_readings(values, grid)
        if grid.step == MONTH or len(grid) < MIN_WEEKS * 7 * grid.slots_per_day:
            raise ValueError("A weekly pattern needs two weeks of daily or finer readings.")
        if self.offset_share < 0 or (self.offset_share == 0 and (matrix == 0).any()):
            raise ValueError("offset_share must be above 0, since zero has no logarithm.")
        return matrix

    def _log_rates(self, matrix: Floats, grid: TimeGrid) -> tuple[Floats, Bools]:
        """log(rate / mean + offset_share), with 0 for a missing value, and which are present."""
        present = ~np.isnan(matrix)
        rates = np.fmax(matrix, 0) * ratio(grid.step, grid.seconds, fill=0)
        inverse_mean = ratio(np.count_nonzero(present, axis=1), rates.sum(axis=1), fill=0)
        rates *= inverse_mean[:, None]
        rates += self.offset_share
        rates[~present] = 1
        return np.log(rates, out=rates), present

    def _slot_sums(self, matrix: Floats, measured: Bools, grid: TimeGrid) -> SlotSums:
        """Reduce the detrended logarithms to the sums that the regression needs."""
        slots = 7 * grid.slots_per_day
        logs, present = self._log_rates(matrix, grid)
        trend, fallback_season = weekly_trend(logs, present, grid)
        detrended = logs - trend
        # A centred weekly average does not reach the first and the last half week.
        has_trend = present.copy()
        has_trend[:, : slots // 2] = False
        has_trend[:, -(slots // 2) :] = False
        observed = has_trend & measured
        cell = np.where(grid.is_holiday, slots + grid.week_slot, grid.week_slot)
        counts = sum_by(observed, cell, 2 * slots)

        # A slot that was never measured on an ordinary day would let the harmonics swing freely
        # there, so its imputed values and holidays substitute for ordinary days.
        never_measured = counts[:, :slots] == 0
        substitutes = None
        if never_measured.any():
            substitutes = has_trend & never_measured[:, grid.week_slot]
            observed &= ~substitutes
            counts = sum_by(observed, cell, 2 * slots)
        observations = np.where(observed, detrended, 0)
        sums = sum_by(observations, cell, 2 * slots)
        squares = np.einsum("mt,mt->m", observations, observations)

        if substitutes is not None:
            counts[:, :slots] += sum_by(substitutes, grid.week_slot, slots)
            sums[:, :slots] += sum_by(np.where(substitutes, detrended, 0), grid.week_slot, slots)
            # Where there is no substitute either, the initial season counts as one value.
            is_empty = (counts[:, :slots] == 0) & present.any(axis=1, keepdims=True)
            placeholders = np.where(is_empty, fallback_season, 0)
            counts[:, :slots] += np.where(is_empty, 1, 0)
            sums[:, :slots] += placeholders
            squares += (detrended**2).sum(axis=1, where=substitutes) + (placeholders**2).sum(axis=1)
        return SlotSums(counts.reshape(-1, 2, slots), sums.reshape(-1, 2, slots), squares)

    def _decompose_rows(
        self, rows: slice, matrix: Floats, measured: Bools, grid: TimeGrid
    ) -> Components:
        logs, present = self._log_rates(matrix, grid)
        trend, _ = weekly_trend(logs, present, grid)
        # A centred average does not reach the ends, so they are treated like the edges of a gap.
        half_week = 7 * grid.slots_per_day // 2
        end_trend = trend_across_gaps(logs, present, initial_season(logs, present, grid), grid)
        trend[:, :half_week] = end_trend[:, :half_week]
        trend[:, -half_week:] = end_trend[:, -half_week:]
        trend[~present.any(axis=1)] = np.nan
        season = self.season_[rows][:, grid.week_slot]
        holiday = holiday_component(self.holiday_terms_[rows], grid)
        fitted = trend + season + holiday
        residual = np.where(present, logs - fitted, np.nan)

        # A meter with no measured value is scaled to its imputed ones.
        reference = present & measured
        reference |= present & ~reference.any(axis=1, keepdims=True)

        def sum_by_time_of_day(log_values: Floats) -> Floats:
            values = np.where(reference, np.exp(log_values), 0)
            return sum_by(values, grid.day_slot, grid.slots_per_day)

        # The exponential of a mean logarithm is too low, and the more so the noisier the hour.
        bias_correction = ratio(sum_by_time_of_day(logs), sum_by_time_of_day(fitted), fill=1)
        shifted = np.exp(fitted) * bias_correction[:, grid.day_slot]
        shape = (shifted - self.offset_share).clip(0) * grid.seconds
        actual_total = matrix.sum(axis=1, where=reference, keepdims=True, dtype=float)
        shape_total = shape.sum(axis=1, where=reference, keepdims=True, dtype=float)
        reconstruction = shape * ratio(actual_total, shape_total, fill=0)
        return Components(trend, season, holiday, residual, reconstruction)


def has_auto_harmonics(model: FourierSeason) -> bool:
    """Whether `model` chooses a number of harmonics by BIC when it is fitted."""
    return "auto" in (model.daily_harmonics, model.weekly_harmonics)


def holiday_component(holiday_terms: Floats, grid: TimeGrid) -> Floats:
    """What `holiday_terms` (meters, slots of a day) add in each interval: 0 on ordinary days."""
    holiday_regressor = np.where(grid.is_holiday, 1.0, 0.0)
    return np.asarray(holiday_terms[:, grid.day_slot] * holiday_regressor)


def _chunks(matrix: Floats) -> list[slice]:
    return row_chunks(len(matrix), max(_VALUES_PER_CHUNK // matrix.shape[1], 1))
