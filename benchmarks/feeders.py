"""Planning and screening, scored on a study's own feeders after `loadprism run`.

Usage: python benchmarks/feeders.py STUDY [WAREHOUSE]

Each feeder's peak is planned as a new area, from its energy and the other feeders. Then steps are
planted in the corrected readings of a tenth of the feeders at a time.
"""

import sys
from contextlib import ExitStack

import numpy as np
import pandas as pd

from assets_defs.decomposition.feeders import included_feeders, on_grid, read_fitted_mixes
from assets_defs.decomposition.site import NEEDED
from loadprism.decomposition import Planner
from loadprism.decomposition.reconfiguration import find_steps
from loadprism.study.load import load_study
from loadprism.timegrid import DAY
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.loads import FEEDERS
from pipelines.cli.stored_results import open_results

DRAWS = 25


def held_out_peaks(shares: np.ndarray, power: SeriesBlock) -> str:
    """How near the plans come to the measured peaks, beside the others' median load factor."""
    peaks, means, plans, simple = power.values.max(axis=1), power.values.mean(axis=1), [], []
    for held, mean in enumerate(means):
        others = np.arange(len(means)) != held
        planner = Planner.fit(shares[others], power.values[others], power.grid)
        plans.append(planner.plan(mean * shares[held])._replace(curve=None))
        simple.append(mean * np.median((peaks / means)[others]))
    found = pd.DataFrame(plans)
    inside = ((found["low"] <= peaks) & (peaks <= found["high"])).sum()
    return (
        f"{inside} of {len(peaks)} peaks in range; the likely peak misses by "
        f"{np.abs(found['median'] / peaks - 1).mean():.1%}, and one load factor by "
        f"{np.abs(simple / peaks - 1).mean():.1%}; the curve's own peak is a median "
        f"{np.median(found['peak'] / peaks):.2f} of the measured"
    )


def planted_steps(shares: np.ndarray, days: SeriesBlock, factor: float) -> str:
    """How many steps up or down by `factor` are found, and how many other feeders are flagged."""
    random, (count, length), gaps, others = np.random.default_rng(0), days.values.shape, [], 0
    for _ in range(DRAWS):
        rows = random.choice(count, max(count // 10, 1), replace=False)
        first = random.integers(14, length - 14, len(rows))
        values = days.values.astype(float)
        for row, day in zip(rows, first, strict=True):
            values[row, day:] *= factor ** random.choice([-1.0, 1.0])
        found = find_steps(values, days.measured, shares, 0.2)["day"]
        gaps += (found[rows] - first).abs().tolist()
        others += found.drop(rows).count()
    return (
        f"steps by {factor}: {np.isfinite(gaps).sum()} of {len(gaps)} found, "
        f"{np.less_equal(gaps, 1).sum()} to within a day; {others} other feeders flagged"
    )


def main(folder: str, warehouse: str | None = None) -> None:
    """Print the scores of each region's last whole year, by its finest categorization."""
    study = load_study(folder, warehouse)
    for region in (name for name, own in study.regions.items() if own.feeder_readings):
        with ExitStack() as stack:
            partition = open_results(study, (*NEEDED, FEEDERS.corrected), region, None, stack)
            mix = max(read_fitted_mixes(partition).values(), key=lambda own: own.shape[1])
            clean, corrected = (
                included_feeders(partition, table).only(mix.index)
                for table in (FEEDERS.clean, FEEDERS.corrected)
            )
        shares = mix.loc[clean.ids].to_numpy()
        print(f"{region} {partition.year}: {held_out_peaks(shares, clean)}")
        for factor in (1.25, 1.4, 2):
            days = on_grid(corrected, corrected.grid.with_step(DAY))
            print(f"  {planted_steps(shares, days, factor)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
