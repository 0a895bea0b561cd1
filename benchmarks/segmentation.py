"""FourierSeason against least squares for each meter in statsmodels, at the size of its paper.

Usage: python benchmarks/segmentation.py [METERS [SAMPLE]]

statsmodels is timed on SAMPLE of the meters, in turns with FourierSeason, and scaled to all.
"""

import sys
import time
import tracemalloc

import holidays
import numpy as np
import pandas as pd
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

from loadprism.segmentation import FourierSeason
from loadprism.timegrid import HOUR, TimeGrid

HOURS, WEEK, TURNS = 11_016, 168, 3
HOURS_PER_RADIAN = 1394  # of the yearly wave: 8,760 / 2 pi
START = pd.Timestamp("2013-11-01", tz="Europe/Paris")
GRID = TimeGrid.between(
    START, START + pd.Timedelta(hours=HOURS), HOUR, "Europe/Paris", holidays.country_holidays("FR")
)
ANGLES = 2 * np.pi * np.outer(np.arange(WEEK), [*range(1, 25), 28]) / WEEK
WAVES = np.hstack([np.cos(ANGLES), np.sin(ANGLES)])
HOLIDAY_REGRESSORS = np.where(GRID.is_holiday[:, None], np.eye(24)[GRID.day_slot], 0)
DESIGN = np.hstack([WAVES[GRID.week_slot], HOLIDAY_REGRESSORS])


def simulate(meters: int, gaps: bool) -> np.ndarray:
    """Noisy weeks on a yearly wave. With `gaps`, each meter loses 2 % of its hours and a run."""
    random, hour = np.random.default_rng(0), np.arange(HOURS)
    yearly_wave = 0.3 * np.cos(hour / HOURS_PER_RADIAN)
    holiday_drop = np.where(GRID.is_holiday, 0.4, 0)
    values = np.empty((meters, HOURS), np.float32)
    for row in values:
        season = (WAVES @ random.normal(0, 0.1, WAVES.shape[1]))[GRID.week_slot]
        level = random.normal() + yearly_wave - holiday_drop
        row[:] = np.exp(level + season + random.normal(0, 0.5, HOURS))
        if gaps:
            row[random.random(HOURS) < 0.02] = np.nan
            start, length = random.integers(HOURS), random.integers(6, 2 * WEEK)
            row[start : start + length] = np.nan
    return values


def with_statsmodels(values: np.ndarray, trends: np.ndarray | None) -> np.ndarray:
    """Each meter's season and holiday terms. Series with gaps need `trends` to be given."""
    results = []
    for index, row in enumerate(values.astype(float)):
        logs = np.log(row / np.nanmean(row) + 0.1)
        trend = (
            sm.tsa.seasonal_decompose(logs, period=WEEK).trend if trends is None else trends[index]
        )
        inner = slice(WEEK // 2, -WEEK // 2)
        terms = sm.OLS((logs - trend)[inner], DESIGN[inner], missing="drop").fit().params
        results.append([*WAVES @ terms[:-24], *terms[-24:]])
    return np.array(results)


def compare(meters: int, sample: int, gaps: bool) -> None:
    """Time both fits, and print their times, their difference and FourierSeason's memory."""
    values = simulate(meters, gaps)
    sampled = values[:sample]
    trends = FourierSeason().fit(sampled, GRID).decompose(sampled, GRID).trend if gaps else None
    our_time = peer_time = 0.0
    for _ in range(TURNS):
        started = time.process_time()
        model = FourierSeason().fit(values, GRID)
        middle = time.process_time()
        expected = with_statsmodels(sampled, trends)
        our_time += (middle - started) / TURNS
        peer_time += (time.process_time() - middle) / TURNS * meters / len(sampled)
    terms = np.hstack([model.season_, model.holiday_terms_])[:sample]
    difference = np.abs(terms - expected).max()

    started = time.process_time()
    FourierSeason("auto", "auto").fit(values[:1000], GRID)
    auto = (time.process_time() - started) * meters / len(values[:1000])
    tracemalloc.start()
    FourierSeason().fit(values, GRID)
    memory = tracemalloc.get_traced_memory()[1] / values.nbytes
    tracemalloc.stop()
    print(
        f"{'with gaps' if gaps else 'complete':<12}{our_time:6.1f} s against {peer_time:5.0f} s:"
        f"{peer_time / our_time:5.0f} times as fast, largest difference {difference:.0e}, "
        f"working memory {memory:.2f} x the readings, auto {auto / our_time:.1f} x as long"
    )


def main(meters: int = 10_233, sample: int = 50) -> None:
    """Print a comparison for complete series, and one for series with gaps."""
    print(f"{meters:,} meters by {HOURS:,} hours on one thread; statsmodels on {sample} of them")
    with threadpool_limits(1):
        for gaps in (False, True):
            compare(meters, sample, gaps)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
