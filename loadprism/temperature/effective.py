"""Effective temperature: a blend of the day's mean, the preceding days' and the season's."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from loadprism._arrays import Floats, ratio
from loadprism.temperature.periods import as_temperatures
from loadprism.timegrid.grid import DAYS_PER_YEAR, TimeGrid

INERTIAS = np.array([0.0, 0.3, 0.5, 0.7])
SEASON_WEIGHTS = np.array([0.0, 0.25, 0.4])
# A finite memory, so that a year's results rest on a fixed set of days.
DAYS_BEFORE = 13


def with_days_before(daily: Floats, before: ArrayLike | None = None) -> Floats:
    """A row for each day: the DAYS_BEFORE preceding temperatures, oldest first, then its own."""
    earlier = as_temperatures([] if before is None else before, "before")
    padded = np.concatenate([np.full(DAYS_BEFORE, np.nan), earlier, daily])
    return sliding_window_view(padded, DAYS_BEFORE + 1)[len(earlier) :]


def smoothed(daily: Floats, before: ArrayLike | None = None) -> Floats:
    """For each of INERTIAS, the mean of the recent days, each weighted by inertia ** its age.

    The shape is (days, inertias), and a day whose own temperature is unknown stays NaN.
    """
    recent = with_days_before(daily, before)
    weights = INERTIAS ** np.arange(DAYS_BEFORE, -1, -1)[:, None]
    means = ratio(np.nan_to_num(recent) @ weights, np.isfinite(recent) @ weights)
    return np.where(np.isnan(daily)[:, None], np.nan, means)


def fit_season(daily: Floats, days: TimeGrid) -> Floats:
    """The mean, swing and warmest day of the yearly sine wave that fits `daily` best."""
    observed = np.isfinite(daily)
    angle = 2 * np.pi * days.starts.day_of_year.to_numpy()[observed] / DAYS_PER_YEAR
    design = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
    mean, cosine, sine = np.linalg.lstsq(design, daily[observed])[0]
    warmest_day = np.arctan2(sine, cosine) % (2 * np.pi) * DAYS_PER_YEAR / (2 * np.pi)
    return np.array([mean, np.hypot(cosine, sine), warmest_day])


def season_temperature(season: Floats, days: TimeGrid) -> Floats:
    """Evaluate the n waves in `season` (n, 3) on each day, giving (n, days)."""
    mean, swing, warmest_day = season.T[:, :, None]
    angle = 2 * np.pi * (days.starts.day_of_year.to_numpy() - warmest_day) / DAYS_PER_YEAR
    return np.asarray(mean + swing * np.cos(angle))


def smoothed_normal(normal: Floats, daily: Floats) -> Floats:
    """Convert any form of normal weather to (days, inertias, equally likely temperatures)."""
    if normal.ndim == 3:
        if normal.shape[1] != len(INERTIAS):
            raise ValueError("A normal with three axes must come from `normal_weather`.")
        return normal
    spread = normal.reshape(len(normal), -1)
    centre = spread.mean(axis=1)
    # Smoothing narrows the spread as much as it narrows this year's departures from normal.
    departures = smoothed(daily - centre)
    departures = departures[np.isfinite(departures[:, 0])]
    deviations = departures.std(axis=0) if len(departures) else np.ones(len(INERTIAS))
    narrowing = ratio(deviations, deviations[0], fill=1)[:, None]
    return np.asarray(
        smoothed(centre)[:, :, None] + narrowing * (spread - centre[:, None])[:, None, :]
    )
