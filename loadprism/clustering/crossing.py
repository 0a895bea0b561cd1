"""Classes crossed with customers' attributes (Letrémy et al. 2005, section 3.2)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency

from loadprism._arrays import Floats


def as_levels(attribute: pd.Series, percentiles: Sequence[float]) -> pd.Series:
    """Labels as ordered levels, or numbers cut at `percentiles` unless they have few values."""
    known = attribute.dropna()
    if known.dtype.kind != "f":
        return known.astype(pd.CategoricalDtype(sorted(known.unique()), ordered=True))
    values = np.unique(known)
    if len(values) <= len(percentiles) + 1:
        codes, names = np.searchsorted(values, known), [_number(value) for value in values]
    else:
        cuts = percentile_cuts(known.to_numpy(), percentiles)
        codes, names = np.searchsorted(cuts, known), bin_names(cuts.tolist())
    levels = pd.Categorical.from_codes(codes, pd.Index(names), ordered=True)
    return pd.Series(levels, known.index).cat.remove_unused_categories()


def percentile_cuts(values: Floats, percentiles: Sequence[float]) -> Floats:
    """Distinct cuts, each of which is one of the values."""
    return np.asarray(np.unique(np.percentile(values, percentiles, method="inverted_cdf")))


def bin_names(cuts: Sequence[float]) -> list[str]:
    """The bins around one cut or more, in words."""
    edges = [_number(cut) for cut in cuts]
    between = (f"over {low} up to {high}" for low, high in pairwise(edges))
    return [f"up to {edges[0]}", *between, f"over {edges[-1]}"]


def cross(levels: pd.Series, classes: pd.Series, weights: pd.Series) -> pd.DataFrame:
    """A row for each level and class: meters, the level's share of the class, and its lift."""
    meters = pd.DataFrame({"level": levels, "cluster": classes, "weight": weights}, levels.index)
    cells = meters.groupby(["level", "cluster"], observed=False)["weight"].agg(["size", "sum"])
    share = cells["sum"] / cells["sum"].groupby("cluster").transform("sum")
    overall = cells["sum"].groupby("level").transform("sum") / cells["sum"].sum()
    rows = pd.DataFrame({"meters": cells["size"], "share": share, "lift": share / overall})
    rows = rows.reset_index()
    return rows.assign(position=rows["level"].cat.codes + 1, level=rows["level"].astype(str))


def link(levels: pd.Series, classes: pd.Series) -> tuple[float, float]:
    """Cramér's V and the chi-squared test's p-value; NaN with only one level or class.

    V has Bergsma's correction, or an attribute would look stronger for having many levels.
    """
    counts = levels.groupby([levels, classes[levels.index]]).size().unstack(fill_value=0)
    (rows, columns), meters = counts.shape, len(levels)
    if min(rows, columns) < 2 or max(rows, columns) >= meters:
        return np.nan, np.nan
    test = chi2_contingency(counts, correction=False)
    excess = max(test.statistic / meters - test.dof / (meters - 1), 0)
    smaller = min(side - (side - 1) ** 2 / (meters - 1) for side in (rows, columns))
    return min(float(np.sqrt(excess / (smaller - 1))), 1), float(test.pvalue)


def _number(value: float) -> str:
    return np.format_float_positional(value, trim="-")
