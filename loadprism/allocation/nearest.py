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

_LOG_SCALES = (-7, 3)


class NearestClass(ClassModel):
    """Probabilities `exp(-distance / scale)`, from the RMS distance over the observed slots.

    A part of a curve has NaN elsewhere. `blocks` are the lengths of stretches, such as a week and
    a year, in each of which the part and the classes are put to a mean of one over the observed
    slots; None leaves them as they are. `scale` is 1 in the paper; by default it is fitted, as
    `scale_`. `clustering`, `weighted` and `labels` are as in `ClassLogit`.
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
        """Learn from the panel's whole `curves`, and `parts` of them like those to be placed."""
        matrix, weights = validate_panel(np.asarray(parts), curves, sample_weight)
        self._find_classes(labels, matrix, weights)
        rows = np.flatnonzero(self.labels_ >= 0)
        distances = self.distances(parts)[rows]

        def surprise(log_scale: float) -> float:
            logs = log_softmax(-distances / np.exp(log_scale), axis=1)
            return float(-weights[rows] @ logs[np.arange(len(rows)), self.labels_[rows]])

        self.scale_ = self.scale or float(np.exp(minimize_scalar(surprise, bounds=_LOG_SCALES).x))
        return self

    def distances(self, parts: ArrayLike) -> Floats:
        """From each part to every class."""
        known = as_curves(parts, self.curves_.shape[1]).astype(float)
        if sum(self.blocks or [known.shape[1]]) != known.shape[1]:
            raise ValueError(f"blocks must add up to the curves' {known.shape[1]} slots.")
        cuts = np.cumsum(self.blocks or [0])[:-1]
        squares = np.zeros((len(known), len(self.curves_)))
        for part, centres in zip(
            np.hsplit(known, cuts), np.hsplit(self.curves_, cuts), strict=True
        ):
            seen, own = 1.0 * np.isfinite(part), np.nan_to_num(part)
            factor: Floats | float = 1.0
            if self.blocks:
                count = seen.sum(axis=1, keepdims=True)
                own *= ratio(count, own.sum(axis=1, keepdims=True), fill=0)
                factor = ratio(count, seen @ centres.T, fill=0)
            squares += (own**2).sum(axis=1, keepdims=True) - 2 * factor * (own @ centres.T)
            squares += factor**2 * (seen @ (centres**2).T)
        return np.asarray(np.sqrt(squares.clip(0) / np.isfinite(known).sum(axis=1, keepdims=True)))

    def predict_proba(self, attributes: Any) -> Floats:
        """Each part's probability of every class."""
        return np.asarray(softmax(-self.distances(attributes) / self.scale_, axis=1))
