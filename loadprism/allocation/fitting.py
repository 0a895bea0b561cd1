"""Fitting the methods to each fold of the panel, and to the whole of it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from loadprism._arrays import Floats, Ints
from loadprism.allocation.base import CurveModel
from loadprism.allocation.methods import method_of
from loadprism.allocation.panel import LoadShapes, Panel
from loadprism.allocation.tree import CurveTree
from loadprism.allocation.validation import folds
from loadprism.clustering.base import CurveClustering

BASELINE = "mean curve"
_MIN_PROFILE_VALUE = 1e-4  # so that a bill can be spread over any period
_MIN_METERS_TO_CLUSTER = 3


@dataclass(frozen=True)
class PanelFit:
    """A model fitted to the panel's `training` rows, and its classes' profiles through the year."""

    model: CurveModel
    training: Ints
    held_out: Ints
    profiles: Floats


class MethodFits(NamedTuple):
    """One method's fits: to each fold for its scores, and to the whole panel for its estimates."""

    folds: list[PanelFit]
    final: PanelFit


def model_inputs(model: CurveModel, panel: Panel, attributes: pd.DataFrame, rows: Ints) -> Any:
    """What a model sees of these panel meters: their attributes, or one week of their readings."""
    if method_of(model).uses_attributes:
        return attributes.iloc[rows]
    return panel.one_week_curves[rows]


def fit_methods(
    models: Mapping[str, CurveModel],
    panel: Panel,
    attributes: pd.DataFrame,
    classify: Callable[[Ints], Ints] | None,
    blocks: Iterable[LoadShapes],
    seed: int,
) -> dict[str, MethodFits]:
    """Fit copies of the `models`, and of the BASELINE, which is one mean curve for everyone.

    `classify` gives the classes of some panel rows, from 0, with -1 for none. Models that need
    classes are dropped without it, or if a fold has none. `blocks` has the panel's clean curves.
    """
    whole_panel = np.arange(len(panel.ids)), np.zeros(0, int)
    splits = [*folds(len(panel.ids), seed), whole_panel]
    labels = [classify(training) for training, _ in splits] if classify else []
    if not labels or any(split_labels.max() < 0 for split_labels in labels):
        models = {
            name: model for name, model in models.items() if not method_of(model).needs_classes
        }
    models = {**models, BASELINE: CurveTree(leaves=1)}

    fitted = {}
    for name, model in models.items():
        for index, (training, _) in enumerate(splits):
            inputs = model_inputs(model, panel, attributes, training)
            classes = {"labels": labels[index]} if method_of(model).needs_classes else {}
            curves, weights = panel.curves[training], panel.weights[training]
            fitted[name, index] = clone(model).fit(inputs, curves, weights, **classes)

    training_rows = [splits[index][0] for _, index in fitted]
    all_profiles = _class_profiles(list(fitted.values()), training_rows, panel, blocks)
    fits: dict[str, list[PanelFit]] = {name: [] for name in models}
    for (name, index), profiles in zip(fitted, all_profiles, strict=True):
        training, held_out = splits[index]
        fits[name].append(PanelFit(fitted[name, index], training, held_out, profiles))
    return {name: MethodFits(by_split[:-1], by_split[-1]) for name, by_split in fits.items()}


def _class_profiles(
    models: list[CurveModel], training_rows: list[Ints], panel: Panel, blocks: Iterable[LoadShapes]
) -> list[Floats]:
    """Every model's class profiles through the year, of mean one, in one pass over the readings."""
    to_classes, from_meters = zip(*(model.averaging() for model in models), strict=True)
    edges = np.cumsum([0, *map(len, from_meters)])
    stacked = np.zeros((edges[-1], len(panel.ids)), dtype=np.float32)
    for index, rows in enumerate(training_rows):
        stacked[edges[index] : edges[index + 1], rows] = from_meters[index]
    sums = np.zeros((edges[-1], len(panel.slots.grid)))
    for block in blocks:
        sums += stacked[:, block.rows] @ block.shapes

    profiles: list[Floats] = []
    for index, matrix in enumerate(to_classes):
        curves = (matrix @ sums[edges[index] : edges[index + 1]]).clip(_MIN_PROFILE_VALUE)
        profiles.append(np.asarray(curves / curves.mean(axis=1, keepdims=True), dtype=np.float32))
    return profiles


def cluster_fold(
    clustering: CurveClustering,
    rows: Ints,
    curves: Floats,
    fixed_labels: Ints | None,
    weights: Floats,
    slot_weights: Floats,
) -> Ints:
    """Cluster a fold's meters afresh, so that its classes owe nothing to the held-out meters.

    `rows` are the meters' positions in `curves`, `fixed_labels` and `weights`. A meter at -1 has no
    curve, and gets the label -1.
    """
    labels = np.where(rows < 0, -1, 0)
    present = rows[rows >= 0]
    if len(present) < _MIN_METERS_TO_CLUSTER:
        return labels
    fixed = None
    if fixed_labels is not None:  # renumbered, since a fold may lack one of the fixed classes
        in_fold = pd.Series(fixed_labels[present])
        fixed = pd.factorize(in_fold.where(in_fold >= 0), sort=True)[0]
    fitted = clone(clustering).fit(curves[present], fixed, weights[present], slot_weights)
    labels[rows >= 0] = fitted.labels_
    return labels
