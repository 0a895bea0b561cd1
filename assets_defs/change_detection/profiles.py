"""Each changed meter's class and profile, from the weeks after its last change alone."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from assets_defs.clustering.curves import partial_year_curves
from assets_defs.clustering.models import StoredModel
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._arrays import Floats
from loadprism._sql import literal
from loadprism._wording import format_count
from loadprism.change_detection.change_profiles import readings_since
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.change_detection import CHANGED_PROFILES, CHANGES
from loadprism.warehouse.tables.clustering import CLUSTER_MODELS, CLUSTERS
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.temperature import LEFT_OUT_READINGS

_READINGS = (METERS.corrected, LEFT_OUT_READINGS)


@step(
    CHANGED_PROFILES,
    reads=[CHANGES, *_READINGS, CLUSTER_MODELS, CLUSTERS],
    settings=["clustering", "segmentation"],
)
def profile_changed_meters(partition: PartitionContext) -> str:
    """Give each changed meter the average week and the class of its readings since the change."""
    partition.require(CHANGES)
    first_days = _first_days(partition)
    if first_days.empty:
        raise NothingToDo("No meter has changed.")
    method = partition.settings.clustering.methods[0]
    models = partition.frame(CLUSTER_MODELS, "method", "model")["model"]
    stored = StoredModel.from_json(models[method]) if method in models else None
    year_classes = partition.frame(CLUSTERS, "meter_id", "cluster", method=method)["cluster"]
    reclassified = 0
    for all_meters in chain.from_iterable(map(partition.blocks, _READINGS)):
        block = all_meters.select_ids(first_days.index)
        if not len(block.ids):
            continue
        days = first_days[block.ids].to_numpy("datetime64[D]")
        since = readings_since(block.values, block.grid, days)
        block = replace(block, values=since.values)
        clusters, probabilities = _classify(partition, stored, block)
        year_clusters = year_classes.reindex(block.ids).to_numpy()
        rows = {
            "meter_id": block.ids,
            "since": days,
            "weeks": since.weeks,
            "mean_use": since.mean_load,
            "curve": block.average_week(),
            "cluster": clusters,
            "probability": probabilities,
            "year_cluster": year_clusters,
        }
        partition.write(CHANGED_PROFILES, rows, cluster_method=method if stored else None)
        has_both = ~np.isnan(clusters + year_clusters)
        reclassified += (has_both & (clusters != year_clusters)).sum()
    finding = f"{format_count(len(first_days), 'meter')} profiled on the weeks since a change"
    if reclassified:
        finding += f"; the class of {reclassified:,} then differs from that of the whole year"
    return f"{finding}."


def _first_days(partition: PartitionContext) -> "pd.Series[pd.Timestamp]":
    """The day on which each meter's last change began or, if it has ended, the day after it."""
    method = literal(partition.settings.change_detection.methods[0])
    year_start = f"DATE '{partition.days().starts[0]:%Y-%m-%d}'"
    rows = partition.select(f"""
        SELECT meter_id, max(coalesce(last_week + 7, first_week, {year_start})) AS since
        FROM changes WHERE changed AND method = {method} GROUP BY meter_id""")
    return rows.set_index("meter_id")["since"]


def _classify(
    partition: PartitionContext, stored: StoredModel | None, block: SeriesBlock
) -> tuple[Floats, Floats]:
    """Return each meter's class and its probability; NaN without a model or enough readings."""
    clusters, probabilities = np.full((2, len(block.ids)), np.nan)
    if stored:
        usable, curves = partial_year_curves(
            partition, stored.representation, stored.model.scaling, block
        )
        if usable.any():
            memberships = stored.model.predict_proba(curves[usable])
            clusters[usable] = memberships.argmax(axis=1) + 1
            probabilities[usable] = memberships.max(axis=1)
    return clusters, probabilities
