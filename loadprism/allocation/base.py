"""The interface of the allocation methods: classes with curves, and each customer's class."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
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

BATCH_SIZE = 100_000  # customers at a time, which bounds the memory
CONFIDENCE = 0.9  # of the classes' bands and the totals' ranges


class Allocation(NamedTuple):
    """Each customer's class, and its `weights` over all classes where it takes a mix of them."""

    classes: Ints
    weights: Floats | None = None

    def mix(self, by_class: Floats) -> Floats:
        """Each customer's row of `by_class`, or the weighted mean of the classes' rows."""
        return by_class[self.classes] if self.weights is None else self.weights @ by_class

    def take(self, rows: Ints | Bools | slice) -> "Allocation":
        """The allocation of the customers at these rows."""
        return Allocation(self.classes[rows], None if self.weights is None else self.weights[rows])


class CurveModel(Estimator, ABC):
    """A model that learns classes of curves from a metered panel, and assigns customers to them.

    After `fit`, `curves_` (classes, slots) has the classes' curves, and `labels_` each panel
    customer's class or -1. `members_` (classes, panel) has the customers' weights in each class.
    """

    stored: ClassVar[tuple[str, ...]]  # the fitted attributes that `allocate` needs
    is_number_: Mapping[str, bool] = MappingProxyType({})  # by customer attribute that it needs
    curves_: Floats
    labels_: Ints
    members_: Floats

    @abstractmethod
    def allocate(self, attributes: Any) -> Allocation:
        """Assign each customer to a class, or to a mix of classes."""

    def apply(self, attributes: Any) -> Ints:
        """Each customer's most probable class, as an index into `curves_`."""
        return self.allocate(attributes).classes

    def predict(self, attributes: Any) -> Floats:
        """Each customer's estimated curve."""
        return self.allocate(attributes).mix(self.curves_)

    def averaging(self) -> tuple[Floats, Floats]:
        """Two matrices whose product turns any curves of the panel into the classes' curves."""
        return np.eye(len(self.members_)), self.members_

    def _set_classes(self, labels: Ints, curves: Floats, weights: Floats) -> None:
        self.labels_ = labels
        is_member = labels == np.arange(labels.max() + 1)[:, None]
        member_weights = np.where(is_member, weights, 0.0)
        self.members_ = member_weights / member_weights.sum(axis=1, keepdims=True)
        self.curves_ = self.members_ @ curves


class ClassModel(CurveModel):
    """A model whose classes come from a clustering, and which gives each class a probability."""

    clustering: CurveClustering | None
    weighted: bool

    @abstractmethod
    def predict_proba(self, attributes: Any) -> Floats:
        """Each customer's probability of every class."""

    def allocate(self, attributes: Any) -> Allocation:
        """Each customer's most probable class and, if `weighted`, its probabilities as weights."""
        probabilities = self.predict_proba(attributes)
        return Allocation(probabilities.argmax(axis=1), probabilities if self.weighted else None)

    def _find_classes(self, labels: ArrayLike | None, curves: Floats, weights: Floats) -> None:
        """Take the classes from `labels` or else cluster; `classes_` lists the labels in order."""
        if labels is None:
            clustering = clone(self.clustering) if self.clustering else FPCAKMeans(scaling="none")
            labels = clustering.fit_predict(curves, sample_weight=weights)
        labels = np.asarray(labels)
        if labels.shape != weights.shape or labels.dtype.kind not in "iu" or labels.max() < 0:
            raise ValueError("labels needs a whole number for each customer, with -1 for no class.")
        self.classes_ = np.unique(labels[labels >= 0])
        positions = np.where(labels < 0, -1, np.searchsorted(self.classes_, labels))
        self._set_classes(positions, curves, weights)


def validate_panel(
    attributes: pd.DataFrame | Floats, curves: ArrayLike, sample_weight: ArrayLike | None
) -> tuple[Floats, Floats]:
    """The curves and weights of a metered panel, as checked arrays."""
    matrix = as_matrix(curves, "curves").astype(float, copy=False)
    weights = np.ones(len(matrix)) if sample_weight is None else np.asarray(sample_weight, float)
    if not len(attributes) == len(matrix) == len(weights) > 0:
        raise ValueError("attributes, curves and sample_weight need one row for each customer.")
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError("sample_weight must be positive.")
    return matrix, weights


def mean_bands(members: Floats, curves: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Student's confidence interval of each class's weighted mean curve; NaN for a class of one."""
    means, squared_weights = members @ curves, members**2
    effective_size = 1 / squared_weights.sum(axis=1, keepdims=True)
    variance = (
        squared_weights @ curves**2
        - 2 * means * (squared_weights @ curves)
        + means**2 / effective_size
    )
    freedom = np.where(effective_size > 1 + 1e-9, effective_size - 1, np.nan)
    standard_error = np.sqrt(ratio(variance.clip(0) * effective_size, freedom))
    half_width = stats.t.ppf((1 + confidence) / 2, freedom) * standard_error
    return means - half_width, means + half_width


def row_batches(count: int, size: int = BATCH_SIZE) -> Iterator[Ints]:
    """The row numbers from 0 up to `count`, at most `size` at a time."""
    for first in range(0, count, size):
        yield np.arange(first, min(first + size, count))
