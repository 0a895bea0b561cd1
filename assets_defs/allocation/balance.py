"""Each feeder's curve beside the sum of its customers'."""

import numpy as np
import pandas as pd

from assets_defs.allocation.population import feeder_attribute
from assets_defs.decomposition.feeders import on_grid, power_blocks
from assets_defs.framework.checks import warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._arrays import ratio
from loadprism._wording import format_count, format_list
from loadprism.timegrid import HOUR, MONTH
from loadprism.timegrid.resample import resample
from loadprism.warehouse.tables.allocation import ESTIMATED_TOTALS, FEEDER_BALANCE
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.loads import FEEDERS


@step(
    FEEDER_BALANCE,
    reads=[ESTIMATED_TOTALS, FEEDERS.clean, CUSTOMERS],
    checks=[
        warning_check(
            FEEDER_BALANCE,
            "matches_feeder",
            "Metered plus estimated load is near each feeder's, in energy and in shape.",
            """
            SELECT format('{}: its customers have {:.0f}% of its energy', feeder_id, 100 * ratio)
                || coalesce(format(', and differ in shape by {:.0f}%', 100 * rmse), '')
            FROM feeder_balance WHERE abs(ratio - 1) > tolerance OR rmse > tolerance""",
            "Look for customers that are missing or on another feeder, for losses, and for large "
            "customers unlike the panel. allocation.feeder_tolerance sets the bar.",
        )
    ],
)
def compare_with_feeders(partition: PartitionContext) -> str:
    """Compare each feeder's measured curve with its customers' metered and estimated load."""
    partition.require(ESTIMATED_TOTALS, FEEDERS.clean)
    if not (name := feeder_attribute(partition)):
        raise NothingToDo("No attribute names the customers' feeders. Set allocation.feeder.")
    feeders = partition.frame(ESTIMATED_TOTALS, "level", attribute=name).index
    grid = partition.grid(ESTIMATED_TOTALS)
    estimated, metered = (
        partition.curves(ESTIMATED_TOTALS, column, attribute=name) * HOUR / grid.seconds
        for column in ("value", "metered")
    )
    found = []
    for block in power_blocks(partition, FEEDERS.clean):
        if not len((own := block.only(feeders)).ids):
            continue
        common = grid if own.grid.step <= grid.step else own.grid
        first, last = max(grid.edges[0], own.grid.edges[0]), min(grid.edges[-1], own.grid.edges[-1])
        own, rows = on_grid(own, common), feeders.get_indexer(pd.Index(own.ids))
        slack = HOUR * (own.grid.step == MONTH)
        known = (
            own.measured & (common.edges[:-1] >= first - slack) & (common.edges[1:] <= last + slack)
        )
        parts = [known * resample(part[rows], grid, common) for part in (metered, estimated)]
        curves = np.array([known * own.values, parts[0] + parts[1], *parts])
        energies, count = curves @ (common.seconds / HOUR), known.sum(axis=1)
        shapes = ratio(curves[:2] * count[:, None], curves[:2].sum(axis=2, keepdims=True))
        columns = {
            "feeder_id": own.ids,
            **dict(zip(("measured", "metered", "estimated"), energies[[0, 2, 3]], strict=True)),
            "ratio": ratio(energies[1], energies[0]),
            "rmse": np.sqrt(ratio(((shapes[0] - shapes[1]) ** 2).sum(axis=1), count)),
            "peak_ratio": ratio(curves[1].max(axis=1), curves[0].max(axis=1)),
        }
        found.append(pd.DataFrame(columns).dropna(subset="ratio"))
    if not sum(map(len, found)):
        raise NothingToDo(
            f"None of the customers' feeders ({format_list(feeders)}) is measured then."
        )
    balance = pd.concat(found)
    partition.write(
        FEEDER_BALANCE, balance, tolerance=partition.settings.allocation.feeder_tolerance
    )
    return (
        f"On {format_count(len(balance), 'feeder')} the customers add up to a median "
        f"{balance['ratio'].median():.0%} of the measured energy."
    )
