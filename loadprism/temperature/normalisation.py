"""Weather normalisation by any method, and predictions from the stored models."""

from typing import Any

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats
from loadprism.temperature.methods import Model, WeatherMethod, weather_method
from loadprism.temperature.stations import StationWeather
from loadprism.timegrid.grid import TimeGrid

# Why a series passes through unchanged.
NO_STATION = "no station: none has its id, and no `station` attribute names one"
TOO_FEW_DAYS = "too few days have both readings and a temperature"
NOT_SENSITIVE = "its consumption is not temperature-sensitive"
NO_NORMAL_WEATHER = "its station has no normal weather for these days"


def normalise_for_weather(
    method: WeatherMethod[Model],
    model: Model,
    values: Floats,
    grid: TimeGrid,
    measured: Bools,
    station: StationWeather,
) -> tuple[Floats, dict[str, Any]]:
    """Fit `model`, and return the normalised values and the columns of `temperature_models`.

    A series with too little data has NaN for its parameters. `corrected` is False for a series
    that stays as it is, and `reason` then says why.
    """
    normalised = method.fit_and_correct(model, values, grid, measured, station)
    columns: dict[str, Any] = {
        name: np.where(model.has_data_, column.T, np.nan).T
        for name, column in model.to_columns().items()
    }
    is_corrected = model.responds_ & method.has_normal_weather(grid, station)
    reasons = np.select(
        [~model.has_data_, ~model.responds_], [TOO_FEW_DAYS, NOT_SENSITIVE], NO_NORMAL_WEATHER
    )
    columns["corrected"] = is_corrected
    columns["reason"] = pd.Series(reasons).mask(is_corrected)
    return normalised, columns


def fitted_values(
    models: pd.DataFrame, values: Floats, grid: TimeGrid, station: StationWeather
) -> Floats:
    """What each row of `temperature_models` predicts for its row of `values`.

    A series that was not corrected keeps its values.
    """
    fitted = values.astype(float)
    for name, rows in models[models["corrected"]].groupby("method"):
        method = weather_method(str(name))
        model = method.estimator.from_columns(rows)
        fitted[models.index.get_indexer(rows.index)] = method.predict(model, grid, station)
    return fitted
