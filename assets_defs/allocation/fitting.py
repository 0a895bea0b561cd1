"""Fitting every method to the whole panel, and to each fold of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from assets_defs.allocation.panel import Panel, shapes_of
from assets_defs.clustering.curves import own_curves
from assets_defs.clustering.models import prepare_method
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Floats, Ints
from loadprism._errors import InputError
from loadprism.allocation import ClassLogit, CurveForest, CurveTree, NearestClass
from loadprism.allocation.base import CurveModel
from loadprism.allocation.validation import folds
from loadprism.warehouse.tables.clustering import CLUSTERS

BASELINE = "mean curve"
NEED_CLASSES = ("logit", "nearest")
_LEAST_PROFILE = 1e-4  # so that a bill can be spread over any period
_LEAST_CLASSED = 3


@dataclass(frozen=True)
class Fit:
    """A model of the `kept` meters, with its classes' `profiles` through the year."""

    model: CurveModel
    kept: Ints
    held: Ints
    profiles: Floats


def inputs_of(method: str, panel: Panel, attributes: pd.DataFrame, rows: Ints) -> Any:
    """What a method is shown of some of the panel."""
    return panel.parts[rows] if method == "nearest" else attributes.iloc[rows]


def fit_methods(
    partition: PartitionContext, panel: Panel, attributes: pd.DataFrame
) -> dict[str, list[Fit]]:
    """For each method and the baseline, a fit for each fold, and last the one to all meters."""
    settings, seed = partition.settings.allocation, partition.settings.seed
    size = settings.leaves, settings.max_leaves, settings.min_leaf, seed
    models: dict[str, Any] = {
        "tree": CurveTree(*size, reduction=settings.reduction, components=settings.components),
        "logit": ClassLogit(None, settings.percentiles, settings.penalty, settings.weighted),
        "nearest": NearestClass(blocks=panel.slots.blocks, weighted=settings.weighted),
        "forest": CurveForest(settings.trees, settings.min_leaf, random_state=seed),
        BASELINE: CurveTree(leaves=1),
    }
    methods: list[str] = [*dict.fromkeys(settings.methods), BASELINE]
    if settings.estimates_from != "best" and settings.estimates_from not in methods:
        methods.insert(-1, settings.estimates_from)
    splits = [*folds(len(panel.ids), seed), (np.arange(len(panel.ids)), np.zeros(0, int))]
    classes: list[Ints] = []
    if set(methods) & set(NEED_CLASSES) and (classify := _classifier(partition, panel)):
        classes = [classify(kept) for kept, _ in splits]
    if not classes or min(own.max() for own in classes) < 0:
        methods = [method for method in methods if method not in NEED_CLASSES]

    def fit(method: str, index: int) -> Fit:
        kept, held = splits[index]
        data = inputs_of(method, panel, attributes, kept), panel.curves[kept], panel.weights[kept]
        labels = [classes[index]] if method in NEED_CLASSES else []
        return Fit(clone(models[method]).fit(*data, *labels), kept, held, np.zeros(0))

    fits = {method: [fit(method, index) for index in range(len(splits))] for method in methods}
    return _with_profiles(partition, panel, fits)


def _classifier(partition: PartitionContext, panel: Panel) -> Callable[[Ints], Ints] | None:
    """Gives some meters' classes, from 0: those stored for all, and found anew for a fold."""
    clustering = partition.settings.clustering
    method = partition.settings.allocation.classes_from or clustering.methods[0]
    if method not in clustering.methods:
        raise InputError(
            f"{partition.inputs.study.path}: allocation.classes_from of {partition.inputs.name} "
            f"is `{method}`. Add it to clustering.methods."
        )
    rows = partition.frame(CLUSTERS, "meter_id", "cluster", method=method)
    stored = rows["cluster"].reindex(panel.ids, fill_value=0) - 1
    if (stored < 0).all():
        return None
    if clustering.model_file:  # these classes were not learnt from the panel
        return lambda kept: np.asarray(stored.to_numpy()[kept])
    curves = own_curves(partition)
    model, weights, known, _ = prepare_method(partition, method, curves)

    def classify(kept: Ints) -> Ints:
        if len(kept) == len(panel.ids):
            return stored.to_numpy()
        places = curves.ids.get_indexer(panel.ids[kept])
        own, labels = places[places >= 0], np.where(places < 0, -1, 0)
        fixed = None
        if known is not None:
            fixed = pd.factorize(pd.Series(known[own]).where(known[own] >= 0), sort=True)[0]
        if len(own) >= _LEAST_CLASSED:
            data = curves.values[own], fixed, weights[own], curves.representation.weights
            labels[places >= 0] = clone(model).fit(*data).labels_
        return labels

    return classify


def _with_profiles(
    partition: PartitionContext, panel: Panel, fits: dict[str, list[Fit]]
) -> dict[str, list[Fit]]:
    """All fits' profiles come from one pass over the readings."""
    every = [fit for own in fits.values() for fit in own]
    averagings = [fit.model.averaging() for fit in every]
    edges = np.cumsum([0, *(len(right) for _, right in averagings)])
    stacked = np.zeros((edges[-1], len(panel.ids)), dtype=np.float32)
    for fit, (_, right), first in zip(every, averagings, edges, strict=False):
        stacked[first : first + len(right), fit.kept] = right
    sums = np.zeros((edges[-1], len(panel.slots.grid)))
    for rows, _, _, shapes in shapes_of(partition, panel.ids, panel.slots.grid.step):
        sums += stacked[:, rows] @ shapes

    def profiles(left: Floats, first: int) -> Floats:
        own = (left @ sums[first : first + left.shape[1]]).clip(_LEAST_PROFILE)
        return np.asarray(own / own.mean(axis=1, keepdims=True), dtype=np.float32)

    found = (profiles(left, first) for (left, _), first in zip(averagings, edges, strict=False))
    return {name: [replace(fit, profiles=next(found)) for fit in own] for name, own in fits.items()}
