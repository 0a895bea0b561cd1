"""Dynamic time warping within a Sakoe-Chiba band, for many pairs at once.

tslearn fills the whole cost matrix for each pair in turn, which is too slow to classify a region.
"""

import numpy as np

from loadprism._arrays import Floats

_PAIRS_PER_BLOCK = 20_000


def squared_warp_distances(series: Floats, centres: Floats, band: int) -> Floats:
    """Squared warped distance from each series to each centre, both (rows, slots, channels)."""
    rows = max(_PAIRS_PER_BLOCK // len(centres), 1)
    blocks = (series[first : first + rows] for first in range(0, len(series), rows))
    return np.vstack([_block_distances(block.astype(float), centres, band) for block in blocks])


def _block_distances(series: Floats, centres: Floats, band: int) -> Floats:
    slots = series.shape[1]
    band = min(band, slots - 1)
    series_by_slot = np.ascontiguousarray(series.transpose(1, 0, 2))
    centres_by_slot = np.ascontiguousarray(centres.transpose(1, 0, 2))
    series_squares = (series_by_slot**2).sum(axis=2)
    centre_squares = (centres_by_slot**2).sum(axis=2)
    # The cheapest path to the current slot of the series, for each shift of the centre against it.
    # One infinite row on either side keeps the paths within the band.
    path_costs = np.full((2 * band + 3, len(centres), len(series)), np.inf)
    unshifted = band + 1
    path_costs[unshifted] = 0
    for slot in range(slots):
        for row, centre_slot in enumerate(range(slot - band, slot + band + 1), start=1):
            if not 0 <= centre_slot < slots:
                path_costs[row] = np.inf
                continue
            cost = centre_squares[centre_slot, :, None] + series_squares[slot]
            cost -= 2 * np.dot(centres_by_slot[centre_slot], series_by_slot[slot].T)
            path_costs[row] = cost + path_costs[row - 1 : row + 2].min(axis=0)
    return np.asarray(path_costs[unshifted].T.clip(0))
