"""The step that compares each feeder's curve with the sum of its customers' curves."""

import pandas as pd

from assets_defs.allocation.population import feeder_attribute
from assets_defs.decomposition.feeders import power_blocks
from assets_defs.framework.checks import warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count, format_list
from loadprism.allocation.balance import comparison_grid, feeder_balance, shared_intervals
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
            "The customers' metered plus estimated load matches each feeder in energy and shape.",
            """
            SELECT format('{}: its customers have {:.0f}% of its energy', feeder_id, 100 * ratio)
                || coalesce(format(', and differ in shape by {:.0f}%', 100 * rmse), '')
            FROM feeder_balance WHERE abs(ratio - 1) > tolerance OR rmse > tolerance""",
            "Look for customers that are missing or on another feeder, for losses, and for large "
            "customers unlike the panel. allocation.feeder_tolerance sets the threshold.",
        )
    ],
)
def compare_with_feeders(partition: PartitionContext) -> str:
    """Compare each feeder's measured curve with its customers' metered and estimated load."""
    partition.require(ESTIMATED_TOTALS, FEEDERS.clean)
    attribute = feeder_attribute(partition)
    if not attribute:
        raise NothingToDo("No attribute names the customers' feeders. Set allocation.feeder.")
    feeder_ids = partition.frame(ESTIMATED_TOTALS, "level", attribute=attribute).index
    customer_grid = partition.grid(ESTIMATED_TOTALS)
    estimated = partition.curves(ESTIMATED_TOTALS, "value", attribute=attribute)
    metered = partition.curves(ESTIMATED_TOTALS, "metered", attribute=attribute)

    frames = []
    for block in power_blocks(partition, FEEDERS.clean):
        feeders = block.select_ids(feeder_ids)
        if not len(feeders.ids):
            continue
        grid = comparison_grid(block.grid, customer_grid)
        feeders = feeders.resample_power(grid)
        is_compared = feeders.measured & shared_intervals(block.grid, customer_grid)
        rows = feeder_ids.get_indexer(pd.Index(feeders.ids))
        frame = feeder_balance(
            feeders.values, is_compared, grid, metered[rows], estimated[rows], customer_grid
        )
        frames.append(frame.assign(feeder_id=feeders.ids).dropna(subset="ratio"))
    if all(frame.empty for frame in frames):
        raise NothingToDo(
            f"None of the customers' feeders ({format_list(feeder_ids)}) was measured in the "
            "period of the estimates."
        )
    balance = pd.concat(frames)
    tolerance = partition.settings.allocation.feeder_tolerance
    partition.write(FEEDER_BALANCE, balance, tolerance=tolerance)
    return (
        f"On {format_count(len(balance), 'feeder')} the customers add up to a median "
        f"{balance['ratio'].median():.0%} of the measured energy."
    )
