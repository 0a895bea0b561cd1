"""Cross-tabulation of classes with customer attributes (Letrémy et al. 2005, section 3.2)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency

from loadprism._arrays import Floats

_SIGNIFICANCE_LEVEL = 0.01


def as_levels(attribute: pd.Series, percentiles: Sequence[float] = (25, 50, 75)) -> pd.Series:
    """Turn an attribute into ordered levels, and drop its empty cells.

    Numbers are cut at `percentiles`, unless they have no more values than there would be bins.
    """
    filled = attribute.dropna()
    if filled.dtype.kind != "f":
        return filled.astype(pd.CategoricalDtype(sorted(filled.unique()), ordered=True))
    values = np.unique(filled)
    if len(values) <= len(percentiles) + 1:
        codes, names = np.searchsorted(values, filled), [_format_edge(value) for value in values]
    else:
        cuts = percentile_cuts(filled.to_numpy(), percentiles)
        codes, names = np.searchsorted(cuts, filled), bin_names(cuts.tolist())
    levels = pd.Categorical.from_codes(codes, pd.Index(names), ordered=True)
    return pd.Series(levels, filled.index).cat.remove_unused_categories()


def percentile_cuts(values: Floats, percentiles: Sequence[float]) -> Floats:
    """The distinct percentiles of the values, each of which is itself one of the values."""
    return np.asarray(np.unique(np.percentile(values, percentiles, method="inverted_cdf")))


def bin_names(cuts: Sequence[float]) -> list[str]:
    """Name the bins below, between and above one or more cuts."""
    edges = [_format_edge(cut) for cut in cuts]
    between = (f"over {low} up to {high}" for low, high in pairwise(edges))
    return [f"up to {edges[0]}", *between, f"over {edges[-1]}"]


def cross_tabulate(levels: pd.Series, classes: pd.Series, weights: pd.Series) -> pd.DataFrame:
    """A row for each level and class: its meters, the level's share of the class, and its lift."""
    meters = pd.DataFrame({"level": levels, "cluster": classes, "weight": weights}, levels.index)
    cells = meters.groupby(["level", "cluster"], observed=False)["weight"].agg(["size", "sum"])
    share = cells["sum"] / cells["sum"].groupby("cluster").transform("sum")
    overall_share = cells["sum"].groupby("level").transform("sum") / cells["sum"].sum()
    rows = pd.DataFrame({"meters": cells["size"], "share": share, "lift": share / overall_share})
    rows = rows.reset_index()
    return rows.assign(position=rows["level"].cat.codes + 1, level=rows["level"].astype(str))


def cramers_v(levels: pd.Series, classes: pd.Series) -> tuple[float, float]:
    """Cramér's V and the chi-squared test's p-value; NaN with only one level or class.

    V has Bergsma's bias correction, or an attribute would look stronger for having many levels.
    """
    counts = levels.groupby([levels, classes[levels.index]]).size().unstack(fill_value=0)
    meters = len(levels)
    if min(counts.shape) < 2 or max(counts.shape) >= meters:
        return np.nan, np.nan
    test = chi2_contingency(counts, correction=False)
    phi_squared = max(test.statistic / meters - test.dof / (meters - 1), 0)
    smaller_side = min(side - (side - 1) ** 2 / (meters - 1) for side in counts.shape)
    return min(float(np.sqrt(phi_squared / (smaller_side - 1))), 1), float(test.pvalue)


def strongest_attribute(links: pd.DataFrame) -> tuple[str, float] | None:
    """The significant `attribute` with the greatest `cramers_v`, and that V; None if none is."""
    significant = links[links["p_value"] < _SIGNIFICANCE_LEVEL]
    if significant.empty:
        return None
    strengths = significant.set_index("attribute")["cramers_v"].astype(float)
    return str(strengths.idxmax()), float(strengths.max())


def _format_edge(value: float) -> str:
    return np.format_float_positional(value, trim="-")
