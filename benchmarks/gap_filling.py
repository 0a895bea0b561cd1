"""Each way to fill a gap, scored on holes cut into real readings.

Usage: python benchmarks/gap_filling.py STUDY [--region R] [--year Y]... [--seeds N]

A score is the median over meters of the RMSE in the holes over the meter's mean, averaged over
seeds. Only hourly meters and measured values take part.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

from assets_defs.stages import STEPS
from loadprism._arrays import Bools, Floats, ratio
from loadprism.cleaning import Cleaner
from loadprism.cleaning.estimates import Method
from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from loadprism.study.model import holiday_calendar
from loadprism.timegrid import HOUR, TimeGrid
from loadprism.warehouse.series import SeriesFile
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables.loads import METERS

WEEK = 168
HOURS_PER_HOLE = 1400  # hides about 6 % of the readings
COPY_CORRELATION = 0.98
LIKE_DAY_MEAN = "baseline: like-day mean"


def measured_years(
    folder: Path, region: str | None, years: list[int] | None
) -> Iterator[tuple[int, Floats, TimeGrid]]:
    """Each year's included hourly meters, with NaN for every value that was not measured."""
    with TemporaryDirectory() as warehouse:
        study = load_study(folder, Path(warehouse))
        inputs = RegionInputs(study, region or next(iter(study.regions)))
        code, zone = inputs.region.holidays, inputs.region.timezone
        holidays = holiday_calendar(code) if code else frozenset()
        for year in years or inputs.years():
            for step in STEPS:
                if {METERS.raw, METERS.clean} & set(step.writes):
                    step.run(inputs, year)
            path = Warehouse(study.warehouse).path(METERS.clean, inputs.name, year)
            blocks = [
                b for b in SeriesFile(path, "meter_id", zone, holidays) if b.grid.step == HOUR
            ]
            if blocks and len(blocks[0].grid) >= 4 * WEEK:
                values = np.vstack([np.where(b.measured, b.values, np.nan) for b in blocks])
                yield year, values.astype(float), blocks[0].grid


def cut_holes(shape: tuple[int, ...], seed: int, common: bool = False) -> Bools:
    """Holes of 6 to 168 hours: each meter's own, or the same for all."""
    random, hours = np.random.default_rng(seed), np.arange(shape[1])
    size = (1 if common else shape[0], max(shape[1] // HOURS_PER_HOLE, 1), 1)
    length = random.integers(6, WEEK, size, endpoint=True)
    start = random.integers(0, shape[1] - length)
    return np.broadcast_to(((hours >= start) & (hours < start + length)).any(axis=1), shape)


def without_copies(values: Floats) -> Floats:
    """Leave out every meter that moves almost exactly as another does, and that other too."""
    alike = pd.DataFrame(values.T).corr().to_numpy() > COPY_CORRELATION
    return values[alike.sum(axis=1) <= 1]


def straight_lines(values: Floats) -> Floats:
    """Linear interpolation."""
    return pd.DataFrame(values.T).interpolate(limit_direction="both").to_numpy().T


def like_day_mean(values: Floats) -> Floats:
    """The mean of the same hour in the two weeks on either side, or else a straight line."""
    table = pd.DataFrame(values.T)
    weeks = np.stack([table.shift(WEEK * away).to_numpy().T for away in (-2, -1, 1, 2)])
    like = ratio(np.nansum(weeks, axis=0), np.isfinite(weeks).sum(axis=0))
    return np.where(np.isnan(like), straight_lines(values), like)


def baselines(values: Floats) -> dict[str, Floats]:
    """Three quick fills that use none of the product's estimates."""
    linear, like = straight_lines(values), like_day_mean(values)
    mean = np.nanmean(values, axis=1, keepdims=True)
    residuals = np.nan_to_num((values - like) / mean)
    spread = residuals.std(axis=1, keepdims=True).clip(1e-9)
    ridge = like.copy()
    for meter, seen in enumerate(np.isfinite(values)):
        if len(values) > 1 and not seen.all():
            others = np.delete(residuals / spread, meter, axis=0).T
            fit = Ridge(alpha=3000).fit(others[seen], residuals[meter, seen])
            ridge[meter] += mean[meter] * fit.predict(others)
    return {"baseline: linear": linear, LIKE_DAY_MEAN: like, "baseline: that plus ridge": ridge}


def as_readings(values: Floats, grid: TimeGrid) -> pd.DataFrame:
    """The long form that `Cleaner` takes."""
    meter, hour = np.nonzero(np.isfinite(values))
    start = grid.starts[hour]
    end = start + pd.Timedelta(hours=1)
    return pd.DataFrame(
        {"meter_id": meter, "start": start, "end": end, "value": values[meter, hour]}
    )


def filled(readings: pd.DataFrame, grid: TimeGrid, **settings: object) -> Floats:
    """The product's values. No meter is left out for the holes that were cut into it."""
    return Cleaner(min_coverage=0, max_zero_share=None, **settings).clean(readings, grid).values


def score(estimates: Floats, truth: Floats, holes: Bools) -> float:
    """The median over meters of the RMSE in the holes over the meter's mean."""
    scored = holes & np.isfinite(truth)
    squares = ratio(((estimates - truth) ** 2).sum(axis=1, where=scored), scored.sum(axis=1))
    return float(np.nanmedian(np.sqrt(squares) / np.nanmean(truth, axis=1)))


def compare(truth: Floats, grid: TimeGrid, holes: Bools) -> dict[str, float]:
    """Every baseline's and method's score on the same holes."""
    left = np.where(holes, np.nan, truth)
    readings, fills = as_readings(left, grid), baselines(left)
    fills |= {method: filled(readings, grid, method=method) for method in get_args(Method)}

    # As a register gives it: each hole is one long reading with the hole's total.
    hidden = as_readings(np.where(holes, truth, np.nan), grid)
    fresh = (hidden["start"] != hidden["end"].shift()) | (hidden["meter_id"].diff() != 0)
    totals = hidden.groupby(fresh.cumsum()).agg(
        {"meter_id": "first", "start": "first", "end": "last", "value": "sum"}
    )
    both = pd.concat([readings, totals])
    fills["total known: spread"] = filled(both, grid, shape_long_readings=False)
    fills["total known: peers"] = filled(both, grid)
    return {name: score(values, truth, holes) for name, values in fills.items()}


def seconds_by_method(truth: Floats, grid: TimeGrid) -> dict[str, float]:
    """The best of five runs of each method on the same holes."""
    readings = as_readings(np.where(cut_holes(truth.shape, 0), np.nan, truth), grid)

    def once(method: str) -> float:
        started = time.perf_counter()
        filled(readings, grid, method=method)
        return time.perf_counter() - started

    return {method: min(once(method) for _ in range(5)) for method in get_args(Method)}


def main() -> None:
    """Print a table for each kind of hole, with a column a year."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="a study's folder or file")
    parser.add_argument("--region", help="by default the study's first")
    parser.add_argument("--year", type=int, action="append")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()

    tables: dict[str, dict[int, pd.Series]] = {}
    for year, truth, grid in measured_years(options.study, options.region, options.year):
        cases = {
            "Each meter's own holes": (truth, False),
            "The same, without meters that copy another": (without_copies(truth), False),
            "Holes common to all meters": (truth, True),
        }
        for title, (values, common) in cases.items():
            if len(values):
                runs = pd.DataFrame(
                    compare(values, grid, cut_holes(values.shape, seed, common))
                    for seed in range(options.seeds)
                ).mean()
                runs["peers over like-day mean"] = runs["peers"] / runs[LIKE_DAY_MEAN]
                runs["meters"] = len(values)
                tables.setdefault(title, {})[year] = runs
        seconds = pd.Series(seconds_by_method(truth, grid))
        tables.setdefault("Time over that of like_day", {})[year] = seconds / seconds["like_day"]
    for title, columns in tables.items():
        print(f"\n{title}\n{pd.DataFrame(columns).to_string(float_format='{:.3g}'.format)}")


if __name__ == "__main__":
    main()
