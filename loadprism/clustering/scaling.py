"""Scaling of curves, which removes the meter's size and leaves its shape."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, as_floats, ratio

Scaling: TypeAlias = Literal["mean", "standard", "none"]

_MIN_DEVIATION = 1e-4


def as_curves(patterns: ArrayLike, slots: int | None = None) -> Floats:
    """Validate a matrix with one row per meter, in which NaN is a missing value."""
    curves = as_floats(patterns)
    if curves.ndim != 2 or not curves.size or slots not in (None, curves.shape[1]):
        raise ValueError(
            f"patterns must have shape (meters, {slots or 'slots'}) and not be empty, but its "
            f"shape is {curves.shape}."
        )
    if not np.isfinite(curves).all():
        if np.isinf(curves).any():
            raise ValueError("patterns holds infinite values. Give NaN for a missing value.")
        if np.isnan(curves).all(axis=1).any():
            raise ValueError("A pattern has only missing values. Exclude those meters first.")
    return curves


def row_means(curves: Floats, slot_weight: Floats | None = None) -> Floats:
    """Each curve's weighted mean over the slots that it has, as a column."""
    weight = np.ones(curves.shape[1]) if slot_weight is None else slot_weight
    weight = weight.astype(curves.dtype)
    present = ~np.isnan(curves)
    if present.all():
        return np.asarray(curves @ weight / weight.sum())[:, None]
    return ratio(np.where(present, curves, 0) @ weight, present @ weight)[:, None]


def is_flat(patterns: Floats, slot_weight: Floats | None = None) -> Bools:
    """Mark the patterns that vary too little to be standardised."""
    variance = row_means((patterns - row_means(patterns, slot_weight)) ** 2, slot_weight)
    return np.asarray(~(variance[:, 0] >= _MIN_DEVIATION**2))


def scale(curves: Floats, scaling: Scaling, slot_weight: Floats | None = None) -> Floats:
    """Divide each curve by its mean, or give it mean zero and variance one."""
    if scaling == "none":
        return curves
    means = row_means(curves, slot_weight)
    if scaling == "mean":
        if not (means > 0).all():
            raise ValueError(
                "A pattern's mean is not above zero, so it cannot be divided by it. Exclude "
                'those meters first, or use scaling="standard".'
            )
        return curves / means
    if scaling != "standard":
        raise ValueError(f'scaling must be "mean", "standard" or "none", not {scaling!r}.')
    centred = curves - means
    deviations = np.sqrt(row_means(centred**2, slot_weight))
    if not (deviations >= _MIN_DEVIATION).all():
        raise ValueError("A flat pattern cannot be standardised. Exclude those meters first.")
    return np.asarray(centred / deviations)
