"""A fitted model's classes as users see them: numbered from 1, with rules and statistics."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints, ratio
from loadprism.allocation.base import CONFIDENCE, ClassModel, CurveModel, mean_bands
from loadprism.allocation.methods import method_of
from loadprism.allocation.panel import Panel


class AssignedClasses(NamedTuple):
    """Each customer's class number and its probability, and any probabilities of all classes."""

    number: Ints
    probability: Floats
    memberships: Floats | None = None  # a column for each class number from 1 up


def class_numbers(model: CurveModel) -> Ints:
    """The number of each of a model's classes; a clustering's classes keep their numbers."""
    if isinstance(model, ClassModel):
        return np.asarray(model.classes_ + 1)
    return np.arange(len(model.curves_)) + 1


def assign_classes(model: CurveModel, inputs: Any) -> AssignedClasses:
    """Give each customer its most probable class; a model with no probabilities is certain."""
    numbers = class_numbers(model)
    if not isinstance(model, ClassModel):
        return AssignedClasses(numbers[model.apply(inputs)], np.ones(len(inputs)))
    memberships = np.zeros((len(inputs), numbers.max()))
    memberships[:, numbers - 1] = model.predict_proba(inputs)
    return AssignedClasses(memberships.argmax(axis=1) + 1, memberships.max(axis=1), memberships)


def top_probability(model: CurveModel, inputs: Any) -> Floats:
    """The probability of each customer's most probable class."""
    if isinstance(model, ClassModel):
        return np.asarray(model.predict_proba(inputs).max(axis=1))
    return np.ones(len(inputs))


def summarise_classes(
    model: CurveModel, panel: Panel, annual_energy: Floats, clusters: Floats | Ints
) -> dict[str, Any]:
    """The columns of `allocation_classes`, for a model that was fitted to the whole panel.

    `annual_energy` and `clusters` have each panel meter's stated annual energy and its class by the
    leading clustering method, or NaN.
    """
    method, numbers, week_length = method_of(model), class_numbers(model), panel.slots.week_length
    weeks = model.curves_[:, :week_length]
    meters = np.bincount(model.labels_[model.labels_ >= 0], minlength=len(numbers))
    columns = {
        "cluster": numbers,
        "rule": model.rules_ if method.rule is None else [method.rule] * len(numbers),
        "curve": weeks / weeks.mean(axis=1, keepdims=True),
        "meters": meters,
        "mean_use": model.members_ @ panel.mean_consumption,
        "use_per_annual": _consumption_per_annual(model.members_, panel, annual_energy),
    }
    if method.has_bands:
        low, high = mean_bands(model.members_, panel.curves[:, :week_length], CONFIDENCE)
        columns |= {"curve_low": low.clip(0), "curve_high": high}
    counts = pd.crosstab(model.labels_, clusters)
    if not counts.empty:
        main = pd.DataFrame({"cluster": counts.idxmax(axis=1), "meters": counts.max(axis=1)})
        main = main.reindex(range(len(numbers)))
        columns |= {"main_cluster": main["cluster"], "main_cluster_share": main["meters"] / meters}
    return columns


def _consumption_per_annual(members: Floats, panel: Panel, annual_energy: Floats) -> Floats:
    """Each class's consumption per interval over its annual energy, among meters that state one.

    It scales an annual energy to part of a year, since a winter month is more than a twelfth of it.
    """
    is_stated = annual_energy > 0
    return ratio(
        members @ np.where(is_stated, panel.mean_consumption, 0),
        members @ np.where(is_stated, annual_energy, 0),
    )
