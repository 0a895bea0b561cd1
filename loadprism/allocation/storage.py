"""Fitted allocation models to and from plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loadprism._arrays import as_plain
from loadprism.allocation.base import CurveModel
from loadprism.allocation.methods import METHODS, method_of

_FORMAT = 1


def model_to_dict(model: CurveModel) -> dict[str, Any]:
    """What a fitted model needs to predict, as numbers, text and lists that JSON can hold."""
    method = method_of(model)
    parameters = model.get_params(deep=False)
    return {
        "format": _FORMAT,
        "method": method.name,
        "parameters": {
            name: as_plain(value) for name, value in parameters.items() if name != "clustering"
        },
        "fitted": {name.strip("_"): as_plain(getattr(model, name)) for name in model.stored},
    }


def model_from_dict(data: Mapping[str, Any]) -> CurveModel:
    """The model that `model_to_dict` described, ready to predict. Other keys are ignored."""
    try:
        if data["format"] != _FORMAT:
            raise ValueError(f"The model's format is {data['format']}. Upgrade loadprism.")
        model = METHODS[data["method"]].estimator(**data["parameters"])
        for name in model.stored:
            value = data["fitted"][name.strip("_")]
            is_array = isinstance(value, list) and name != "rules_"
            setattr(model, name, np.array(value) if is_array else value)
    except (KeyError, TypeError) as error:
        raise ValueError(f"This is not a stored allocation model: {error}.") from None
    return model
