"""What the allocation methods share: classes with curves, and customers' places among them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import clone

from loadprism._arrays import Bools, Floats, Ints, as_matrix, ratio
from loadprism._estimator import Estimator
from loadprism.clustering import FPCAKMeans
from loadprism.clustering.base import CurveClustering


class Allocation(NamedTuple):
    """Each customer's class, and its `weights` over all classes where it takes a mix of them."""

    classes: Ints
    weights: Floats | None = None

    def mix(self, by_class: Floats) -> Floats:
        """What each customer gets of something that has a row a class."""
        return by_class[self.classes] if self.weights is None else self.weights @ by_class

    def take(self, rows: Ints | Bools | slice) -> "Allocation":
        """For some of the customers."""
        return Allocation(self.classes[rows], None if self.weights is None else self.weights[rows])


class CurveModel(Estimator, ABC):
    """After `fit`: `curves_` (classes, slots), and `labels_`, each panel customer's class or -1.

    `members_` (classes, panel) has the weights of the customers that each class stands for.
    """

    stored: ClassVar[tuple[str, ...]]  # the fitted attributes that `allocate` needs
    is_number_: Mapping[str, bool] = MappingProxyType({})  # the attributes that it needs
    curves_: Floats
    labels_: Ints
    members_: Floats

    @abstractmethod
    def allocate(self, attributes: Any) -> Allocation:
        """Place each customer among the classes."""

    def apply(self, attributes: Any) -> Ints:
        """Each customer's likeliest class, as an index into `curves_`."""
        return self.allocate(attributes).classes

    def predict(self, attributes: Any) -> Floats:
        """Each customer's curve."""
        return self.allocate(attributes).mix(self.curves_)

    def averaging(self) -> tuple[Floats, Floats]:
        """Two matrices whose product takes any curves of the panel to those of the classes."""
        return np.eye(len(self.members_)), self.members_

    def _set_classes(self, labels: Ints, curves: Floats, weights: Floats) -> None:
        self.labels_ = labels
        members = (labels == np.arange(labels.max() + 1)[:, None]) * weights
        self.members_ = members / members.sum(axis=1, keepdims=True)
        self.curves_ = self.members_ @ curves


class ClassModel(CurveModel):
    """A model of classes that a clustering has found."""

    clustering: CurveClustering | None
    weighted: bool

    @abstractmethod
    def predict_proba(self, attributes: Any) -> Floats:
        """Each customer's probability of every class."""

    def allocate(self, attributes: Any) -> Allocation:
        """With the probabilities as weights, unless the model is not `weighted`."""
        probabilities = self.predict_proba(attributes)
        return Allocation(probabilities.argmax(axis=1), probabilities if self.weighted else None)

    def _find_classes(self, labels: ArrayLike | None, curves: Floats, weights: Floats) -> None:
        """Sets `classes_`, the labels that are in use, by which the classes are ordered."""
        if labels is None:
            clustering = clone(self.clustering) if self.clustering else FPCAKMeans(scaling="none")
            labels = clustering.fit_predict(curves, sample_weight=weights)
        given = np.asarray(labels)
        if given.shape != weights.shape or given.dtype.kind not in "iu" or given.max() < 0:
            raise ValueError("labels needs a whole number for each customer, with -1 for none.")
        self.classes_ = np.unique(given[given >= 0])
        places = np.where(given < 0, -1, np.searchsorted(self.classes_, given))
        self._set_classes(places, curves, weights)


def validate_panel(
    attributes: pd.DataFrame | Floats, curves: ArrayLike, sample_weight: ArrayLike | None
) -> tuple[Floats, Floats]:
    """The curves and weights of a metered panel, as arrays."""
    matrix = as_matrix(curves, "curves").astype(float, copy=False)
    weights = np.ones(len(matrix)) if sample_weight is None else np.asarray(sample_weight, float)
    if not len(attributes) == len(matrix) == len(weights) > 0:
        raise ValueError("attributes, curves and sample_weight need one row for each customer.")
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError("sample_weight must be positive.")
    return matrix, weights


def mean_bands(members: Floats, curves: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Student's bounds on each class's weighted mean curve; NaN for a class of one."""
    means, squares = members @ curves, members**2
    size = 1 / squares.sum(axis=1, keepdims=True)
    spread = squares @ curves**2 - 2 * means * (squares @ curves) + means**2 / size
    freedom = np.where(size > 1 + 1e-9, size - 1, np.nan)
    half = stats.t.ppf((1 + confidence) / 2, freedom) * np.sqrt(
        ratio(spread.clip(0) * size, freedom)
    )
    return means - half, means + half
