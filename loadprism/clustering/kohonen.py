"""Kohonen maps with super-classes: the Profilograph (Letrémy et al. 2005)."""

from collections.abc import Sequence
from math import ceil, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from loadprism._arrays import Floats, Ints
from loadprism.clustering.algorithms.self_organising_map import mean_squared_differences, train_map
from loadprism.clustering.algorithms.ward import cut_dendrogram, weighted_ward
from loadprism.clustering.base import CandidateClasses, ClassCount, CurveClustering
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.weighted_curves import WeightedCurves, class_means

_METERS_PER_UNIT = 4
_MIN_SIDE, _MAX_SIDE = 3, 6
_UNITS_PER_CLASS = 3  # some units stay empty between classes, so there must be units to spare
_EMPTY_UNIT_WEIGHT = 1e-9  # an empty unit joins its nearest neighbour before any other merge
_SCALE_SAMPLE_SIZE = 500
_LOG_SCALE_BOUNDS = (-5, 1)  # relative to the mean distance between a curve and a class


class KohonenMap(CurveClustering):
    """A string or grid of code vectors, which Ward's method groups into `clusters` super-classes.

    `shape` is a string's length, or a grid's rows and columns; by default a square of up to 6 by
    6. Missing values take no part in choosing a winner or in moving it.

    After `fit`, with units numbered row by row: `shape_`, `code_vectors_`, `unit_labels_` (each
    unit's class), `units_` (each meter's unit), `dendrogram_` (a SciPy linkage matrix),
    `quantization_error_` (the mean distance to the winner) and `distance_scale_`. A membership is
    proportional to exp(-d / `distance_scale_`), with d the RMS distance to a class's nearest unit.
    """

    stored = ("shape_", "_codes", "_groups", "dendrogram_", "distance_scale_")
    takes_holes = True

    def __init__(
        self,
        clusters: ClassCount = "auto",
        max_clusters: int = 12,
        shape: int | Sequence[int] | None = None,
        epochs: int = 30,
        random_state: int = 0,
        scaling: Scaling = "mean",
    ) -> None:
        super().__init__(clusters, max_clusters, random_state, scaling)
        self.shape = shape
        self.epochs = epochs

    @property
    def code_vectors_(self) -> Floats:
        """Each unit's curve, of shape (units, slots)."""
        return np.asarray(self._codes / np.sqrt(self.slot_weight_))

    @property
    def unit_labels_(self) -> Ints:
        """Each unit's class."""
        return np.asarray((self._groups[:, None] == self._order).argmax(axis=1))

    def winners(self, patterns: ArrayLike) -> tuple[Ints, Floats]:
        """Each pattern's nearest unit, and its distance from it, scaled up for missing values."""
        return self._winners(self._weight_slots(self._scale(patterns)))

    def _winners(self, values: Floats) -> tuple[Ints, Floats]:
        squares = mean_squared_differences(values, self._codes)
        return squares.argmin(axis=1), np.sqrt(values.shape[1] * squares.min(axis=1))

    def _fit(self, curves: WeightedCurves, random: np.random.Generator) -> Floats:
        self.shape_ = self._map_shape(len(curves))
        self._codes = train_map(curves, self.shape_, self.epochs, random)
        self.units_, errors = self._winners(curves.values)
        self.quantization_error_ = float(np.average(errors, weights=curves.weights))

        won_weights = np.bincount(self.units_, curves.weights, len(self._codes))
        unit_weights = won_weights + _EMPTY_UNIT_WEIGHT
        occupied_units = min(len(np.unique(self.units_)), curves.n_distinct)
        self.dendrogram_ = weighted_ward(self._codes, unit_weights)
        # Each merge adds half its squared height to the inertia about the units.
        merge_inertia = np.cumsum([0, *self.dendrogram_[:, 2] ** 2 / 2])[::-1]
        inertia = errors**2 @ curves.weights + merge_inertia
        candidates = {}
        for n_classes in self._class_counts(len(curves), occupied_units):
            groups = cut_dendrogram(self.dendrogram_, n_classes)
            centres = class_means(self._codes, unit_weights, groups, n_classes)
            candidates[n_classes] = CandidateClasses.from_inertia(
                centres, inertia[n_classes - 1], curves
            )
        centres = self._choose(candidates)
        self._groups = cut_dendrogram(self.dendrogram_, len(centres))
        self.distance_scale_ = self._fit_scale(curves.sample(_SCALE_SAMPLE_SIZE, random), random)
        return centres

    def _scores(self, values: Floats) -> Floats:
        return -self._class_distances(values) / self.distance_scale_

    def _class_distances(self, values: Floats) -> Floats:
        """RMS distance from each row to the nearest unit of each class."""
        units_by_class = np.argsort(self._groups, kind="stable")
        class_starts = np.unique(self._groups[units_by_class], return_index=True)[1]
        squares = mean_squared_differences(values, self._codes)[:, units_by_class]
        return np.asarray(np.sqrt(np.minimum.reduceat(squares, class_starts, axis=1)))

    def _fit_scale(self, sample: WeightedCurves, random: np.random.Generator) -> float:
        """Find the distance scale at which half a curve best predicts the class of the whole."""
        whole_distances = self._class_distances(sample.values)
        labels = whole_distances.argmin(axis=1)
        slots = sample.values.shape[1]
        # One unbroken stretch is hidden, since neighbouring slots are strongly correlated.
        rotated = (np.arange(slots) + random.integers(slots, size=(len(sample), 1))) % slots
        half_curves = np.where(rotated < slots // 2, np.nan, sample.values)
        half_distances = self._class_distances(half_curves)
        mean_distance = max(float(whole_distances.mean()), 1e-9)

        def log_loss(log_scale: float) -> float:
            scores = log_softmax(-half_distances / (mean_distance * np.exp(log_scale)), axis=1)
            return float(-scores[np.arange(len(labels)), labels] @ sample.weights)

        optimum = minimize_scalar(log_loss, bounds=_LOG_SCALE_BOUNDS, options={"xatol": 0.01})
        return float(mean_distance * np.exp(optimum.x))

    def _map_shape(self, meters: int) -> Ints:
        """The map's rows and columns; a string is a single row."""
        if self.shape is None:
            side = min(max(ceil(sqrt(meters / _METERS_PER_UNIT)), _MIN_SIDE), _MAX_SIDE)
            if self.clusters != "auto":
                side = max(side, ceil(sqrt(_UNITS_PER_CLASS * self.clusters)))
            return np.array([side, side])
        sides = np.atleast_1d(self.shape)
        if sides.shape not in ((1,), (2,)) or sides.dtype.kind != "i" or sides.min() < 1:
            raise ValueError(f"shape must be a length, or rows and columns, not {self.shape!r}.")
        return np.array([1, *sides] if len(sides) == 1 else sides)
