"""Kohonen maps with super-classes: the Profilograph (Letrémy et al. 2005)."""

from collections.abc import Sequence
from math import ceil, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from loadprism._arrays import Floats, Ints
from loadprism.clustering.base import Candidate, Count, CurveClustering
from loadprism.clustering.points import Points, class_means
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.som import mean_squares, train_map
from loadprism.clustering.ward import cut, weighted_ward

_METERS_PER_UNIT = 4
_SHORTEST_SIDE, _LONGEST_SIDE = 3, 6
_EMPTY_WEIGHT = 1e-9  # an empty unit joins its nearest neighbour before any other merge
_SCALE_SAMPLE = 500


class KohonenMap(CurveClustering):
    """A string or grid of code vectors, which Ward's method groups into `clusters` super-classes.

    `shape` is a string's length, or a grid's rows and columns; by default a square of up to 6 by
    6. Holes take no part in choosing a winner or in moving it.

    After `fit`, with units numbered row by row: `shape_`, `code_vectors_`, `unit_labels_` (each
    unit's class), `units_` (each meter's unit), `dendrogram_` (a SciPy linkage matrix),
    `quantization_error_` (the mean distance to the winner) and `distance_scale_`. A membership is
    proportional to exp(-d / `distance_scale_`), with d the RMS distance to a class's nearest unit.
    """

    stored = ("shape_", "_codes", "_groups", "dendrogram_", "distance_scale_")
    takes_holes = True

    def __init__(
        self,
        clusters: Count = "auto",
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
        """Each unit's curve: (units, slots)."""
        return np.asarray(self._codes / np.sqrt(self.slot_weight_))

    @property
    def unit_labels_(self) -> Ints:
        """Each unit's class."""
        return np.asarray((self._groups[:, None] == self._order).argmax(axis=1))

    def winners(self, patterns: ArrayLike) -> tuple[Ints, Floats]:
        """Each pattern's nearest unit, and the distance to it as if it had no holes."""
        return self._winners(self._weigh(self._scale(patterns)))

    def _winners(self, values: Floats) -> tuple[Ints, Floats]:
        squares = mean_squares(values, self._codes)
        return squares.argmin(axis=1), np.sqrt(values.shape[1] * squares.min(axis=1))

    def _fit(self, points: Points, random: np.random.Generator) -> Floats:
        self.shape_ = self._shape(len(points))
        self._codes = train_map(points, self.shape_, self.epochs, random)
        self.units_, errors = self._winners(points.values)
        self.quantization_error_ = float(np.average(errors, weights=points.weights))

        mass = np.bincount(self.units_, points.weights, len(self._codes)) + _EMPTY_WEIGHT
        occupied = min(len(np.unique(self.units_)), points.distinct)
        self.dendrogram_ = weighted_ward(self._codes, mass)
        # Each merge adds half its squared height to the inertia about the units.
        added = np.cumsum([0, *self.dendrogram_[:, 2] ** 2 / 2])[::-1]
        inertia = errors**2 @ points.weights + added
        candidates = {}
        for size in self._sizes(len(points), occupied):
            centres = class_means(self._codes, mass, cut(self.dendrogram_, size), size)
            candidates[size] = Candidate.of_inertia(centres, inertia[size - 1], size, points)
        centres = self._choose(candidates)
        self._groups = cut(self.dendrogram_, len(centres))
        self.distance_scale_ = self._fit_scale(points.sample(_SCALE_SAMPLE, random), random)
        return centres

    def _scores(self, values: Floats) -> Floats:
        return -self._class_distances(values) / self.distance_scale_

    def _class_distances(self, values: Floats) -> Floats:
        by_class = np.argsort(self._groups, kind="stable")
        firsts = np.unique(self._groups[by_class], return_index=True)[1]
        squares = mean_squares(values, self._codes)[:, by_class]
        return np.asarray(np.sqrt(np.minimum.reduceat(squares, firsts, axis=1)))

    def _fit_scale(self, sample: Points, random: np.random.Generator) -> float:
        """The scale at which half a curve best foretells the class of the whole."""
        whole = self._class_distances(sample.values)
        slots = sample.values.shape[1]
        # One stretch is hidden, since neighbouring slots say much the same.
        hidden = (np.arange(slots) + random.integers(slots, size=(len(sample), 1))) % slots
        halves = self._class_distances(np.where(hidden < slots // 2, np.nan, sample.values))
        typical = max(float(whole.mean()), 1e-9)

        def surprise(log_scale: float) -> float:
            chances = log_softmax(-halves / (typical * np.exp(log_scale)), axis=1)
            return float(-chances[np.arange(len(whole)), whole.argmin(axis=1)] @ sample.weights)

        best = minimize_scalar(surprise, bounds=(-5, 1), options={"xatol": 0.01})
        return float(typical * np.exp(best.x))

    def _shape(self, meters: int) -> Ints:
        if self.shape is None:
            side = min(max(ceil(sqrt(meters / _METERS_PER_UNIT)), _SHORTEST_SIDE), _LONGEST_SIDE)
            if self.clusters != "auto":
                # Some units stay empty between classes, so there must be units to spare.
                side = max(side, ceil(sqrt(3 * self.clusters)))
            return np.array([side, side])
        sides = np.atleast_1d(self.shape)
        if sides.shape not in ((1,), (2,)) or sides.dtype.kind != "i" or sides.min() < 1:
            raise ValueError(f"shape must be a length, or rows and columns, not {self.shape!r}.")
        return np.array([1, *sides][-2:])
