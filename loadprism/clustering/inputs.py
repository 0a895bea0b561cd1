"""The input to clustering: which representation and scaling, and which meters take part."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats
from loadprism.clustering.base import ClassCount
from loadprism.clustering.representations import (
    MIN_COVERAGE,
    WEEKLY_REPRESENTATIONS,
    Representation,
    RepresentationName,
)
from loadprism.clustering.scaling import Scaling, is_flat, row_means
from loadprism.timegrid import MONTH

_MIN_SEASONAL_MONTHS = 9  # a shorter span does not show the seasons
_HEATING_MONTHLY_SHARE = 0.1  # months suit gas and heat well enough to keep this many meters in
_MIN_SLOTS = 3
_MIN_DAYS = 31  # of a `daily_year`
_MIN_METERS_FOR_AUTO = 6


@dataclass(frozen=True)
class CurveChoice:
    """Which curve of each meter is clustered, and how it is scaled."""

    name: RepresentationName
    day_types: int
    scaling: Scaling


@dataclass(frozen=True)
class ClusteringInput:
    """The unscaled curves of the meters that can be classified, and why the others cannot."""

    representation: Representation
    scaling: Scaling
    ids: "pd.Index[str]"
    values: Floats
    exclusion_reasons: "pd.Series[str]"


def choose_curves(
    commodity: str,
    monthly_curves: Floats,
    resolutions: "pd.Series[int]",
    representation: Literal["auto", RepresentationName] = "auto",
    scaling: Literal["auto", Scaling] = "auto",
    day_types: int = 3,
) -> CurveChoice:
    """Resolve `auto`, given each meter's twelve months and its resolution in seconds."""
    if representation == "auto":
        months = (np.isfinite(monthly_curves).mean(axis=0) >= MIN_COVERAGE).sum()
        representation = _default_representation(commodity, months, (resolutions == MONTH).mean())
    if scaling == "auto":  # as in each representation's paper
        scaling = "standard" if representation == "weekly_pattern" else "mean"
    return CurveChoice(representation, day_types, scaling)


def _default_representation(
    commodity: str, months: int, monthly_share: float
) -> RepresentationName:
    """What best tells a commodity's customers apart, as far as span and resolution allow."""
    if monthly_share > 0.5:
        return "monthly_year"
    if commodity == "water":
        return "weekly_pattern"
    if months < _MIN_SEASONAL_MONTHS:
        return "average_week"
    if commodity in ("gas", "heat"):
        return "monthly_year" if monthly_share >= _HEATING_MONTHLY_SHARE else "daily_year"
    return "pattern_vector"


def select_meters(
    curves: Floats,
    source: Representation,
    scaling: Scaling,
    pattern_reasons: "pd.Series[str]",
    target: Representation | None = None,
) -> ClusteringInput:
    """Exclude the meters that cannot be classified, each with the first reason that applies.

    `curves` are laid out as `source`. `pattern_reasons` has an entry for each of their rows, by
    meter id: why the meter has no usable weekly pattern, or NaN. The result is on the slots of
    `target`, a stored model's layout, or by default on the slots that most meters have.
    """
    name, ids = source.name, pattern_reasons.index
    reasons = pd.Series(None, ids, dtype=object)

    def exclude(meters: "pd.Series[bool] | np.ndarray", reason: "str | pd.Series[str]") -> None:
        reasons.mask(meters & reasons.isna(), reason, inplace=True)

    no_curve = np.asarray(np.isnan(curves).all(axis=1))
    if name in WEEKLY_REPRESENTATIONS:
        exclude(pattern_reasons.notna(), pattern_reasons)
    elif name == "pattern_vector":
        exclude(pattern_reasons.notna() & no_curve, pattern_reasons)
    exclude(no_curve, f"it has no {name}: its readings are too coarse or too few")

    covered = source if no_curve.all() else source.covered_by(curves[~no_curve])
    target = target or covered
    if target.slots_per_day != source.slots_per_day:
        exclude(~no_curve, "its patterns and the stored model's differ: hourly against daily")
    values = target.align(curves, source)
    common_slots = len(set(target.slots) & set(covered.slots))
    required_slots = max(common_slots / 2, _min_slots(name))
    exclude(np.isfinite(values).sum(axis=1) < required_slots, f"too little of its {name} is known")
    if reasons.isna().any():
        exclude(~(row_means(values)[:, 0] > 0), f"it has no consumption in its {name}")
        if scaling == "standard":
            values = _values_to_standardise(values, name)
            exclude(is_flat(values, target.weights), f"its {name} is flat")
    included = reasons.isna().to_numpy()
    return ClusteringInput(target, scaling, ids[included], values[included], reasons.dropna())


def align_partial_curves(
    curves: Floats, source: Representation, scaling: Scaling, target: Representation
) -> tuple[Bools, Floats]:
    """Prepare curves from part of a year for a stored model: which rows are usable, and all rows.

    Unlike `select_meters`, this does not ask for half of the model's slots.
    """
    values = target.align(curves, source)
    has_enough_slots = np.isfinite(values).sum(axis=1) >= _min_slots(target.name)
    usable = has_enough_slots & (np.nansum(values, axis=1) > 0)
    if scaling == "standard":
        values = _values_to_standardise(values, target.name)
        usable &= ~is_flat(values, target.weights)
    return usable, values


def min_meters_to_fit(clusters: ClassCount) -> int:
    """The number of meters needed to find this many classes."""
    return _MIN_METERS_FOR_AUTO if clusters == "auto" else clusters


def _min_slots(name: RepresentationName) -> int:
    return _MIN_DAYS if name == "daily_year" else _MIN_SLOTS


def _values_to_standardise(curves: Floats, name: RepresentationName) -> Floats:
    # A weekly pattern was fitted on a log scale, and Cheifetz et al. standardise it there.
    return np.log(curves) if name == "weekly_pattern" else curves
