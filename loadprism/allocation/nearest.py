"""The class of a customer with part of a curve (Letrémy et al., section 4.1)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax

from loadprism._arrays import Floats, ratio
from loadprism.allocation.base import ClassModel, validate_panel
from loadprism.clustering.base import CurveClustering
from loadprism.clustering.scaling import as_curves

_LOG_SCALE_BOUNDS = (-7, 3)


class NearestClass(ClassModel):
    """Assigns part curves, which are NaN where unobserved, to the nearest class.

    A class's probability is proportional to `exp(-distance / scale)`, with the RMS distance over
    the observed slots. `scale` is 1 in the paper; by default it is fitted, as `scale_`.

    `blocks` are the lengths of stretches, such as a week and a year. In each, the part curve and
    the classes are scaled to a mean of one over the observed slots; None leaves them unscaled.

    The classes are the `labels` given to `fit`, or else those that `clustering` finds. The curve is
    the probability-weighted one, or with `weighted=False` that of the nearest class.
    """

    stored = ("scale_", "classes_", "curves_")

    def __init__(
        self,
        clustering: CurveClustering | None = None,
        blocks: Sequence[int] | None = None,
        scale: float | None = None,
        weighted: bool = True,
    ) -> None:
        self.clustering = clustering
        self.blocks = blocks
        self.scale = scale
        self.weighted = weighted

    def fit(
        self,
        parts: ArrayLike,
        curves: ArrayLike,
        sample_weight: ArrayLike | None = None,
        labels: ArrayLike | None = None,
    ) -> Self:
        """Learn from the panel's whole `curves`, and `parts` of them like those to be assigned."""
        matrix, weights = validate_panel(np.asarray(parts), curves, sample_weight)
        self._find_classes(labels, matrix, weights)
        rows = np.flatnonzero(self.labels_ >= 0)
        distances = self.distances(parts)[rows]

        def log_loss(log_scale: float) -> float:
            logs = log_softmax(-distances / np.exp(log_scale), axis=1)
            return float(-weights[rows] @ logs[np.arange(len(rows)), self.labels_[rows]])

        if self.scale:
            self.scale_ = self.scale
        else:
            self.scale_ = float(np.exp(minimize_scalar(log_loss, bounds=_LOG_SCALE_BOUNDS).x))
        return self

    def distances(self, parts: ArrayLike) -> Floats:
        """The RMS distance from each part curve to every class, over the observed slots."""
        curves = as_curves(parts, self.curves_.shape[1]).astype(float)
        if sum(self.blocks or [curves.shape[1]]) != curves.shape[1]:
            raise ValueError(f"blocks must add up to the curves' {curves.shape[1]} slots.")
        cuts = np.cumsum(self.blocks or [0])[:-1]
        squares = np.zeros((len(curves), len(self.curves_)))
        for part, centres in zip(
            np.hsplit(curves, cuts), np.hsplit(self.curves_, cuts), strict=True
        ):
            slot_weights = np.isfinite(part).astype(float)
            values = np.nan_to_num(part)
            factor: Floats | float = 1.0
            if self.blocks:
                count = slot_weights.sum(axis=1, keepdims=True)
                values *= ratio(count, values.sum(axis=1, keepdims=True), fill=0)
                factor = ratio(count, slot_weights @ centres.T, fill=0)
            squares += (values**2).sum(axis=1, keepdims=True) - 2 * factor * (values @ centres.T)
            squares += factor**2 * (slot_weights @ (centres**2).T)
        observed_slots = np.isfinite(curves).sum(axis=1, keepdims=True)
        return np.asarray(np.sqrt(squares.clip(0) / observed_slots))

    def predict_proba(self, attributes: Any) -> Floats:
        """Each part curve's probability of every class."""
        return np.asarray(softmax(-self.distances(attributes) / self.scale_, axis=1))
