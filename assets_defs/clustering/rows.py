"""One method's classes as rows of the tables."""

from typing import Any

import numpy as np
import pandas as pd

from assets_defs.clustering.curves import Curves, curves_of, mean_uses, sampling_weights
from assets_defs.clustering.models import Classing, StoredModel
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.clustering import FuzzyCMeans, KohonenMap
from loadprism.clustering.names import distinct_names, shape_name
from loadprism.clustering.points import class_means, squared_distances
from loadprism.clustering.profiles import class_quantiles, scatter
from loadprism.clustering.representations import WEEKS, YEARS
from loadprism.warehouse.tables.clustering import (
    CLUSTER_MEMBERSHIPS,
    CLUSTER_MODELS,
    CLUSTER_PROFILES,
    CLUSTERS,
    KOHONEN_NODES,
)

_PERCENTILES = (10, 50, 90)


def write_classes(partition: PartitionContext, curves: Curves, found: Classing) -> pd.DataFrame:
    """Write the method's rows, and give the `name` and `meters` of each class."""
    model, labels, ids = found.model, found.labels, curves.ids
    size, points = model.n_clusters_, model.transform(curves.values)
    spread, coherence, erratic = scatter(points, model.slot_weight_, curves.scaling, labels, size)
    squares = squared_distances(points, model.cluster_centers_ * np.sqrt(model.slot_weight_))
    meters = {
        "meter_id": ids,
        "cluster": labels + 1,
        "probability": found.memberships.max(axis=1),
        "distance": np.sqrt(squares[np.arange(len(ids)), labels] / points.shape[1]),
        "erratic": erratic[labels],
    }
    memberships = {
        "meter_id": ids.repeat(size),
        "cluster": np.tile(np.arange(1, size + 1), len(ids)),
        "probability": found.memberships.ravel(),
    }
    profiles = _profiles(partition, curves, found, erratic) | {
        "spread": spread,
        "coherence": coherence,
    }
    # A stored model may have classes that no meter of this partition falls in.
    profiles = {name: column[profiles["meters"] > 0] for name, column in profiles.items()}
    summary = _summary(curves, found) | {"clusters": len(profiles["cluster"])}
    if isinstance(model, FuzzyCMeans):
        summary |= {"fuzziness": model.fuzziness_, "collapsed": model.collapsed_}
    if isinstance(model, KohonenMap):
        units, distances = model.winners(curves.values)
        meters["unit"], summary["quantization_error"] = units + 1, distances.mean()
        _write_map(partition, model, np.bincount(units, minlength=len(model.code_vectors_)))

    partition.write(CLUSTERS, meters, method=found.method)
    partition.write(CLUSTER_MEMBERSHIPS, memberships, method=found.method)
    partition.write(CLUSTER_PROFILES, profiles, method=found.method)
    partition.write(CLUSTER_MODELS, pd.DataFrame([summary]), method=found.method)
    return pd.DataFrame({name: profiles[name] for name in ("name", "meters")})


def _profiles(
    partition: PartitionContext, curves: Curves, found: Classing, erratic: Bools
) -> dict[str, Any]:
    labels, size = found.labels, found.model.n_clusters_
    weights, counts = sampling_weights(partition, curves.ids), np.bincount(labels, minlength=size)

    def with_bands(name: str, values: Floats) -> dict[str, Floats]:
        shares = [percent / 100 for percent in _PERCENTILES]
        bands = class_quantiles(values, weights, labels, size, shares)
        named = zip((f"{name}_p{percent}" for percent in _PERCENTILES), bands, strict=True)
        return {name: class_means(values, weights, labels, size), **dict(named)}

    months = curves_of(partition, "monthly_year", curves.ids)
    year = with_bands("monthly", months)
    week = with_bands("curve", curves_of(partition, "average_week", curves.ids))
    has_weeks = week["curve"].size and np.isfinite(week["curve"][counts > 0]).all()
    if not has_weeks:
        week = with_bands("curve", months[:, np.isfinite(months).any(axis=0)])
        # `curve` may have no holes, so a month that a whole class lacks is at the meters' mean.
        week["curve"] = np.nan_to_num(week["curve"], nan=1)
        level = week["curve"].mean(axis=1, keepdims=True)
        week = {name: ratio(curve, level, fill=1) for name, curve in week.items()}

    by_season = curves.representation.name in YEARS
    names = np.full(size, "", dtype=object)
    for k in np.flatnonzero(counts):
        season = None if curves.representation.name in WEEKS else year["monthly"][k]
        shape = shape_name(week["curve"][k] if has_weeks else None, season, by_season)
        names[k] = found.fixed[k] if k < len(found.fixed) else "erratic" if erratic[k] else shape
    peaks = np.fmax.reduce(year["monthly"] if by_season else week["curve"], axis=1)
    energy = np.bincount(labels, weights * mean_uses(partition, curves.ids), size)
    return {
        "cluster": np.arange(1, size + 1),
        "name": np.array(distinct_names(names.tolist(), peaks)),
        "meters": counts,
        "share": np.bincount(labels, weights, size) / weights.sum(),
        "energy_share": energy / energy.sum(),
        "erratic": erratic,
        "centre": found.model.cluster_centers_,
        "silhouette": found.assessment.class_silhouettes,
        "stability": found.assessment.class_stability,
        **week,
        **year,
    }


def _summary(curves: Curves, found: Classing) -> dict[str, Any]:
    figures = ("silhouette", "stability", "separation", "chance_separation", "has_classes")
    return {
        "representation": curves.representation.name,
        "scaling": curves.scaling,
        "meters": len(curves.ids),
        "model": StoredModel(found.model, curves.representation, found.fixed).to_json(),
        **{name: getattr(found.assessment, name) for name in figures},
    }


def _write_map(partition: PartitionContext, model: KohonenMap, hits: Ints) -> None:
    units, merges = len(hits), model.dendrogram_
    meters, classes = hits.tolist(), (model.unit_labels_ + 1).tolist()
    parents = np.full(units + len(merges), np.nan)
    for node, (left, right) in enumerate(merges[:, :2].astype(int), start=units + 1):
        parents[[left, right]] = node
        meters.append(meters[left] + meters[right])
        classes.append(classes[left] if classes[left] == classes[right] else None)

    def of_units(values: Floats | Ints) -> Floats:
        return np.concatenate([values, np.full((len(merges), *values.shape[1:]), np.nan)])

    rows, columns = np.indices(tuple(model.shape_)).reshape(2, -1) + 1
    nodes = {
        "node": np.arange(1, len(parents) + 1),
        "parent": parents,
        "height": np.concatenate([np.zeros(units), merges[:, 2]]),
        "meters": meters,
        "cluster": classes,
        "map_row": of_units(rows),
        "map_column": of_units(columns),
        "code_vector": of_units(model.code_vectors_),
    }
    partition.write(KOHONEN_NODES, nodes)
