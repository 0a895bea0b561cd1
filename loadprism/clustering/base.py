"""The base class of the clustering methods: scaling, missing values and the number of classes."""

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
from loadprism.clustering.algorithms.knee import find_knee
from loadprism.clustering.missing_values import impute_from_centres, impute_from_peers
from loadprism.clustering.scaling import Scaling, as_curves, scale
from loadprism.clustering.weighted_curves import UNKNOWN, WeightedCurves

ClassCount: TypeAlias = int | Literal["auto"]

SEARCH_SAMPLE_SIZE = 2500  # starts and numbers of classes are compared on this many meters
MIN_VARIANCE = 1e-9  # keeps logarithms and memberships finite where classes fit exactly
_MIN_METERS_PER_CLASS = 3  # with fewer, inertia falls only because single meters become classes


@dataclass(frozen=True)
class CandidateClasses:
    """A trial fit with one number of classes. `auto` takes the knee of `criterion`."""

    centres: Floats
    inertia: float
    bic: float
    criterion: float

    @classmethod
    def from_inertia(cls, centres: Floats, inertia: float, curves: WeightedCurves) -> Self:
        """Score centres by their log inertia, and by the BIC of Cheifetz et al."""
        parameters = len(centres) * curves.values.shape[1]
        bic = inertia + parameters * np.log(max(curves.weights.sum(), 1))
        # On a log scale, one class far from the rest does not hide the others.
        return cls(centres, inertia, bic, np.log(inertia + MIN_VARIANCE * curves.weights.sum()))


class CurveClustering(Estimator, ABC):
    """Groups curves, which may have missing values (NaN), into classes.

    After `fit`: `labels_` (0 is the largest class), `memberships_` (meters, classes),
    `n_clusters_`, `cluster_centers_` (scaled as the curves are) and `criterion_`, a frame with a
    row for each number of classes tried. There are never more classes than distinct curves, and
    an empty class is dropped.
    """

    # The fitted attributes that a stored model holds. Their names are its JSON keys.
    stored: ClassVar[tuple[str, ...]] = ()
    takes_holes: ClassVar[bool] = False  # whether `_fit` and `_scores` accept missing values
    takes_known: ClassVar[bool] = False  # whether `fit` uses the fixed classes in `y`

    def __init__(
        self, clusters: ClassCount, max_clusters: int, random_state: int, scaling: Scaling
    ) -> None:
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
        values = as_curves(patterns)
        weights = _as_weights(sample_weight, "sample_weight", len(values))
        self.slot_weight_ = _as_weights(slot_weight, "slot_weight", values.shape[1])
        fixed_classes = _as_fixed_classes(y if self.takes_known else None, len(values))
        scaled = scale(values, self.scaling, self.slot_weight_)
        if self.takes_holes:
            prepared = scaled
        else:
            prepared = impute_from_peers(scaled, self.scaling, self.slot_weight_, self.random_state)
        curves = WeightedCurves(self._weight_slots(prepared), weights, fixed_classes)

        self._centres = self._fit(curves, np.random.default_rng(self.random_state))
        self._number_classes(scaled, fixed_classes)
        return self

    def predict_proba(self, patterns: ArrayLike) -> Floats:
        """Each pattern's probability of each class, of shape (meters, classes)."""
        scores = self._scores(self._prepare(self._scale(patterns)))
        return np.asarray(softmax(scores[:, self._order], axis=1))

    def predict(self, patterns: ArrayLike) -> Ints:
        """The most probable class of each pattern."""
        return np.asarray(self.predict_proba(patterns).argmax(axis=1))

    def fit_predict(
        self, patterns: ArrayLike, y: ArrayLike | None = None, **weights: ArrayLike
    ) -> Ints:
        """Fit the model and return `labels_`."""
        return self.fit(patterns, y, **weights).labels_

    def transform(self, patterns: ArrayLike) -> Floats:
        """Scale the patterns, impute missing values, and multiply by the slot weights' roots."""
        return self._weight_slots(self._impute(self._scale(patterns)))

    @property
    def n_clusters_(self) -> int:
        """The number of classes."""
        return len(self._order)

    @property
    def cluster_centers_(self) -> Floats:
        """Each class's centre, of shape (classes, slots)."""
        return np.asarray(self._centres[self._order] / np.sqrt(self.slot_weight_))

    @abstractmethod
    def _fit(self, curves: WeightedCurves, random: np.random.Generator) -> Floats:
        """Try each of `_class_counts`, pick one with `_choose`, and return the final centres."""

    @abstractmethod
    def _scores(self, values: Floats) -> Floats:
        """Log memberships, up to a constant per row, of the classes in the order of `_fit`."""

    def _class_counts(self, meters: int, distinct_curves: int, minimum: int = 1) -> Iterator[int]:
        """The numbers of classes to try."""
        if self.clusters == "auto":
            supported = max(meters // _MIN_METERS_PER_CLASS, 2)
            maximum = min(self.max_clusters, distinct_curves, supported)
            yield from range(1, max(maximum, minimum) + 1)
        elif isinstance(self.clusters, int | np.integer) and self.clusters >= minimum:
            yield max(min(self.clusters, distinct_curves), minimum)
        else:
            raise ValueError(
                f'clusters must be "auto" or {minimum} or more, not {self.clusters!r}.'
            )

    def _choose(self, candidates: dict[int, CandidateClasses], minimum: int = 1) -> Floats:
        """Set `criterion_`, and return the centres of the candidate at its knee."""
        scores = {
            name: np.array([getattr(candidate, name) for candidate in candidates.values()])
            for name in ("inertia", "bic", "criterion")
        }
        counts = np.array(list(candidates))
        chosen = max(counts[find_knee(scores["criterion"])], minimum)
        self.criterion_ = pd.DataFrame({"clusters": counts, **scores, "chosen": counts == chosen})
        return candidates[chosen].centres

    def _number_classes(self, scaled: Floats, fixed_classes: Ints) -> None:
        """Drop empty classes, order the rest by size, and set `memberships_` and `labels_`."""
        self._order = np.arange(len(self._centres))
        is_fixed = fixed_classes != UNKNOWN
        # Missing values are imputed from the remaining classes, so dropping one can move a meter.
        while True:
            scores = self._scores(self._prepare(scaled))
            labels = self._order[scores[:, self._order].argmax(axis=1)]
            labels[is_fixed] = fixed_classes[is_fixed]
            sizes = np.bincount(labels, minlength=len(self._centres))
            if sizes[self._order].all():
                break
            self._order = np.flatnonzero(sizes)
        # Fixed classes keep their numbers. Ties in size are broken by shape, which no seed changes.
        rank = np.minimum(self._order, fixed_classes.max() + 1)
        lateness = self._centres[self._order] @ np.linspace(0, 1, scaled.shape[1]) ** 2
        self._order = self._order[np.lexsort((lateness, -sizes[self._order], rank))]
        self.memberships_: Floats = softmax(scores[:, self._order], axis=1)
        self.memberships_[is_fixed] = np.eye(self.n_clusters_)[fixed_classes[is_fixed]]
        self.labels_: Ints = self.memberships_.argmax(axis=1)

    def _scale(self, patterns: ArrayLike) -> Floats:
        return scale(as_curves(patterns, len(self.slot_weight_)), self.scaling, self.slot_weight_)

    def _prepare(self, scaled: Floats) -> Floats:
        """Put scaled curves in the form that `_scores` takes."""
        return self._weight_slots(scaled if self.takes_holes else self._impute(scaled))

    def _impute(self, scaled: Floats) -> Floats:
        return impute_from_centres(scaled, self.cluster_centers_, self.scaling, self.slot_weight_)

    def _weight_slots(self, scaled: Floats) -> Floats:
        """Stretch the slots, so that Euclidean distances are weighted ones."""
        if (self.slot_weight_ == 1).all():
            return scaled
        return scaled * np.sqrt(self.slot_weight_).astype(scaled.dtype)


def _as_weights(given: ArrayLike | None, name: str, length: int) -> Floats:
    weights = np.ones(length) if given is None else np.asarray(given, dtype=float)
    if weights.shape != (length,) or not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError(f"{name} must be {length} numbers above zero.")
    return np.asarray(weights / weights.mean())


def _as_fixed_classes(given: ArrayLike | None, length: int) -> Ints:
    labels = np.full(length, UNKNOWN) if given is None else np.asarray(given)
    if labels.shape == (length,) and labels.dtype.kind in "iu":
        classes = np.unique(labels[labels != UNKNOWN])
        if np.array_equal(classes, np.arange(len(classes))):
            return labels.astype(int)
    raise ValueError(
        f"y must have {length} whole numbers: {UNKNOWN} for an unknown class, and the fixed "
        "classes numbered from 0 without a gap."
    )
