"""What a mix can tell about its categories, before anything is fitted."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from loadprism._arrays import Floats, Ints, ratio
from loadprism.decomposition.problem import as_shares

POOR_CONDITION = 30  # Belsley's limit for columns of length one
_COLLINEAR_CONDITION = 200  # beyond this, rounding in the mix would decide the profiles
_MIN_TIE = 0.02  # between two columns, in the projection on the mix's weak directions


def group_mix(mix: pd.DataFrame, categories: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Add up the columns of each category."""
    return pd.DataFrame(
        {name: mix[list(columns)].sum(axis=1) for name, columns in categories.items()}
    )


def share_rows(mix: pd.DataFrame) -> pd.DataFrame:
    """The `quantity` and `share` of each category on each feeder that has any energy."""
    mix = mix[mix.sum(axis=1) > 0]
    cells = pd.MultiIndex.from_product([mix.index, mix.columns], names=["feeder_id", "category"])
    shares = mix.div(mix.sum(axis=1), axis=0)
    columns = {"quantity": mix.to_numpy(float).ravel(), "share": shares.to_numpy().ravel()}
    return pd.DataFrame(columns, cells)


def describe_mix(mix: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of `mix`, which has a row per feeder.

    A row has the category's `mean_share`, its `share_cv` (equation 4) and the number of `feeders`
    that have it. `status` is `distinct`, `absent` or `collinear`. Collinear categories can only
    share one profile, which `fitted_as` names. `confused_with` names the categories that the mix
    barely tells from it.
    """
    shares = as_shares(mix)
    names, means = mix.columns.astype(str).to_numpy(), shares.mean(axis=0)
    present = np.flatnonzero(means > 0)
    # Merge collinear categories into groups until no two groups are collinear.
    group: Ints = np.arange(len(present))
    while True:
        joined = shares[:, present] @ np.eye(group.max() + 1)[group]
        ties = _dependent_sets(joined, _COLLINEAR_CONDITION)
        if ties.max() == group.max():
            break
        group = ties[group]
    weak_set = _dependent_sets(joined, POOR_CONDITION)[group]
    present_names = names[present]
    rows = pd.DataFrame(
        {
            "status": np.where(np.bincount(group)[group] > 1, "collinear", "distinct"),
            "fitted_as": [" + ".join(present_names[group == number]) for number in group],
            "confused_with": [
                ", ".join(present_names[(weak_set == label) & (group != number)]) or None
                for label, number in zip(weak_set, group, strict=True)
            ],
        },
        mix.columns[present],
    ).reindex(mix.columns)
    return rows.fillna({"status": "absent"}).assign(
        mean_share=means,
        share_cv=ratio(shares.std(axis=0), means),
        feeders=np.count_nonzero(shares, axis=0),
    )


def as_fitted(mix: pd.DataFrame, fitted_as: "pd.Series[str]") -> pd.DataFrame:
    """The mix with no absent categories, and with collinear ones added up."""
    names = fitted_as.dropna()
    return group_mix(mix, {name: list(names.index[names == name]) for name in names.unique()})


def why_not_fittable(mix: pd.DataFrame) -> str | None:
    """Why no profiles can be fitted to and scored on these feeders; None if they can."""
    categories = np.count_nonzero(mix.sum()) if len(mix) else mix.shape[1]
    if len(mix) < categories + 2:
        return f"too few feeders: {len(mix)} can be used, and {categories + 2} are needed"
    fitted_as = describe_mix(mix)["fitted_as"].dropna()
    if categories > 1 and fitted_as.nunique() == 1:
        return f"the mix cannot tell {', '.join(fitted_as.index)} apart"
    return None


def condition_number(mix: pd.DataFrame) -> float:
    """The condition number of the shares, with each column scaled to a length of one."""
    return float(np.linalg.cond(_unit_columns(as_shares(mix))))


def _unit_columns(shares: Floats) -> Floats:
    return np.asarray(shares / np.linalg.norm(shares, axis=0))


def _dependent_sets(shares: Floats, condition: float) -> Ints:
    """Label the columns; those in a linear relation beyond this condition number share a label."""
    unit = _unit_columns(shares)
    eigenvalues, eigenvectors = np.linalg.eigh(unit.T @ unit)
    weak = eigenvectors[:, eigenvalues * condition**2 < eigenvalues[-1]]
    ties = np.abs(np.triu(weak @ weak.T, 1))
    tied = (ties > 0) & (ties >= min(_MIN_TIE, ties.max() / 2))
    return np.asarray(connected_components(tied, directed=False)[1])
