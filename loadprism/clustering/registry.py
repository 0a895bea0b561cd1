"""The clustering methods by name. Study files and stored models accept exactly these names."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from loadprism._arrays import Floats
from loadprism.clustering.base import CurveClustering
from loadprism.clustering.dtw import DTWKMeans
from loadprism.clustering.fpca_kmeans import FPCAKMeans
from loadprism.clustering.fuzzy import FuzzyCMeans
from loadprism.clustering.kmeans import WeightedKMeans
from loadprism.clustering.kohonen import KohonenMap
from loadprism.clustering.mixture import FourierMixture
from loadprism.clustering.representations import Harmonics, Representation
from loadprism.segmentation.harmonics import MAX_DAILY_HARMONICS, MAX_WEEKLY_HARMONICS

_HOURLY_BAND = 2  # hours by which `dtw_kmeans` may shift an hourly curve
_COARSE_BAND = 1  # days or months by which it may shift any other


def _no_defaults(representation: Representation, harmonics: Harmonics) -> dict[str, Any]:
    return {}


def _mixture_defaults(representation: Representation, harmonics: Harmonics) -> dict[str, Any]:
    return {"harmonics": harmonics, "block": representation.block}


def _warping_defaults(representation: Representation, harmonics: Harmonics) -> dict[str, Any]:
    band = _HOURLY_BAND if representation.slots_per_day > 1 else _COARSE_BAND
    return {"band": band, "block": representation.block}


@dataclass(frozen=True)
class ClusteringMethod:
    """An estimator, with the parameters and weights that suit it to a region's curves."""

    estimator: type[CurveClustering]
    curve_defaults: Callable[[Representation, Harmonics], dict[str, Any]] = _no_defaults
    takes_energy_weights: bool = False

    def build(
        self,
        representation: Representation,
        daily_harmonics: int | Literal["auto"],
        weekly_harmonics: int | Literal["auto"],
        **parameters: Any,
    ) -> CurveClustering:
        """An unfitted estimator. A parameter that is absent or None suits the representation.

        The numbers of harmonics are those that the weekly patterns were fitted with.
        """
        # Where BIC chose the weekly patterns' harmonics, the classes may use all that it could.
        harmonics = representation.harmonics(
            MAX_DAILY_HARMONICS if daily_harmonics == "auto" else daily_harmonics,
            MAX_WEEKLY_HARMONICS if weekly_harmonics == "auto" else weekly_harmonics,
        )
        given = {name: value for name, value in parameters.items() if value is not None}
        return self.estimator(**self.curve_defaults(representation, harmonics) | given)


METHODS = {
    "fpca_kmeans": ClusteringMethod(FPCAKMeans),
    "kmeans": ClusteringMethod(WeightedKMeans, takes_energy_weights=True),
    "fourier_mixture": ClusteringMethod(FourierMixture, _mixture_defaults),
    "kohonen": ClusteringMethod(KohonenMap),
    "fuzzy_cmeans": ClusteringMethod(FuzzyCMeans),
    "dtw_kmeans": ClusteringMethod(DTWKMeans, _warping_defaults),
}


def meter_weights(
    method: ClusteringMethod,
    sampling_weights: Floats,
    mean_loads: Floats,
    energy_weights: bool = True,
) -> Floats:
    """Each meter's weight in a fit: its sampling weight, times its load in some methods."""
    if method.takes_energy_weights and energy_weights:
        return sampling_weights * mean_loads
    return sampling_weights
