"""Dynamic time warping in a band, for many pairs at once.

tslearn fills the whole square for each pair in turn, which is too slow to class a region.
"""

import numpy as np

from loadprism._arrays import Floats

_BLOCK_PAIRS = 20_000


def squared_warp_distances(series: Floats, centres: Floats, band: int) -> Floats:
    """From each of `series` to each of `centres`, both (rows, steps, channels)."""
    rows = max(_BLOCK_PAIRS // len(centres), 1)
    parts = (series[first : first + rows] for first in range(0, len(series), rows))
    return np.vstack([_distances(part.astype(float), centres, band) for part in parts])


def _distances(series: Floats, centres: Floats, band: int) -> Floats:
    steps = series.shape[1]
    band = min(band, steps - 1)
    own, other = (np.ascontiguousarray(side.transpose(1, 0, 2)) for side in (series, centres))
    own_squares, other_squares = (own**2).sum(axis=2), (other**2).sum(axis=2)
    # Cheapest paths to one step of the series, by the centre's lead; the ends are walls.
    paths = np.full((2 * band + 3, len(centres), len(series)), np.inf)
    paths[band + 1] = 0
    for step in range(steps):
        for place, partner in enumerate(range(step - band, step + band + 1), start=1):
            if not 0 <= partner < steps:
                paths[place] = np.inf
                continue
            cost = other_squares[partner, :, None] + own_squares[step]
            cost -= 2 * np.dot(other[partner], own[step].T)
            paths[place] = cost + paths[place - 1 : place + 2].min(axis=0)
    return np.asarray(paths[band + 1].T.clip(0))
