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
START = pd.Timestamp("2013-11-01", tz="Europe/Paris")
GRID = TimeGrid.between(
    START, START + pd.Timedelta(hours=HOURS), HOUR, "Europe/Paris", holidays.country_holidays("FR")
)
ANGLES = 2 * np.pi * np.outer(np.arange(WEEK), [*range(1, 25), 28]) / WEEK
WAVES = np.hstack([np.cos(ANGLES), np.sin(ANGLES)])
DESIGN = np.hstack([WAVES[GRID.week_slot], np.eye(24)[GRID.day_slot] * GRID.is_holiday[:, None]])


def simulate(meters: int, holes: bool) -> np.ndarray:
    """Noisy weeks on a yearly wave. With `holes`, each meter loses 2 % of its hours and a run."""
    random, hour = np.random.default_rng(0), np.arange(HOURS)
    values = np.empty((meters, HOURS), np.float32)
    for row in values:
        season = (WAVES @ random.normal(0, 0.1, WAVES.shape[1]))[GRID.week_slot]
        level = random.normal() + 0.3 * np.cos(hour / 1394) - 0.4 * GRID.is_holiday
        row[:] = np.exp(level + season + random.normal(0, 0.5, HOURS))
        if holes:
            row[random.random(HOURS) < 0.02] = np.nan
            row[random.integers(HOURS) :][: random.integers(6, 2 * WEEK)] = np.nan
    return values


def with_statsmodels(values: np.ndarray, trends: np.ndarray | None) -> np.ndarray:
    """Each meter's season and holiday terms. It has no trend across holes, so that is given."""
    found = []
    for index, row in enumerate(values.astype(float)):
        logs = np.log(row / np.nanmean(row) + 0.1)
        trend = (
            sm.tsa.seasonal_decompose(logs, period=WEEK).trend if trends is None else trends[index]
        )
        inner = slice(WEEK // 2, -WEEK // 2)
        terms = sm.OLS((logs - trend)[inner], DESIGN[inner], missing="drop").fit().params
        found.append([*WAVES @ terms[:-24], *terms[-24:]])
    return np.array(found)


def compare(meters: int, sample: int, holes: bool) -> None:
    """Print a row of the table."""
    values = simulate(meters, holes)
    some = values[:sample]
    trends = FourierSeason().fit(some, GRID).decompose(some, GRID).trend if holes else None
    ours = theirs = 0.0
    for _ in range(TURNS):
        started = time.process_time()
        model = FourierSeason().fit(values, GRID)
        middle = time.process_time()
        expected = with_statsmodels(some, trends)
        ours += (middle - started) / TURNS
        theirs += (time.process_time() - middle) / TURNS * meters / len(some)
    gap = np.abs(np.hstack([model.season_, model.holiday_terms_])[:sample] - expected).max()

    started = time.process_time()
    FourierSeason("auto", "auto").fit(values[:1000], GRID)
    auto = (time.process_time() - started) * meters / len(values[:1000])
    tracemalloc.start()
    FourierSeason().fit(values, GRID)
    memory = tracemalloc.get_traced_memory()[1] / values.nbytes
    tracemalloc.stop()
    print(
        f"{'with holes' if holes else 'complete':<12}{ours:6.1f} s against {theirs:5.0f} s:"
        f"{theirs / ours:5.0f} times as fast, largest difference {gap:.0e}, "
        f"working memory {memory:.2f} x the readings, auto {auto / ours:.1f} x as long"
    )


def main(meters: int = 10_233, sample: int = 50) -> None:
    """Print the table."""
    print(f"{meters:,} meters by {HOURS:,} hours on one thread; statsmodels on {sample} of them")
    with threadpool_limits(1):
        for holes in (False, True):
            compare(meters, sample, holes)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
