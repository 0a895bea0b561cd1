"""The methods by name, and fitted ones as plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loadprism._arrays import as_plain
from loadprism.clustering.base import CurveClustering
from loadprism.clustering.dtw import DTWKMeans
from loadprism.clustering.fpca_kmeans import FPCAKMeans
from loadprism.clustering.fuzzy import FuzzyCMeans
from loadprism.clustering.kmeans import WeightedKMeans
from loadprism.clustering.kohonen import KohonenMap
from loadprism.clustering.mixture import FourierMixture

METHODS: dict[str, type[CurveClustering]] = {
    "kmeans": WeightedKMeans,
    "fpca_kmeans": FPCAKMeans,
    "fourier_mixture": FourierMixture,
    "kohonen": KohonenMap,
    "fuzzy_cmeans": FuzzyCMeans,
    "dtw_kmeans": DTWKMeans,
}
_FORMAT = 1
_SHARED = ("slot_weight_", "_centres", "_order")


def model_to_dict(model: CurveClustering) -> dict[str, Any]:
    """What a fitted model needs to predict, as numbers, text and lists that JSON can hold."""
    (method,) = (name for name, kind in METHODS.items() if type(model) is kind)
    return {
        "format": _FORMAT,
        "method": method,
        "parameters": {name: as_plain(value) for name, value in model.get_params().items()},
        "fitted": {
            name.strip("_"): as_plain(getattr(model, name)) for name in (*_SHARED, *model.stored)
        },
    }


def model_from_dict(data: Mapping[str, Any]) -> CurveClustering:
    """The model that `model_to_dict` described, ready to predict. Other keys are ignored."""
    try:
        if data["format"] != _FORMAT:
            raise ValueError(f"its format is {data['format']}, so upgrade loadprism")
        kind: Any = METHODS[data["method"]]
        model: CurveClustering = kind(**data["parameters"])
        for name in (*_SHARED, *model.stored):
            value = data["fitted"][name.strip("_")]
            setattr(model, name, np.array(value) if isinstance(value, list) else value)
        trial = model.predict_proba([np.arange(1.0, len(model.slot_weight_) + 1)])
        if not np.isfinite(trial).all():
            raise ValueError("it gives no memberships")
    except KeyError as error:
        raise ValueError(f"This is no stored clustering model: {error} is unknown.") from None
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"This clustering model cannot be used: {error}.") from None
    return model
