"""The methods by name, and fitted ones as plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loadprism._arrays import as_plain
from loadprism.allocation.base import CurveModel
from loadprism.allocation.forest import CurveForest
from loadprism.allocation.logit import ClassLogit
from loadprism.allocation.nearest import NearestClass
from loadprism.allocation.tree import CurveTree

METHODS: dict[str, type[CurveModel]] = {
    "tree": CurveTree,
    "logit": ClassLogit,
    "nearest": NearestClass,
    "forest": CurveForest,
}
_FORMAT = 1


def model_to_dict(model: CurveModel) -> dict[str, Any]:
    """What a fitted model needs to predict, as numbers, text and lists that JSON can hold."""
    (method,) = (name for name, kind in METHODS.items() if type(model) is kind)
    parameters = model.get_params(deep=False)
    return {
        "format": _FORMAT,
        "method": method,
        "parameters": {
            name: as_plain(own) for name, own in parameters.items() if name != "clustering"
        },
        "fitted": {name.strip("_"): as_plain(getattr(model, name)) for name in model.stored},
    }


def model_from_dict(data: Mapping[str, Any]) -> CurveModel:
    """The model that `model_to_dict` described, ready to predict. Other keys are ignored."""
    try:
        if data["format"] != _FORMAT:
            raise ValueError(f"The model's format is {data['format']}. Upgrade loadprism.")
        model = METHODS[data["method"]](**data["parameters"])
        for name in model.stored:
            value = data["fitted"][name.strip("_")]
            is_array = isinstance(value, list) and name != "rules_"
            setattr(model, name, np.array(value) if is_array else value)
    except (KeyError, TypeError) as error:
        raise ValueError(f"This is no stored allocation model: {error}.") from None
    return model
