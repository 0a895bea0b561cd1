"""The search for heating and cooling balance points, for many meters at once.

`weights` are (meters, periods): 1 for a period that is fitted, and 0 for one that is not.
`type_indicators` are (periods, day types), with a 1 in the column of each period's day type.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio

_CANDIDATE_POINTS = np.arange(-1.0, 33.0)  # °C
_MIN_DAYS = 10  # on a slope's side of its balance point
_NEAR_ZERO = 1e-6  # a sum of squares or a determinant below this gives no stable slope
# Of the four candidate models: no term, heating, cooling, and both.
_PARAMETER_COUNTS = np.array([[0], [2], [2], [4]])
_ALL_PERIODS = slice(None)
_METERS_PER_CHUNK = 256  # whose pairs of points are in memory at once


class DegreeDayTerms(NamedTuple):
    """Each field has a value per meter. An unused term has a slope of 0 and a NaN balance point."""

    heating_slope: Floats
    heating_balance: Floats
    cooling_slope: Floats
    cooling_balance: Floats
    bic: Floats


def day_type_means(values: Floats, weights: Floats, type_indicators: Floats) -> Floats:
    """The mean of each day type's fitted periods, or of all fitted periods if a type has none."""
    overall = ratio((weights * values).sum(axis=1), weights.sum(axis=1), fill=0)[:, None]
    count = weights @ type_indicators
    return np.where(count > 0, ratio((weights * values) @ type_indicators, count), overall)


def centre_by_day_type(values: Floats, weights: Floats, type_indicators: Floats) -> Floats:
    """`values` minus the mean of their day type, and 0 for a period that is not fitted."""
    means = day_type_means(values, weights, type_indicators)
    return weights * (values - means @ type_indicators.T)


def beats_chance(
    residual: Floats, null_residual: Floats, weights: Floats, parameters: Ints | int = 2
) -> Bools:
    """Whether BIC prefers each meter's fit to the fit without weather.

    Autocorrelated residuals count as fewer periods, since a slow drift can mimic the seasons.
    """
    error = (residual**2).sum(axis=1)
    lagged_products = (residual[:, 1:] * residual[:, :-1]).sum(axis=1)
    autocorrelation = ratio(lagged_products, error, fill=0).clip(0, 0.99)
    sample_size = (weights.sum(axis=1) * (1 - autocorrelation) / (1 + autocorrelation)).clip(3)
    unexplained = ratio(error, (null_residual**2).sum(axis=1), fill=1).clip(1e-12)
    return np.asarray(-sample_size * np.log(unexplained) > parameters * np.log(sample_size))


class BalancePointSearch:
    """Least squares of `load` (meters, periods) on a level per day type and on degree days.

    Where periods are not days, `of_day` is each day's period and `mean` averages days into them.
    With `both_sides`, a point needs as many days on its mild side as on its slope's side.
    `heating_share` is a factor on each meter's heating degrees of each day.
    """

    def __init__(
        self,
        load: Floats,
        weights: Floats,
        type_indicators: Floats,
        *,
        of_day: Ints | None = None,
        mean: Callable[[Floats], Floats] = np.asarray,
        both_sides: bool = False,
        heating_share: Floats | None = None,
    ) -> None:
        self._weights, self._type_indicators = weights, type_indicators
        self._of_day = np.arange(len(type_indicators)) if of_day is None else of_day
        self._mean, self._both_sides, self._heating_share = mean, both_sides, heating_share
        self._centred_load = centre_by_day_type(load, weights, type_indicators)
        self._null_error = (self._centred_load**2).sum(axis=1)
        # What is left of a flat series is rounding noise, which nothing should explain.
        self._min_error = 1e-9 * self._null_error + 1e-20 * (weights * load**2).sum(axis=1) + 1e-300

    def best(self, temperature: Floats) -> DegreeDayTerms:
        """The terms with the lowest BIC among none, heating, cooling and both; no slope is < 0."""
        points = _points_within(temperature)
        excess = temperature - points[:, None]
        # A row for the heating term at each point, then a row for each cooling term.
        signed = np.vstack([-excess, excess])
        degrees = np.nan_to_num(self._mean(signed.clip(0)))
        days_on_slope = (signed > 0).astype(float)
        chunks = [
            self._best(slice(first, first + _METERS_PER_CHUNK), points, degrees, days_on_slope)
            for first in range(0, max(len(self._weights), 1), _METERS_PER_CHUNK)
        ]
        return DegreeDayTerms(*np.concatenate(chunks, axis=1))

    def _best(self, rows: slice, points: Floats, degrees: Floats, days_on_slope: Floats) -> Floats:
        """The fields of `DegreeDayTerms` as the rows of a matrix, for one chunk of meters."""
        weights, size = self._weights[rows], len(points)
        heat, cool = slice(size), slice(size, None)
        scale, projection, cosine = self._standardise(rows, degrees, days_on_slope)

        # A pair of standardised terms is a 2 x 2 system with a unit diagonal.
        h, c = projection[:, heat, None], projection[:, None, cool]
        determinant = 1 - cosine**2
        h_part, c_part = h - cosine * c, c - cosine * h
        in_order = points[:, None] <= points
        allowed = (h_part > 0) & (c_part > 0) & (determinant > _NEAR_ZERO) & in_order
        determinant = determinant.clip(_NEAR_ZERO)
        pair_gain = np.where(allowed, h**2 + c_part**2 / determinant, 0)

        # The best heating point i and cooling point j as a pair, and each on its own.
        meter, zero = np.arange(len(weights)), np.zeros(len(weights))
        i, j = np.divmod(pair_gain.reshape(len(weights), size**2).argmax(axis=1), size)
        lone_i, lone_j = projection[:, heat].argmax(axis=1), projection[:, cool].argmax(axis=1)
        inverse = np.where(allowed[meter, i, j], 1 / determinant[meter, i, j], 0)
        lone_heating = projection[meter, lone_i].clip(0)
        lone_cooling = projection[meter, size + lone_j].clip(0)

        # From here on there is a row for each of the four candidate models.
        heating = np.array([zero, lone_heating, zero, h_part[meter, i, j] * inverse])
        cooling = np.array([zero, zero, lone_cooling, c_part[meter, i, j] * inverse])
        heat_term, cool_term = np.array([i, lone_i, i, i]), size + np.array([j, j, lone_j, j])
        gain = heating * projection[meter, heat_term] + cooling * projection[meter, cool_term]
        error = np.maximum(self._null_error[rows] - gain, self._min_error[rows])
        periods = weights.sum(axis=1).clip(2)
        bic = periods * np.log(error) + _PARAMETER_COUNTS * np.log(periods)
        candidates = [
            heating * scale[meter, heat_term],
            np.where(heating > 0, points[heat_term], np.nan),
            cooling * scale[meter, cool_term],
            np.where(cooling > 0, points[cool_term - size], np.nan),
            bic,
        ]
        return np.asarray(np.array(candidates)[:, bic.argmin(axis=0), meter])

    def _standardise(
        self, rows: slice, degrees: Floats, days_on_slope: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Centre each term's degrees by day type, and scale them to a length of one.

        Returns the scales (0 for a term with too few days) and the load's projections, both as
        (meters, terms), and the cosine between each heating term and each cooling term.
        """
        weights, size = self._weights[rows], len(degrees) // 2
        heat, cool = slice(size), slice(size, None)
        share = None if self._heating_share is None else self._heating_share[rows]

        def term_sums(
            factors: Floats, terms: Floats, power: int = 1, periods: Bools | slice = _ALL_PERIODS
        ) -> Floats:
            if share is None:
                return factors[:, periods] @ terms.T[periods]
            heated = (factors * share**power)[:, periods] @ terms[heat].T[periods]
            return np.hstack([heated, factors[:, periods] @ terms[cool].T[periods]])

        days = term_sums(weights[:, self._of_day], days_on_slope)
        if self._both_sides:
            days = np.minimum(days, np.roll(days, size, axis=1))

        of_type = self._type_indicators.T > 0
        sums = np.stack([term_sums(weights, degrees, periods=mask) for mask in of_type], axis=1)
        sums /= np.sqrt((weights @ self._type_indicators).clip(1))[:, :, None]
        squares = term_sums(weights, degrees**2, power=2) - (sums**2).sum(axis=1)
        usable = (days >= _MIN_DAYS) & (squares > _NEAR_ZERO)
        scale = np.where(usable, 1 / np.sqrt(squares.clip(_NEAR_ZERO)), 0)
        projection = term_sums(self._centred_load[rows], degrees) * scale
        sums *= scale[:, None, :]
        cosine = -sums[:, :, heat].transpose(0, 2, 1) @ sums[:, :, cool]
        # Unlike a day, a month can have both heating and cooling degrees.
        if len(self._of_day) > len(self._type_indicators):
            products = (degrees[heat, None] * degrees[None, cool]).reshape(size**2, -1)
            overlap = (weights @ products.T).reshape(-1, size, size)
            cosine += overlap * scale[:, heat, None] * scale[:, None, cool]
        return scale, projection, cosine


def _points_within(temperature: Floats) -> Floats:
    """The candidate points that span the temperatures; any beyond them would fit the same."""
    observed = temperature[np.isfinite(temperature)]
    coldest, warmest = (observed.min(), observed.max()) if len(observed) else (0, 0)
    points = _CANDIDATE_POINTS
    low, high = np.clip([np.floor(coldest), np.ceil(warmest)], points[0], points[-1])
    return np.asarray(points[(low <= points) & (points <= high)])
