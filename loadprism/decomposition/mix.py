"""A mix's columns grouped into categories, and whether it can tell them apart."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd


def group_mix(mix: pd.DataFrame, categories: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Add up the columns of each category."""
    return pd.DataFrame({name: mix[list(own)].sum(axis=1) for name, own in categories.items()})


def obstacle(mix: pd.DataFrame) -> str | None:
    """Why profiles cannot be fitted to and scored on these feeders, if they cannot."""
    feeders, categories = mix.shape
    if feeders < categories + 2:
        return f"too few feeders: {feeders} can be used, and {categories + 2} are needed"
    if absent := list(mix.columns[mix.sum() == 0]):
        return f"no feeder has any energy in {', '.join(absent)}"
    if np.linalg.matrix_rank(mix.div(mix.sum(axis=1), axis=0).to_numpy()) < categories:
        return "the mix cannot tell the categories apart, since one follows the others"
    return None
