"""The search for heating and cooling balance points, for many meters at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio

_POINTS = np.arange(-1.0, 33.0)
_LEAST_DAYS = 10  # on a slope's side of its balance point
_ALL = slice(None)
_CHUNK = 256  # meters whose pairs of points are held at once


class Terms(NamedTuple):
    """A value a meter. An unused term has a slope of 0 and a balance point of NaN."""

    heating_slope: Floats
    heating_balance: Floats
    cooling_slope: Floats
    cooling_balance: Floats
    bic: Floats


def day_type_means(values: Floats, used: Floats, kinds: Floats) -> Floats:
    """The mean of the `used` periods of each day type, or of all where a type has none."""
    overall = ratio((used * values).sum(axis=1), used.sum(axis=1), fill=0)[:, None]
    count = used @ kinds
    return np.where(count > 0, ratio((used * values) @ kinds, count), overall)


def about_day_type_means(values: Floats, used: Floats, kinds: Floats) -> Floats:
    """`values` less the mean of their day type, and 0 for a period that is not `used`."""
    return used * (values - day_type_means(values, used, kinds) @ kinds.T)


def beats_chance(
    residual: Floats, without: Floats, used: Floats, parameters: Ints | int = 2
) -> Bools:
    """BIC, counting runs of like residuals as one: a slow drift can mimic the seasons."""
    error = (residual**2).sum(axis=1)
    persistence = ratio((residual[:, 1:] * residual[:, :-1]).sum(axis=1), error, 0).clip(0, 0.99)
    independent = (used.sum(axis=1) * (1 - persistence) / (1 + persistence)).clip(3)
    left = ratio(error, (without**2).sum(axis=1), fill=1).clip(1e-12)
    return np.asarray(-independent * np.log(left) > parameters * np.log(independent))


class Search:
    """Least squares of `load` on a level for each day type and on degrees of temperature.

    `load` and `used` (1 or 0) are (meters, periods), and `kinds` marks each period's day type.
    Where periods are not days, `of_day` is each day's period and `mean` averages days into them.
    With `both_sides`, a point needs as many days on its mild side as on its slope's side.
    `heating_share` is a factor on each meter's heating degrees of each day.
    """

    def __init__(
        self,
        load: Floats,
        used: Floats,
        kinds: Floats,
        of_day: Ints | None = None,
        mean: Callable[[Floats], Floats] = np.asarray,
        both_sides: bool = False,
        heating_share: Floats | None = None,
    ) -> None:
        self._used, self._kinds, self._mean, self._both_sides = used, kinds, mean, both_sides
        self._of_day = np.arange(len(kinds)) if of_day is None else of_day
        self._heating_share = heating_share
        self._residual = about_day_type_means(load, used, kinds)
        self._total = (self._residual**2).sum(axis=1)
        # What is left of a flat series is rounding noise, which nothing should explain.
        self._floor = 1e-9 * self._total + 1e-20 * (used * load**2).sum(axis=1) + 1e-300

    def best(self, temperature: Floats) -> Terms:
        """The terms with the least BIC among none, heating, cooling and both; no slope is < 0."""
        known = temperature[np.isfinite(temperature)]
        # Beyond the temperatures seen, every point gives the same fit.
        low, high = (known.min(), known.max()) if len(known) else (0, 0)
        ends = np.clip([np.floor(low), np.ceil(high)], _POINTS[0], _POINTS[-1])
        points = _POINTS[(ends[0] <= _POINTS) & (ends[1] >= _POINTS)]
        excess = temperature - points[:, None]
        signed = np.vstack([-excess, excess])
        degrees = np.nan_to_num(self._mean(signed.clip(0)))
        days_on_slope = (signed > 0).astype(float)
        chunks = [
            self._best(slice(first, first + _CHUNK), points, degrees, days_on_slope)
            for first in range(0, max(len(self._used), 1), _CHUNK)
        ]
        return Terms(*np.concatenate(chunks, axis=1))

    def _best(self, rows: slice, points: Floats, degrees: Floats, days_on_slope: Floats) -> Floats:
        used, size = self._used[rows], len(points)
        heat, cool = slice(size), slice(size, None)
        share = None if self._heating_share is None else self._heating_share[rows]

        def sums_of(
            weights: Floats, terms: Floats, power: int = 1, of: Bools | slice = _ALL
        ) -> Floats:
            if share is None:
                return weights[:, of] @ terms.T[of]
            heated = (weights * share**power)[:, of] @ terms[heat].T[of]
            return np.hstack([heated, weights[:, of] @ terms[cool].T[of]])

        days = sums_of(used[:, self._of_day], days_on_slope)
        if self._both_sides:
            days = np.minimum(days, np.roll(days, size, axis=1))

        # Each term's degrees, about their day types' means and scaled to a length of one.
        sums = np.stack([sums_of(used, degrees, of=kind > 0) for kind in self._kinds.T], axis=1)
        sums /= np.sqrt((used @ self._kinds).clip(1))[:, :, None]
        squares = sums_of(used, degrees**2, power=2) - (sums**2).sum(axis=1)
        scale = ((days >= _LEAST_DAYS) & (squares > 1e-6)) / np.sqrt(squares.clip(1e-6))
        along = sums_of(self._residual[rows], degrees) * scale
        sums *= scale[:, None, :]
        cosine = -sums[:, :, heat].transpose(0, 2, 1) @ sums[:, :, cool]
        if len(self._of_day) > len(self._kinds):  # unlike a day, a month can both heat and cool
            products = (degrees[heat, None] * degrees[None, cool]).reshape(size**2, -1)
            overlap = (used @ products.T).reshape(-1, size, size)
            cosine += overlap * scale[:, heat, None] * scale[:, None, cool]

        # A pair of terms is then a 2 x 2 system with a unit diagonal.
        h, c = along[:, heat, None], along[:, None, cool]
        determinant = 1 - cosine**2
        h_part, c_part = h - cosine * c, c - cosine * h
        allowed = (h_part > 0) & (c_part > 0) & (determinant > 1e-6) & (points[:, None] <= points)
        determinant = determinant.clip(1e-6)
        pair_gain = allowed * (h**2 + c_part**2 / determinant)

        each, zero = np.arange(len(used)), np.zeros(len(used))
        i, j = np.divmod(pair_gain.reshape(len(used), size**2).argmax(axis=1), size)
        pair = allowed[each, i, j] / determinant[each, i, j]
        lone_i, lone_j = along[:, heat].argmax(axis=1), along[:, cool].argmax(axis=1)
        heating = np.array([zero, along[each, lone_i].clip(0), zero, h_part[each, i, j] * pair])
        cooling = np.array(
            [zero, zero, along[each, size + lone_j].clip(0), c_part[each, i, j] * pair]
        )
        at_i, at_j = np.array([i, lone_i, i, i]), size + np.array([j, j, lone_j, j])
        gain = heating * along[each, at_i] + cooling * along[each, at_j]
        error = np.maximum(self._total[rows] - gain, self._floor[rows])
        periods = used.sum(axis=1).clip(2)
        bic = periods * np.log(error) + np.array([[0], [2], [2], [4]]) * np.log(periods)
        candidates = [
            heating * scale[each, at_i],
            np.where(heating > 0, points[at_i], np.nan),
            cooling * scale[each, at_j],
            np.where(cooling > 0, points[at_j - size], np.nan),
            bic,
        ]
        return np.asarray(np.array(candidates)[:, bic.argmin(axis=0), each])
