"""The test for change points in the year-on-year differences of one kind."""

from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from loadprism._arrays import Floats, Ints, ratio
from loadprism.change_detection._robust import nan_mean
from loadprism.change_detection.base import ChangeKind
from loadprism.change_detection.candidate_changes import MinimumChange, find_candidates
from loadprism.change_detection.differences import YearlyDifferences
from loadprism.change_detection.effect_size import effect_size
from loadprism.change_detection.history import WEEKS_A_YEAR, YEARS_BACK
from loadprism.change_detection.noise_models import UNIFORM_PRIOR
from loadprism.change_detection.null_distribution import estimate_noise_prior
from loadprism.change_detection.piecewise_fit import find_change_points
from loadprism.change_detection.scan import scan
from loadprism.change_detection.year_attribution import attribute_to_years

_MAX_TRANSIENT_WEEKS = 5
_MIN_WINDOW = 4  # shorter than a change must last, so that a brief one is not stretched to fit
_SPARE_PERIODS = 2  # that a meter needs beyond the minimum length of a change
_MIN_PERIODS_FOR_SHAPE = 6
# The status `earlier` has no false discovery control, so its significance level is stricter.
_EARLIER_SIGNIFICANCE_FACTOR = 0.1
_NO_DATE = np.datetime64("NaT", "s")


@dataclass
class ChangePointTest:
    """Tests differences from a history with these `mondays` and this `lag`.

    A change point needs a p-value of at most `significance`. `fit` estimates the last three fields
    from the region: the share of each noise model, the median meter's difference in each period,
    and each period's prior weight as the start of a change.
    """

    kind: ChangeKind
    mondays: NDArray[np.datetime64]
    lag: int
    min_weeks: int
    min_size: float
    significance: float
    noise_prior: Floats = field(default_factory=UNIFORM_PRIOR.copy)
    region_difference: Floats | None = None
    start_prior: Floats | float = 1.0

    @property
    def min_periods(self) -> int:
        """The number of weeks or months that a change must last."""
        return ceil(self.min_weeks * self.lag / WEEKS_A_YEAR)

    @property
    def max_transient(self) -> int:
        """The longest run of outlying periods that is excluded before the test."""
        return min(ceil(_MAX_TRANSIENT_WEEKS * self.lag / WEEKS_A_YEAR), self.min_periods - 1)

    @property
    def min_window(self) -> int:
        """The length of the shortest window that the scan tries."""
        return min(_MIN_WINDOW, self.min_periods)

    def fit(
        self,
        sample: YearlyDifferences,
        median_meter: YearlyDifferences,
        region_weeks: "pd.Series[Any]",
    ) -> None:
        """Fit on a sample of meters, its median meter, and the weeks in which that changed."""
        if len(self._testable(median_meter)):
            compared = median_meter.compared[0, :, None]
            self.region_difference = np.where(compared, median_meter.raw[0], np.nan)
        region_changed = np.isin(self.mondays[YEARS_BACK * self.lag :], region_weeks)
        if region_changed.any():
            # A priori, a meter is as likely to change with the region as in all other weeks.
            extra_weight = len(region_changed) / region_changed.sum()
            self.start_prior = np.where(region_changed, 1 + extra_weight, 1.0)
        testable = self._testable(sample)
        if len(testable):
            series = sample.scan_series(self.start_prior).take(testable)
            self.noise_prior = estimate_noise_prior(scan(series, self.min_window, UNIFORM_PRIOR))

    def run(self, differences: YearlyDifferences) -> pd.DataFrame:
        """Return a no-change row for each meter, and a row for each candidate change.

        The rows are indexed by the meter's position. Only a candidate has a `first_week`.
        """
        untested = self._untested_rows(differences)
        testable = self._testable(differences)
        if not len(testable):
            return untested

        differences = differences.take(testable)
        series = differences.scan_series(self.start_prior)
        fit = find_change_points(series, self.min_window, self.noise_prior, self.significance)
        attribution = attribute_to_years(
            fit,
            differences.undifferenced,
            periods=differences.order + differences.year_start,
            lag=self.lag,
            min_periods=self.min_periods,
            min_shift=np.log1p(self.min_size),
        )
        significant = fit.p_value <= _EARLIER_SIGNIFICANCE_FACTOR * self.significance
        unchanged = untested.iloc[testable].assign(
            status=np.where(attribution.changed_earlier & significant, "earlier", "steady"),
            reason=None,
            p_value=fit.p_value,
            size=self._whole_year_size(differences),
        )
        minimum = MinimumChange(self.min_periods, self.min_size)
        candidates = find_candidates(differences, fit, attribution, minimum, self.region_difference)
        parts = untested.drop(testable), unchanged, self._candidate_rows(candidates, unchanged)
        return pd.concat(part.astype(untested.dtypes) for part in parts)

    @property
    def _required_periods(self) -> int:
        required = self.min_periods + _SPARE_PERIODS
        return max(required, _MIN_PERIODS_FOR_SHAPE) if self.kind == "shape" else required

    def _testable(self, differences: YearlyDifferences) -> Ints:
        """The positions of the meters that have enough periods."""
        return np.flatnonzero(differences.included.sum(axis=1) >= self._required_periods)

    def _untested_rows(self, differences: YearlyDifferences) -> pd.DataFrame:
        """A `not_judged` row for each meter, which also fixes the result's columns and types."""
        unit = "weeks" if self.lag == WEEKS_A_YEAR else "months"
        rows = pd.DataFrame({"kind": self.kind, "weeks_compared": differences.compared.sum(axis=1)})
        reason = f"fewer than {self._required_periods} ordinary {unit} with consumption to compare"
        no_text = pd.Series(None, rows.index, "str")
        return rows.assign(
            status="not_judged",
            reason=reason,
            size=np.nan,
            own_size=np.nan,
            yearly_size=np.nan,
            p_value=np.nan,
            first_week=_NO_DATE,
            last_week=_NO_DATE,
            direction=no_text,
            moved=no_text,
            ongoing=pd.Series(None, rows.index, "boolean"),
            weeks_outside=0,
        )

    def _candidate_rows(self, candidates: pd.DataFrame, unchanged: pd.DataFrame) -> pd.DataFrame:
        meter, first, last = (
            candidates.pop(name).to_numpy() for name in ("meter", "first", "last")
        )
        # A month's last week is the one before the next month's first.
        last_weeks = np.roll(self.mondays, -1)[last] - np.timedelta64(7, "D")
        rows = unchanged.iloc[meter].assign(
            **{str(name): column.array for name, column in candidates.items()},
            status="changed",
            first_week=self.mondays[first],
            last_week=np.where(candidates["ongoing"], _NO_DATE, last_weeks),
        )
        if self.kind == "level":
            rows["direction"] = np.where(rows["yearly_size"] > 0, "up", "down")
        return rows

    def _whole_year_size(self, differences: YearlyDifferences) -> Floats:
        if self.kind == "level":
            level = nan_mean(differences.pack(differences.level))
            previous_level = nan_mean(differences.pack(differences.previous_level))
            return ratio(level, previous_level) - 1
        weeks = differences.pack(differences.raw)
        mean = nan_mean(weeks)
        counts = differences.included.sum(axis=1)[:, None]
        variances = nan_mean((weeks - mean[:, None]) ** 2) / counts
        return effect_size(np.nan_to_num(mean), np.nan_to_num(variances))
