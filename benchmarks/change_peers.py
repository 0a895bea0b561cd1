"""`calibrated` beside PELT of ruptures, on synthetic meters, on one thread.

Usage: python benchmarks/change_peers.py

PELT gets each meter's log ratios to the year before and, for shape, its weeks' differences, with a
BIC penalty and the same least length and size. Only its search is timed.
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
from loadprism.change_detection.evidence import level_evidence, shape_evidence
from loadprism.change_detection.noise import EVEN
from loadprism.change_detection.pieces import find_pieces
from loadprism.change_detection.weekly import Weekly

LIMITS = CalibratedDetector()
DAILY_METERS, STRAY, SHORTEST = 30, 5, 4


def pelt(signal: np.ndarray, per_week: int = 1) -> list[int]:
    """The starts of the pieces, and the end."""
    deviation = 1.4826 * np.median(np.abs(np.diff(signal, axis=0)), axis=0) / np.sqrt(2)
    search = ruptures.Pelt("l2", min_size=LIMITS.min_weeks * per_week, jump=1).fit(
        signal / deviation
    )
    return [0, *search.predict(pen=(signal.shape[1] + 1) * np.log(len(signal)))]


def with_pelt(signals, ids, mondays, kind: str, per_week: int = 1) -> tuple[pd.DataFrame, float]:
    rows, seconds = [], 0.0
    for name, signal in zip(ids, signals, strict=False):
        begun = time.perf_counter()
        edges = pelt(signal, per_week)
        seconds += time.perf_counter() - begun
        for first, end in pairwise(edges):
            shift = signal[first:end].mean(axis=0)
            size = np.expm1(shift[0]) if kind == "level" else np.abs(shift).mean() / 2
            least = LIMITS.min_level if kind == "level" else LIMITS.min_shape
            rows.append((name, kind, abs(size) >= least, mondays[first // per_week], size, np.nan))
    columns = ["meter_id", "kind", "changed", "first_week", "size", "p_value"]
    return pd.DataFrame(rows, columns=columns), 1000 * seconds / len(signals)


def own_search(history: History) -> float:
    """Milliseconds a meter from weekly series to breaks, which is the part that PELT does."""
    weekly = Weekly.of(history)
    level = level_evidence(weekly, STRAY)
    series = [own.series() for own in (level, shape_evidence(weekly, level, STRAY))]
    for _ in range(2):  # the first turn simulates
        begun = time.perf_counter()
        for own in series:
            find_pieces(own, SHORTEST, EVEN, LIMITS.false_discovery_rate)
    return 1000 * (time.perf_counter() - begun) / len(history)


def compare(title: str, weekly: float, hourly: float) -> None:
    random = np.random.default_rng(0)
    use = synthetic(GRID, 2000, weekly, hourly, random)
    planted, truth = plant(use.iloc[:, :200], START, 1, random)
    use = pd.concat([planted, use.iloc[:, 200:]], axis=1)
    on_arrays(use)  # simulates the null distributions, which a process does once
    begun = time.perf_counter()
    changes = on_arrays(use)
    own = 1000 * (time.perf_counter() - begun) / use.shape[1]
    print(f"{title}: calibrated takes {own:.1f} ms a meter, from hourly readings to rows")
    report("  calibrated", changes, truth)

    history = History.of(planted.to_numpy().T, GRID, START.date())
    now, before = (np.nan_to_num(history.use[:, history.year(back)], nan=1) for back in (0, 1))
    levels = [year.mean(axis=2, keepdims=True) for year in (now, before)]
    shapes = (now / levels[0] - before / levels[1]).reshape(*now.shape[:2], 7, 24)
    hours = np.concatenate([shapes[:, :, :5].mean(axis=2), shapes[:, :, 5:].mean(axis=2)], axis=2)
    days = [year.reshape(len(now), -1, 24).mean(axis=2, keepdims=True) for year in (now, before)]
    mondays, total = history.mondays[history.year()], 0.0
    for kind, signals in (("level", np.log(levels[0] / levels[1])), ("shape", hours)):
        changes, spent = with_pelt(signals, planted.columns, mondays, kind)
        report("  PELT by week", changes, truth)
        total += spent
    _, daily = with_pelt(np.log(days[0] / days[1])[:DAILY_METERS], planted, mondays, "level", 7)
    search = own_search(history)
    print(f"  the search of calibrated takes {search:.2f} ms")
    for name, spent in (("by week", total), ("by day, for level alone,", daily)):
        times = f"{spent / search:.0f} times its search, and {spent / own:.0f} times all of it"
        print(f"  PELT {name} takes {spent:.0f} ms: {times}")


if __name__ == "__main__":
    with threadpool_limits(1):
        compare("buildings", 0.03, 0.2)
        compare("homes", 0.08, 1.0)
