"""Each category's share of the feeders' measured peaks."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, ratio
from loadprism.timegrid.grid import TimeGrid


def split_measured_peaks(
    power: Floats, measured: Bools, grid: TimeGrid, mix: pd.DataFrame, loads: Floats
) -> pd.DataFrame:
    """The rows of `feeder_peaks`: one for each feeder and category.

    `power` and `mix` have a row per feeder, and `loads` a row per category. A feeder's highest
    measured interval is split in proportion to its mix times `loads` in that interval, or by its
    mix alone if those are all zero.
    """
    peak_interval = np.where(measured, power, -1).argmax(axis=1)
    peak = power[np.arange(len(power)), peak_interval].astype(float)
    energy_shares = mix.to_numpy()
    by_category = energy_shares * loads[:, peak_interval].T
    expected = by_category.sum(axis=1)
    shares = np.where(expected[:, None] > 0, ratio(by_category, expected[:, None]), energy_shares)
    feeders = pd.DataFrame(
        {
            "feeder_id": mix.index.to_numpy(),
            "peak_start": grid.starts[peak_interval],
            "peak": peak,
            "explained": ratio(expected * power.mean(axis=1), peak, fill=0),
        }
    )
    return feeders.loc[feeders.index.repeat(mix.shape[1])].assign(
        category=np.tile(mix.columns, len(mix)),
        share=shares.ravel(),
        load=(shares * peak[:, None]).ravel(),
        energy_share=energy_shares.ravel(),
    )
