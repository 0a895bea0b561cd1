"""`calibrated` beside PELT of ruptures, on synthetic meters, on one thread.

Usage: python benchmarks/change_peers.py

PELT gets each meter's log ratios to the year before and, for shape, its weeks' differences, with a
BIC penalty and the same minimum length and size. Only its search is timed.
"""

import time
from itertools import pairwise

import numpy as np
import pandas as pd
import ruptures
from changes import GRID, START, on_arrays, report
from planted_changes import plant, synthetic
from threadpoolctl import threadpool_limits

from loadprism.change_detection import CalibratedDetector, History
from loadprism.change_detection._robust import MAD_TO_DEVIATION
from loadprism.change_detection.differences import level_differences, shape_differences
from loadprism.change_detection.noise_models import UNIFORM_PRIOR
from loadprism.change_detection.piecewise_fit import find_change_points
from loadprism.change_detection.weekly_means import WeeklyMeans

DEFAULTS = CalibratedDetector()
DAILY_METERS, MAX_TRANSIENT, MIN_WINDOW = 30, 5, 4


def pelt(signal: np.ndarray, per_week: int = 1) -> list[int]:
    """Return the start of each segment, followed by the end of the last."""
    deviation = MAD_TO_DEVIATION * np.median(np.abs(np.diff(signal, axis=0)), axis=0) / np.sqrt(2)
    search = ruptures.Pelt("l2", min_size=DEFAULTS.min_weeks * per_week, jump=1).fit(
        signal / deviation
    )
    return [0, *search.predict(pen=(signal.shape[1] + 1) * np.log(len(signal)))]


def with_pelt(signals, ids, mondays, kind: str, per_week: int = 1) -> tuple[pd.DataFrame, float]:
    rows, seconds = [], 0.0
    for name, signal in zip(ids, signals, strict=False):
        started = time.perf_counter()
        edges = pelt(signal, per_week)
        seconds += time.perf_counter() - started
        for first, end in pairwise(edges):
            shift = signal[first:end].mean(axis=0)
            size = np.expm1(shift[0]) if kind == "level" else np.abs(shift).mean() / 2
            minimum = DEFAULTS.min_level if kind == "level" else DEFAULTS.min_shape
            first_week = mondays[first // per_week]
            rows.append((name, kind, abs(size) >= minimum, first_week, size, np.nan))
    columns = ["meter_id", "kind", "changed", "first_week", "size", "p_value"]
    return pd.DataFrame(rows, columns=columns), 1000 * seconds / len(signals)


def time_calibrated_search(history: History) -> float:
    """Time the part that PELT does, from weekly series to change points, in ms a meter."""
    means = WeeklyMeans.from_history(history)
    level = level_differences(means, MAX_TRANSIENT)
    shape = shape_differences(means, level, MAX_TRANSIENT)
    both_kinds = level.scan_series(), shape.scan_series()
    for _ in range(2):  # the first pass simulates the null distributions
        started = time.perf_counter()
        for series in both_kinds:
            find_change_points(series, MIN_WINDOW, UNIFORM_PRIOR, DEFAULTS.false_discovery_rate)
    return 1000 * (time.perf_counter() - started) / len(history)


def compare(title: str, weekly: float, hourly: float) -> None:
    random = np.random.default_rng(0)
    loads = synthetic(GRID, 2000, weekly, hourly, random)
    planted, truth = plant(loads.iloc[:, :200], START, 1, random)
    loads = pd.concat([planted, loads.iloc[:, 200:]], axis=1)
    on_arrays(loads)  # simulates the null distributions, which a process does once
    started = time.perf_counter()
    changes = on_arrays(loads)
    whole = 1000 * (time.perf_counter() - started) / loads.shape[1]
    print(f"{title}: calibrated takes {whole:.1f} ms a meter, from hourly readings to rows")
    report("  calibrated", changes, truth)

    history = History.of(planted.to_numpy().T, GRID, START.date())
    now, before = (np.nan_to_num(history.use[:, history.year(back)], nan=1) for back in (0, 1))
    levels = [year.mean(axis=2, keepdims=True) for year in (now, before)]
    shapes = (now / levels[0] - before / levels[1]).reshape(*now.shape[:2], 7, 24)
    hours = np.concatenate([shapes[:, :, :5].mean(axis=2), shapes[:, :, 5:].mean(axis=2)], axis=2)
    days = [year.reshape(len(now), -1, 24).mean(axis=2, keepdims=True) for year in (now, before)]
    mondays, weekly_total = history.mondays[history.year()], 0.0
    for kind, signals in (("level", np.log(levels[0] / levels[1])), ("shape", hours)):
        changes, spent = with_pelt(signals, planted.columns, mondays, kind)
        report("  PELT by week", changes, truth)
        weekly_total += spent
    _, daily = with_pelt(np.log(days[0] / days[1])[:DAILY_METERS], planted, mondays, "level", 7)
    search = time_calibrated_search(history)
    print(f"  the search of calibrated takes {search:.2f} ms")
    for name, spent in (("by week", weekly_total), ("by day, for level alone,", daily)):
        times = f"{spent / search:.0f} times its search, and {spent / whole:.0f} times all of it"
        print(f"  PELT {name} takes {spent:.0f} ms: {times}")


if __name__ == "__main__":
    with threadpool_limits(1):
        compare("buildings", 0.03, 0.2)
        compare("homes", 0.08, 1.0)
