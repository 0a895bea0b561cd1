"""Synthetic meters over three years, for change detection."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from loadprism.change_detection import History
from loadprism.study.model import holiday_calendar
from loadprism.timegrid import HOUR, TimeGrid


@cache
def grid_of(first="2021", end="2024", step=HOUR):
    return TimeGrid.between(first, end, step, "Europe/Paris", holiday_calendar("FR"))


def steady(count, grid, seed=0, wander=0.03, memory=0.4, shape=30):
    """Offices with a season, closed on holidays; `wander` is the weekly level's deviation."""
    random, hour = np.random.default_rng(seed), grid.starts.hour.to_numpy()
    working = (grid.weekday < 5) & ~grid.is_holiday
    by_day = (hour >= 8) & (hour < 18) if grid.step == HOUR else 10 / 24
    curve = (1 + 2 * working * by_day) * (1 + 0.2 * np.cos(2 * np.pi * grid.day / 365.25))
    shocks = random.normal(0, wander * np.sqrt(1 - memory**2), (count, grid.week[-1] + 21))
    habits = np.exp(lfilter([1], [1, -memory], shocks)[:, 20:]).astype(np.float32)[:, grid.week]
    noise = random.standard_gamma(shape, (count, len(grid)), np.float32) / shape
    return habits * noise * (curve * grid.seconds / HOUR).astype(np.float32)


def between(grid, start, end="2100"):
    times = grid.starts.tz_localize(None)
    return (times >= pd.Timestamp(start)) & (times < pd.Timestamp(end))


def history(values, grid, measured=None, start="2023-01-01"):
    return History.of(values, grid, start, measured)
