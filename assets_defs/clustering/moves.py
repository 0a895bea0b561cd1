"""Classes matched to those of the year before, and the meters that moved."""

import numpy as np
import pandas as pd

from assets_defs.clustering.curves import SOURCES, curves_as
from assets_defs.clustering.models import StoredModel
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._arrays import Floats
from loadprism._wording import format_count
from loadprism.clustering.matching import count_moves, pair_classes, squared_gaps
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.clustering import (
    CLUSTER_MATCHES,
    CLUSTER_MODELS,
    CLUSTER_MOVES,
    CLUSTER_PROFILES,
    CLUSTERS,
)

_BOTH_YEARS = (CLUSTERS, CLUSTER_PROFILES, CLUSTER_MODELS)
_COMPARED = {"curve": (7, 168), "monthly": (12,)}
_BAND_DEVIATIONS = 2.56  # from the 10th to the 90th percentile of a Gaussian


@step(CLUSTER_MATCHES, CLUSTER_MOVES, reads=[*_BOTH_YEARS, *SOURCES], year_before=_BOTH_YEARS)
def match_classes(partition: PartitionContext) -> str:
    """Link each class to its like of the year before, and count the meters that moved."""
    partition.require(CLUSTERS)
    before = partition.year_before()
    models = before.frame(CLUSTER_MODELS, "method", "model")["model"]
    findings = []
    for method in partition.frame(CLUSTER_MODELS, "method").index.intersection(models.index):
        now, then = (_classes(year, method) for year in (partition, before))
        shared = pd.crosstab(now, then.rename("before"))
        pairs, meters = count_moves(_links(partition, before, method, shared), now, then)
        reapplied = _reapply(partition, StoredModel.from_json(models[method]))
        meters["reapplied_cluster"] = reapplied.reindex(meters.index)
        partition.write(CLUSTER_MATCHES, pairs, method=method)
        partition.write(CLUSTER_MOVES, meters.reset_index(), method=method)
        moved = f"{meters['moved'].sum():,} of {format_count(len(meters), 'meter')} moved"
        known = meters.dropna()
        crossed = (known["reapplied_cluster"] != known["previous_cluster"]).sum()
        by_model = f", and {crossed:,} by last year's model" * (not known.empty)
        none = "No meter has a class in both years, so the classes are paired by shape."
        findings.append(none if meters.empty else f"{moved} to another class{by_model}.")
    if not findings:
        raise NothingToDo("The year before was clustered by other methods. Run it again.")
    return findings[0]


def _classes(year: TableReader, method: str) -> "pd.Series[int]":
    return year.frame(CLUSTERS, "meter_id", "cluster", method=method)["cluster"]


def _links(
    now: TableReader, before: TableReader, method: str, shared: pd.DataFrame
) -> pd.DataFrame:
    """Shapes are compared by week and season, which mean the same whatever was clustered."""
    years = [_profiles(year, method) for year in (now, before)]
    gaps, variances = np.zeros([len(year) for year in years]), [0.0, 0.0]
    compared = False
    for name, lengths in _COMPARED.items():
        curves = [_matrix(year[name]) for year in years]
        squares = squared_gaps(*curves)
        if curves[0].shape[1] in lengths and np.isfinite(squares).all():
            gaps, compared = gaps + squares, True
            for index, year in enumerate(years):
                band = _matrix(year[f"{name}_p90"]) - _matrix(year[f"{name}_p10"])
                variances[index] += np.nanmean((band / _BAND_DEVIATIONS) ** 2, axis=1)
    if not compared:
        raise NothingToDo("The two years' classes have no hours or months in common.")
    return pair_classes(
        pd.DataFrame(gaps, years[0].index, years[1].index), shared, *map(np.array, variances)
    )


def _profiles(year: TableReader, method: str) -> pd.DataFrame:
    columns = [name + band for name in _COMPARED for band in ("", "_p10", "_p90")]
    return year.frame(CLUSTER_PROFILES, "cluster", *columns, method=method)


def _matrix(curves: pd.Series) -> Floats:
    return np.vstack(np.broadcast_arrays(*curves.fillna(np.nan)))


def _reapply(partition: PartitionContext, stored: StoredModel) -> "pd.Series[float]":
    curves = curves_as(partition, stored.representation, stored.model.scaling)
    if curves.ids.empty:
        return pd.Series(dtype=float)
    return pd.Series(stored.model.predict(curves.values) + 1, curves.ids, dtype=float)
