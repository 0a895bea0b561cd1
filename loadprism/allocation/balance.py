"""The feeder balance: a feeder's measured load against the sum of its customers' loads."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, ratio
from loadprism.timegrid.grid import HOUR, MONTH, TimeGrid
from loadprism.timegrid.resample import resample


def comparison_grid(feeder_grid: TimeGrid, customer_grid: TimeGrid) -> TimeGrid:
    """The grid with the coarser resolution, or the customers' if the two are equal."""
    return customer_grid if feeder_grid.step <= customer_grid.step else feeder_grid


def shared_intervals(feeder_grid: TimeGrid, customer_grid: TimeGrid) -> Bools:
    """Which intervals of the comparison grid lie within both grids' spans."""
    grid = comparison_grid(feeder_grid, customer_grid)
    start = max(customer_grid.edges[0], feeder_grid.edges[0])
    end = min(customer_grid.edges[-1], feeder_grid.edges[-1])
    slack = HOUR if grid.step == MONTH else 0  # a month still counts if it lacks only an hour
    return np.asarray((grid.edges[:-1] >= start - slack) & (grid.edges[1:] <= end + slack))


def feeder_balance(
    feeder_power: Floats,
    is_compared: Bools,
    grid: TimeGrid,
    metered: Floats,
    estimated: Floats,
    customer_grid: TimeGrid,
) -> pd.DataFrame:
    """Compare feeders with their customers in energy, shape and peak, with a row per feeder.

    `feeder_power` (kW or m³/h) and `is_compared` are on the comparison `grid`. `metered` and
    `estimated` are the customers' summed consumption per interval of `customer_grid`.
    """

    def as_compared_power(consumption: Floats) -> Floats:
        power = consumption * HOUR / customer_grid.seconds
        return np.where(is_compared, resample(power, customer_grid, grid), 0)

    metered_power, estimated_power = as_compared_power(metered), as_compared_power(estimated)
    feeder = np.where(is_compared, feeder_power, 0)
    powers = np.array([feeder, metered_power + estimated_power, metered_power, estimated_power])
    feeder_energy, customer_energy, metered_energy, estimated_energy = powers @ (
        grid.seconds / HOUR
    )
    feeder_peak, customer_peak = powers[:2].max(axis=2)
    intervals = is_compared.sum(axis=1)
    feeder_shape, customer_shape = ratio(
        powers[:2] * intervals[:, None], powers[:2].sum(axis=2, keepdims=True)
    )
    return pd.DataFrame(
        {
            "measured": feeder_energy,
            "metered": metered_energy,
            "estimated": estimated_energy,
            "ratio": ratio(customer_energy, feeder_energy),
            "rmse": np.sqrt(ratio(((feeder_shape - customer_shape) ** 2).sum(axis=1), intervals)),
            "peak_ratio": ratio(customer_peak, feeder_peak),
        }
    )
