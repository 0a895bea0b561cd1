"""The trend of a seasonal decomposition, in the unit of the load."""

import numpy as np

from loadprism._arrays import Floats
from loadprism.timegrid.grid import HOUR, TimeGrid


def trend_as_load(
    log_trend: Floats, log_season: Floats, offset_share: float, values: Floats, grid: TimeGrid
) -> Floats:
    """Convert one meter's trend from `FourierSeason` to consumption an hour.

    The result is scaled so that it adds up to the total of the meter's `values`.
    """
    load = (np.exp(log_trend) * np.exp(log_season).mean() - offset_share).clip(0)
    intervals_an_hour = HOUR / grid.seconds
    load *= values.sum() / (load / intervals_an_hour).sum()
    return np.asarray(load)
