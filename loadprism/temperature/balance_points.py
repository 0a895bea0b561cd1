"""The search for heating and cooling balance points, for all meters at once."""

from dataclasses import dataclass

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio

BALANCE_POINTS = np.arange(-1.0, 33.0)
_LEAST_DAYS = 10  # on a slope's side of its balance point


@dataclass(frozen=True)
class Terms:
    """Per meter: indexes into BALANCE_POINTS, and slopes that are 0 for an unused term."""

    heating: Ints
    heating_slope: Floats
    cooling: Ints
    cooling_slope: Floats


def degree_days(temperatures: Floats) -> tuple[Floats, Floats]:
    """Heating and cooling degrees for each balance point, on a new last axis."""
    excess = temperatures[..., None] - BALANCE_POINTS
    return (-excess).clip(0), excess.clip(0)


def has_support(days_used: Floats, temperature: Floats) -> Bools:
    """Which points have enough days for a heating, and a cooling, slope: (2, meters, points)."""
    colder = days_used @ (temperature[:, None] < BALANCE_POINTS)
    warmer = days_used @ (temperature[:, None] > BALANCE_POINTS)
    return np.stack([colder >= _LEAST_DAYS, warmer >= _LEAST_DAYS])


def about_day_type_means(values: Floats, used: Floats, kinds: Floats) -> Floats:
    """`values` less the mean of their day type, and 0 for a period that is not `used`."""
    return used * (values - ratio((used * values) @ kinds, used @ kinds, fill=0) @ kinds.T)


def search(
    load: Floats, used: Floats, kinds: Floats, heating: Floats, cooling: Floats, support: Bools
) -> Terms:
    """The terms with the least BIC among none, heating, cooling and both.

    `load` and `used` (1 or 0) are (meters, periods), `kinds` marks each period's day type, and
    `heating` and `cooling` are (periods, points). No slope may be negative.
    """
    meters, points = len(load), len(BALANCE_POINTS)
    degrees = np.hstack([heating, cooling])
    count = used @ kinds
    residual = about_day_type_means(load, used, kinds)
    total = (residual**2).sum(axis=1)

    # Sums of products about the day types' means: each candidate is then a 2 x 2 system.
    sums = np.stack([used @ (degrees * kind[:, None]) for kind in kinds.T], axis=1)
    means = ratio(sums, count[:, :, None], fill=0)
    squares = used @ degrees**2 - (sums * means).sum(axis=1)
    products = (heating[:, :, None] * cooling[:, None, :]).reshape(len(heating), -1)
    cross = (used @ products).reshape(meters, points, points)
    cross -= sums[:, :, :points].transpose(0, 2, 1) @ means[:, :, points:]
    with_load = residual @ degrees

    hh, cc = squares[:, :points, None], squares[:, None, points:]
    hy, cy = with_load[:, :points, None], with_load[:, None, points:]
    can_heat, can_cool = support[0][:, :, None] & (hh > 1e-6), support[1][:, None, :] & (cc > 1e-6)
    determinant = hh * cc - cross**2
    in_order = BALANCE_POINTS[:, None] <= BALANCE_POINTS
    both = can_heat & can_cool & in_order & (determinant > 1e-6 * hh * cc)
    heat, cool = (
        ratio(hy * cc - cy * cross, determinant, 0),
        ratio(cy * hh - hy * cross, determinant, 0),
    )
    zero = np.zeros((1, 1, 1))
    candidates = [
        (0, zero, zero, np.ones((meters, 1, 1), dtype=bool)),
        (2, ratio(hy, hh, 0), zero, can_heat & (hy > 0)),
        (2, zero, ratio(cy, cc, 0), can_cool & (cy > 0)),
        (4, heat, cool, both & (heat > 0) & (cool > 0)),
    ]

    periods = used.sum(axis=1).clip(2)
    each = np.arange(meters)
    scores, choices = [], []
    for parameters, heat, cool, allowed in candidates:
        gain = np.where(allowed, heat * hy + cool * cy, -np.inf)
        h, c = np.divmod(gain.reshape(meters, -1).argmax(axis=1), points)
        # The floor keeps rounding noise in an exact fit from buying another term.
        error = np.maximum(total - gain[each, h, c], 1e-9 * total + 1e-300)
        scores.append(periods * np.log(error) + parameters * np.log(periods))
        slopes = (np.broadcast_to(slope, gain.shape)[each, h, c] for slope in (heat, cool))
        choices.append((h, c, *slopes))
    h, c, heat, cool = np.array(choices)[np.argmin(scores, axis=0), :, each].T
    return Terms(h.astype(int), heat, c.astype(int), cool)
