"""What the clustering methods share: scaling, holes, the number of classes and their order."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax

from loadprism._arrays import Floats, Ints
from loadprism._estimator import Estimator
from loadprism.clustering.holes import fill_from_centres, fill_from_peers
from loadprism.clustering.knee import knee
from loadprism.clustering.points import UNKNOWN, Points
from loadprism.clustering.scaling import Scaling, as_curves, scale

Count: TypeAlias = int | Literal["auto"]

_METERS_PER_CLASS = 3  # beyond this, inertia falls only because single meters get their own class
SEARCH_SAMPLE = 2500  # starts and numbers of classes are compared on this many meters


@dataclass(frozen=True)
class Candidate:
    """One number of classes. `auto` takes the knee of `criterion`; `start` is the method's own."""

    start: Floats
    inertia: float
    bic: float
    criterion: float

    @classmethod
    def of_inertia(cls, start: Floats, inertia: float, size: int, points: Points) -> "Candidate":
        """With the BIC of Cheifetz et al., who count a parameter for each centre's coordinate."""
        bic = inertia + size * points.values.shape[1] * np.log(max(points.weights.sum(), 1))
        # On a log scale, so that one class far from the rest does not hide the others.
        return cls(start, inertia, bic, np.log(inertia + 1e-9 * points.weights.sum()))


class CurveClustering(Estimator, ABC):
    """Classes of curves, which may have holes (NaN).

    After `fit`: `labels_` (0 is the largest class), `memberships_` (meters, classes),
    `n_clusters_`, `cluster_centers_` (scaled as the curves are) and `criterion_`, a frame with a
    row for each number of classes tried. There are never more classes than distinct curves, and
    an empty class is dropped.
    """

    stored: ClassVar[tuple[str, ...]] = ()  # the fitted attributes that `_scores` needs
    takes_holes: ClassVar[bool] = False
    takes_known: ClassVar[bool] = False

    def __init__(self, clusters: Count, max_clusters: int, random_state: int, scaling: Scaling):
        self.clusters = clusters
        self.max_clusters = max_clusters
        self.random_state = random_state
        self.scaling = scaling

    def fit(
        self,
        patterns: ArrayLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        slot_weight: ArrayLike | None = None,
    ) -> Self:
        """Cluster `patterns` (meters, slots), with optional weights for the rows and columns.

        Only `FourierMixture` uses `y`, the classes that are fixed beforehand.
        """
        curves = as_curves(patterns)
        weights = _as_weights(sample_weight, "sample_weight", len(curves))
        self.slot_weight_ = _as_weights(slot_weight, "slot_weight", curves.shape[1])
        known = _as_known(y if self.takes_known else None, len(curves))
        scaled = whole = scale(curves, self.scaling, self.slot_weight_)
        if not self.takes_holes:
            whole = fill_from_peers(scaled, self.scaling, self.slot_weight_, self.random_state)
        points = Points(self._weigh(whole), weights, known)

        self._centres = self._fit(points, np.random.default_rng(self.random_state))
        self._number_classes(scaled, points)
        return self

    def predict_proba(self, patterns: ArrayLike) -> Floats:
        """Each pattern's memberships: (meters, classes)."""
        scores = self._scores(self._place(self._scale(patterns)))
        return np.asarray(softmax(scores[:, self._order], axis=1))

    def predict(self, patterns: ArrayLike) -> Ints:
        """The likeliest class of each pattern."""
        return np.asarray(self.predict_proba(patterns).argmax(axis=1))

    def fit_predict(
        self, patterns: ArrayLike, y: ArrayLike | None = None, **weights: ArrayLike
    ) -> Ints:
        """Fit, and give `labels_`."""
        return self.fit(patterns, y, **weights).labels_

    def transform(self, patterns: ArrayLike) -> Floats:
        """The patterns as they are compared: scaled, whole, and times their weights' roots."""
        return self._weigh(self._fill(self._scale(patterns)))

    @property
    def n_clusters_(self) -> int:
        """The number of classes."""
        return len(self._order)

    @property
    def cluster_centers_(self) -> Floats:
        """Each class's centre: (classes, slots)."""
        return np.asarray(self._centres[self._order] / np.sqrt(self.slot_weight_))

    @abstractmethod
    def _fit(self, points: Points, random: np.random.Generator) -> Floats:
        """Find the classes, by way of `_sizes` and `_choose`, and give their centres."""

    @abstractmethod
    def _scores(self, values: Floats) -> Floats:
        """Log memberships of the classes as `_fit` numbered them, up to a constant a row."""

    def _sizes(self, meters: int, distinct: int, least: int = 1) -> Iterator[int]:
        """The numbers of classes to try."""
        if self.clusters == "auto":
            most = min(self.max_clusters, distinct, max(meters // _METERS_PER_CLASS, 2))
            yield from range(1, max(most, least) + 1)
        elif isinstance(self.clusters, int | np.integer) and self.clusters >= least:
            yield max(min(self.clusters, distinct), least)
        else:
            raise ValueError(f'clusters must be "auto" or {least} or more, not {self.clusters!r}.')

    def _choose(self, candidates: dict[int, Candidate], least: int = 1) -> Floats:
        """Record the criterion's curve, and give the start of the number at its knee."""
        curves = {
            name: np.array([getattr(candidate, name) for candidate in candidates.values()])
            for name in ("inertia", "bic", "criterion")
        }
        sizes = np.array(list(candidates))
        size = max(sizes[knee(curves["criterion"])], least)
        self.criterion_ = pd.DataFrame({"clusters": sizes, **curves, "chosen": sizes == size})
        return candidates[size].start

    def _number_classes(self, scaled: Floats, points: Points) -> None:
        self._order = np.arange(len(self._centres))
        fixed = points.known != UNKNOWN
        # Holes are filled from the classes that are left, so dropping one can move a meter.
        while True:
            scores = self._scores(self._place(scaled))
            labels = self._order[scores[:, self._order].argmax(axis=1)]
            labels[fixed] = points.known[fixed]
            sizes = np.bincount(labels, minlength=len(self._centres))
            if sizes[self._order].all():
                break
            self._order = np.flatnonzero(sizes)
        # Fixed classes keep their numbers. Equal sizes go by shape, which no seed changes.
        rank = np.minimum(self._order, points.known.max() + 1)
        lateness = self._centres[self._order] @ np.linspace(0, 1, scaled.shape[1]) ** 2
        self._order = self._order[np.lexsort((lateness, -sizes[self._order], rank))]
        self.memberships_: Floats = softmax(scores[:, self._order], axis=1)
        self.memberships_[fixed] = np.eye(self.n_clusters_)[points.known[fixed]]
        self.labels_: Ints = self.memberships_.argmax(axis=1)

    def _scale(self, patterns: ArrayLike) -> Floats:
        return scale(as_curves(patterns, len(self.slot_weight_)), self.scaling, self.slot_weight_)

    def _place(self, scaled: Floats) -> Floats:
        return self._weigh(scaled if self.takes_holes else self._fill(scaled))

    def _fill(self, scaled: Floats) -> Floats:
        return fill_from_centres(scaled, self.cluster_centers_, self.scaling, self.slot_weight_)

    def _weigh(self, scaled: Floats) -> Floats:
        if (self.slot_weight_ == 1).all():
            return scaled
        return scaled * np.sqrt(self.slot_weight_).astype(scaled.dtype)


def _as_weights(given: ArrayLike | None, name: str, length: int) -> Floats:
    weights = np.ones(length) if given is None else np.asarray(given, dtype=float)
    if weights.shape != (length,) or not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError(f"{name} must be {length} numbers above zero.")
    return np.asarray(weights / weights.mean())


def _as_known(given: ArrayLike | None, length: int) -> Ints:
    known = np.full(length, UNKNOWN) if given is None else np.asarray(given)
    if known.shape == (length,) and known.dtype.kind in "iu":
        classes = np.unique(known[known != UNKNOWN])
        if np.array_equal(classes, np.arange(len(classes))):
            return known.astype(int)
    raise ValueError(
        f"y must have {length} whole numbers: {UNKNOWN} for an unknown class, and the fixed "
        "classes numbered from 0 with none left out."
    )
