"""Fitted clustering models to and from plain data that JSON can hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loadprism._arrays import as_plain
from loadprism.clustering.base import CurveClustering
from loadprism.clustering.registry import METHODS

_FORMAT = 1
_COMMON_ATTRIBUTES = ("slot_weight_", "_centres", "_order")


def model_to_dict(model: CurveClustering) -> dict[str, Any]:
    """Describe a fitted model in numbers, text and lists, with all that it needs to predict."""
    (method,) = (name for name, entry in METHODS.items() if type(model) is entry.estimator)
    return {
        "format": _FORMAT,
        "method": method,
        "parameters": {name: as_plain(value) for name, value in model.get_params().items()},
        "fitted": {
            name.strip("_"): as_plain(getattr(model, name))
            for name in (*_COMMON_ATTRIBUTES, *model.stored)
        },
    }


def model_from_dict(data: Mapping[str, Any]) -> CurveClustering:
    """Rebuild a fitted model from the output of `model_to_dict`. Other keys are ignored."""
    try:
        if data["format"] != _FORMAT:
            raise ValueError(f"its format is {data['format']}, so upgrade loadprism")
        estimator: Any = METHODS[data["method"]].estimator
        model: CurveClustering = estimator(**data["parameters"])
        for name in (*_COMMON_ATTRIBUTES, *model.stored):
            value = data["fitted"][name.strip("_")]
            setattr(model, name, np.array(value) if isinstance(value, list) else value)
        trial = model.predict_proba([np.arange(1.0, len(model.slot_weight_) + 1)])
        if not np.isfinite(trial).all():
            raise ValueError("it gives no memberships")
    except KeyError as error:
        raise ValueError(
            f"This is not a stored clustering model: {error} is missing or unknown."
        ) from None
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"This clustering model cannot be used: {error}.") from None
    return model
