"""The size of a change, from its year-on-year differences."""

import numpy as np

from loadprism._arrays import Floats
from loadprism.change_detection.time_of_week import time_bins_of


def effect_size(differences: Floats, variances: Floats | float = 0.0) -> Floats:
    """The relative change in level, or the share of consumption that moved, net of noise.

    The last axis of `differences` has one log ratio for level, or a value a time bin for shape.
    """
    if differences.shape[-1] == 1:
        return np.asarray(np.expm1(differences[..., 0]))
    return time_bins_of(differences).moved_share(net_of_noise(differences, variances))


def net_of_noise(differences: Floats, variances: Floats | float) -> Floats:
    """Shrink each difference towards zero by the variance that noise adds to its square."""
    return np.asarray(np.sign(differences) * np.sqrt((differences**2 - variances).clip(0)))
