"""Classes matched to those of the year before, and the meters that moved."""

import numpy as np
import pandas as pd

from assets_defs.clustering.curves import SOURCES, curves_as
from assets_defs.clustering.models import StoredModel
from assets_defs.partition import NothingToDo, Partition
from assets_defs.step import step
from loadprism._arrays import Floats
from loadprism.clustering.matching import count_moves, pair_classes, squared_gaps
from resources.tables.class_facts import CLUSTER_MATCHES, CLUSTER_MOVES
from resources.tables.classes import CLUSTER_MODELS, CLUSTER_PROFILES, CLUSTERS
from resources.warehouse.reader import TableReader
from resources.wording import counted

_BOTH_YEARS = (CLUSTERS, CLUSTER_PROFILES, CLUSTER_MODELS)
_WEEK_SLOTS = (7, 168)


@step(CLUSTER_MATCHES, CLUSTER_MOVES, reads=[*_BOTH_YEARS, *SOURCES], year_before=_BOTH_YEARS)
def match_classes(partition: Partition) -> str:
    """Pair each class with the likest of the year before, and count the meters that moved."""
    partition.require(CLUSTERS)
    before = partition.year_before()
    models = before.frame(CLUSTER_MODELS, "method", "model")["model"]
    findings = []
    for method in partition.frame(CLUSTER_MODELS, "method").index.intersection(models.index):
        gaps = _gaps(partition, before, method)
        if gaps.isna().any(axis=None):
            raise NothingToDo("The two years' classes have no hours or months in common.")
        now, then = (_classes(year, method) for year in (partition, before))
        pairs, meters = count_moves(pair_classes(gaps), now, then)
        meters["reapplied_cluster"] = _reapply(partition, StoredModel.from_json(models[method]))
        partition.write(CLUSTER_MATCHES, pairs, method=method)
        partition.write(CLUSTER_MOVES, meters.reset_index(), method=method)
        moved = f"{meters['moved'].sum():,} of {counted(len(meters), 'meter')} moved"
        known = meters.dropna()
        crossed = (known["reapplied_cluster"] != known["previous_cluster"]).sum()
        by_model = f", and {crossed:,} by last year's model" * (not known.empty)
        findings.append(f"{moved} to another class{by_model}.")
    if not findings:
        raise NothingToDo("The year before was clustered by other methods. Run it again.")
    return findings[0]


def _classes(year: TableReader, method: str) -> "pd.Series[int]":
    rows = year.frame(CLUSTERS, "meter_id", "method", "cluster")
    return rows["cluster"][rows["method"] == method]


def _gaps(now: TableReader, before: TableReader, method: str) -> pd.DataFrame:
    """Squared differences of week and season, which mean the same whatever was clustered."""

    def profiles(year: TableReader) -> tuple[pd.Index, Floats, Floats]:
        rows = year.frame(CLUSTER_PROFILES, "cluster", "method", "curve", "monthly")
        rows = rows[rows["method"] == method]
        months = [np.full(12, np.nan) if own is None else own for own in rows["monthly"]]
        return rows.index, np.vstack(rows["curve"].tolist()), np.vstack(months)

    (rows, week, months), (columns, last_week, last_months) = profiles(now), profiles(before)
    parts = [squared_gaps(months, last_months)]
    if week.shape[1] in _WEEK_SLOTS:
        parts.append(squared_gaps(week, last_week))
    total = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    return pd.DataFrame(total, rows, columns)


def _reapply(partition: Partition, stored: StoredModel) -> "pd.Series[float]":
    curves = curves_as(partition, stored.representation, stored.model.scaling)
    if curves.ids.empty:
        return pd.Series(dtype=float)
    return pd.Series(stored.model.predict(curves.values) + 1, curves.ids, dtype=float)
