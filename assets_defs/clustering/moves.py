"""The step that matches classes with those of the previous year, and finds who moved."""

import pandas as pd

from assets_defs.clustering.curves import CURVE_TABLES, input_for_model
from assets_defs.clustering.models import StoredModel
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.clustering.matching import PROFILE_COLUMNS, count_moves, link_classes
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.clustering import (
    CLUSTER_MATCHES,
    CLUSTER_MODELS,
    CLUSTER_MOVES,
    CLUSTER_PROFILES,
    CLUSTERS,
)

_BOTH_YEARS = (CLUSTERS, CLUSTER_PROFILES, CLUSTER_MODELS)


@step(CLUSTER_MATCHES, CLUSTER_MOVES, reads=[*_BOTH_YEARS, *CURVE_TABLES], year_before=_BOTH_YEARS)
def match_classes(partition: PartitionContext) -> str:
    """Link each class to its counterpart in the year before, and count the meters that moved."""
    partition.require(CLUSTERS)
    previous = partition.year_before()
    previous_models = previous.frame(CLUSTER_MODELS, "method", "model")["model"]
    methods = partition.frame(CLUSTER_MODELS, "method").index
    findings = []
    for method in methods.intersection(previous_models.index):
        classes, previous_classes = _classes(partition, method), _classes(previous, method)
        shared_meters = pd.crosstab(classes, previous_classes.rename("previous_cluster"))
        links = link_classes(
            _profiles(partition, method), _profiles(previous, method), shared_meters
        )
        if links is None:
            raise NothingToDo("The two years' classes have no hours or months in common.")
        matches, moves = count_moves(links, classes, previous_classes)
        reapplied = _reapply(partition, StoredModel.from_json(previous_models[method]))
        moves["reapplied_cluster"] = reapplied.reindex(moves.index)
        partition.write(CLUSTER_MATCHES, matches, method=method)
        partition.write(CLUSTER_MOVES, moves.reset_index(), method=method)
        findings.append(_finding(moves))
    if not findings:
        raise NothingToDo("The year before was clustered by other methods. Run it again.")
    return findings[0]


def _classes(year: TableReader, method: str) -> "pd.Series[int]":
    return year.frame(CLUSTERS, "meter_id", "cluster", method=method)["cluster"]


def _profiles(year: TableReader, method: str) -> pd.DataFrame:
    return year.frame(CLUSTER_PROFILES, "cluster", *PROFILE_COLUMNS, method=method)


def _reapply(partition: PartitionContext, stored: StoredModel) -> "pd.Series[float]":
    """Classify this year's curves with the previous year's model."""
    curves = input_for_model(partition, stored.representation, stored.model.scaling)
    if curves.ids.empty:
        return pd.Series(dtype=float)
    return pd.Series(stored.model.predict(curves.values) + 1, curves.ids, dtype=float)


def _finding(moves: pd.DataFrame) -> str:
    if moves.empty:
        return "No meter has a class in both years, so the classes are paired by shape."
    meters = format_count(len(moves), "meter")
    finding = f"{moves['moved'].sum():,} of {meters} moved to another class"
    reapplied = moves.dropna()
    if not reapplied.empty:
        changed = (reapplied["reapplied_cluster"] != reapplied["previous_cluster"]).sum()
        finding += f", and {changed:,} did under last year's model"
    return f"{finding}."
