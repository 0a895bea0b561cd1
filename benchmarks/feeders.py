"""Planning and screening, scored on a study's own feeders after `loadprism run`.

Usage: python benchmarks/feeders.py STUDY [WAREHOUSE]

Each feeder's peak is planned as a new area, from its energy and the other feeders. Then level
shifts are planted in the weather-normalised readings of a tenth of the feeders at a time.
"""

import sys
from contextlib import ExitStack

import numpy as np
import pandas as pd

from assets_defs.decomposition.feeders import included_feeders, read_fitted_mixes
from assets_defs.decomposition.plan_inputs import PLAN_TABLES
from loadprism.decomposition import Planner
from loadprism.decomposition.reconfiguration import find_level_shifts
from loadprism.study.load import load_study
from loadprism.timegrid import DAY
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.loads import FEEDERS
from pipelines.cli.stored_results import open_results

DRAWS = 25


def held_out_peaks(shares: np.ndarray, power: SeriesBlock) -> str:
    """How near the plans come to the measured peaks, beside the others' median load factor."""
    peaks, means = power.values.max(axis=1), power.values.mean(axis=1)
    plans, by_load_factor = [], []
    for feeder, mean in enumerate(means):
        others = np.arange(len(means)) != feeder
        planner = Planner.fit(shares[others], power.values[others], power.grid)
        plans.append(planner.plan(mean * shares[feeder])._replace(curve=None))
        by_load_factor.append(mean * np.median((peaks / means)[others]))
    planned = pd.DataFrame(plans)
    inside = ((planned["low"] <= peaks) & (peaks <= planned["high"])).sum()
    return (
        f"{inside} of {len(peaks)} peaks in range; the likely peak misses by "
        f"{np.abs(planned['median'] / peaks - 1).mean():.1%}, and one load factor by "
        f"{np.abs(by_load_factor / peaks - 1).mean():.1%}; the curve's peak is a median "
        f"{np.median(planned['peak'] / peaks):.2f} of the measured"
    )


def planted_level_shifts(shares: np.ndarray, days: SeriesBlock, factor: float) -> str:
    """How many level shifts by `factor` are found, and how many other feeders are flagged."""
    random, (count, length) = np.random.default_rng(0), days.values.shape
    dating_errors, false_alarms = [], 0
    for _ in range(DRAWS):
        rows = random.choice(count, max(count // 10, 1), replace=False)
        first = random.integers(14, length - 14, len(rows))
        values = days.values.astype(float)
        for row, day in zip(rows, first, strict=True):
            values[row, day:] *= factor ** random.choice([-1.0, 1.0])
        shift_days = find_level_shifts(values, days.measured, shares, 0.2)["day"]
        dating_errors += (shift_days[rows] - first).abs().tolist()
        false_alarms += shift_days.drop(rows).count()
    detected, well_dated = np.isfinite(dating_errors).sum(), np.less_equal(dating_errors, 1).sum()
    return (
        f"level shifts by {factor}: {detected} of {len(dating_errors)} found, "
        f"{well_dated} to within a day; {false_alarms} other feeders flagged"
    )


def main(folder: str, warehouse: str | None = None) -> None:
    """Print the scores of each region's last whole year, by its finest categorization."""
    study = load_study(folder, warehouse)
    with_feeders = [name for name, region in study.regions.items() if region.feeder_readings]
    for region in with_feeders:
        with ExitStack() as stack:
            partition = open_results(study, (*PLAN_TABLES, FEEDERS.corrected), region, None, stack)
            mix = max(read_fitted_mixes(partition).values(), key=lambda mix: mix.shape[1])
            clean, corrected = (
                included_feeders(partition, table).select_ids(mix.index)
                for table in (FEEDERS.clean, FEEDERS.corrected)
            )
        shares = mix.loc[clean.ids].to_numpy()
        print(f"{region} {partition.year}: {held_out_peaks(shares, clean)}")
        for factor in (1.25, 1.4, 2):
            days = corrected.resample_power(corrected.grid.with_step(DAY))
            print(f"  {planted_level_shifts(shares, days, factor)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
