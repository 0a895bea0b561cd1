"""Each changed meter's class and profile, from the weeks after its last change alone."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from assets_defs.clustering.curves import part_curves
from assets_defs.clustering.models import StoredModel
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._arrays import Floats, ratio
from loadprism._sql import literal
from loadprism._wording import format_count
from loadprism.timegrid import DAY, HOUR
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
    since = _since(partition)
    if since.empty:
        raise NothingToDo("No meter has changed.")
    method = partition.settings.clustering.methods[0]
    models = partition.frame(CLUSTER_MODELS, "method", "model")["model"]
    stored = StoredModel.from_json(models[method]) if method in models else None
    whole_year = partition.frame(CLUSTERS, "meter_id", "cluster", method=method)["cluster"]
    moved = 0
    for whole in chain.from_iterable(map(partition.blocks, _READINGS)):
        block = whole.only(since.index)
        if not len(block.ids):
            continue
        first = since[block.ids].to_numpy("datetime64[D]")
        middles = block.grid.day + block.grid.step // DAY // 2
        after = middles >= first.astype(int)[:, None]
        block = replace(block, values=np.where(after, block.values, np.nan))
        hours = after @ block.grid.seconds / HOUR
        classes = _classes(partition, stored, block)
        classes["year_cluster"] = whole_year.reindex(block.ids).to_numpy()
        rows = {
            "meter_id": block.ids,
            "since": first,
            "weeks": hours / 168,
            "mean_use": ratio(np.nansum(block.values, axis=1), hours),
            "curve": block.average_week(),
        }
        partition.write(CHANGED_PROFILES, rows | classes, cluster_method=stored and method)
        moved += (np.abs(classes["cluster"] - classes["year_cluster"]) > 0).sum()
    other = f", which put {moved:,} in another class than the whole year does" * bool(moved)
    return f"{format_count(len(since), 'meter')} profiled on the weeks since a change{other}."


def _since(partition: PartitionContext) -> "pd.Series[pd.Timestamp]":
    """The first day after each meter's last change, by the leading method."""
    method = literal(partition.settings.change_detection.methods[0])
    first_day = f"DATE '{partition.days().starts[0]:%Y-%m-%d}'"
    rows = partition.select(f"""
        SELECT meter_id, max(coalesce(last_week + 7, first_week, {first_day})) AS since
        FROM changes WHERE changed AND method = {method} GROUP BY meter_id""")
    return rows.set_index("meter_id")["since"]


def _classes(
    partition: PartitionContext, stored: StoredModel | None, block: SeriesBlock
) -> dict[str, Floats]:
    clusters, probabilities = np.full((2, len(block.ids)), np.nan)
    if stored:
        usable, curves = part_curves(partition, stored.representation, stored.model.scaling, block)
        if usable.any():
            memberships = stored.model.predict_proba(curves[usable])
            clusters[usable], probabilities[usable] = memberships.argmax(1) + 1, memberships.max(1)
    return {"cluster": clusters, "probability": probabilities}
