"""The base of the weather models: their scores, and their parameters as table columns."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, Ints, as_matrix, ratio
from loadprism._estimator import Estimator
from loadprism.temperature.balance_points import centre_by_day_type
from loadprism.timegrid.grid import TimeGrid

_EXTREME_SHARE = 0.1  # of the periods, in `nmbe_cold_` and `nmbe_warm_`
_SCORES = ("cv_rmse", "r_squared", "nmbe", "nmbe_cold", "nmbe_warm")


class WeatherModel(Estimator):
    """A model of consumption against temperature, with these values per meter after `fit`.

    `has_data_` is False where there were too few days to tell, and `responds_` where `correct`
    changes nothing. The scores are on the fitted days (or months), as shares of the mean day:
    `cv_rmse_`; `nmbe_`, the mean of measured minus predicted load, which least squares keeps
    near 0; and `nmbe_cold_` and `nmbe_warm_`, that mean on the coldest and warmest tenth of days.
    `r_squared_` is the share of the variance within day types that is explained.

    A subclass sets `_METHOD` and `_COLUMNS` and defines `responds_`. Its `fit` sets `has_data_` and
    calls `_score`.
    """

    _METHOD: ClassVar[str]  # its name in the study file
    # Each column, with the attribute that it fills and that attribute's shape for one meter.
    # They must hold all that `predict` needs: `from_columns` restores no constructor argument.
    _COLUMNS: ClassVar[Mapping[str, tuple[str, tuple[int, ...]]]]
    has_data_: Bools

    @property
    def responds_(self) -> Bools:
        """Which meters are temperature-sensitive."""
        raise NotImplementedError

    def to_columns(self) -> dict[str, Floats]:
        """Parameters and scores by their names in `temperature_models`, with a row per meter."""
        columns = {name: getattr(self, f"{name}_") for name in _SCORES}
        for name, (attribute, shape) in self._COLUMNS.items():
            value = getattr(self, attribute)
            columns[name] = value.reshape(len(value), np.prod(shape)) if shape else value
        return columns

    @classmethod
    def from_columns(cls, rows: pd.DataFrame | Mapping[str, Any]) -> Self:
        """A model that can `predict`, from this method's rows of `temperature_models`."""
        if other_methods := set(rows.get("method", ())) - {cls._METHOD}:
            raise ValueError(
                f"{cls.__name__} cannot read rows of {sorted(other_methods)}. "
                f"Select those whose `method` is `{cls._METHOD}`."
            )
        model = cls()
        for name, (attribute, shape) in cls._COLUMNS.items():
            setattr(model, attribute, read_column(rows, name, shape))
        return model

    def _score(
        self,
        load: Floats,
        predicted: Floats,
        weights: Floats,
        type_indicators: Floats,
        temperature: Floats,
    ) -> None:
        residual = np.where(weights > 0, load - predicted, 0)
        count, error = weights.sum(axis=1), (residual**2).sum(axis=1)
        mean = ratio((weights * load).sum(axis=1), count)
        null_error = (centre_by_day_type(load, weights, type_indicators) ** 2).sum(axis=1)
        is_flat = null_error <= 1e-20 * (weights * load**2).sum(axis=1)
        self.cv_rmse_ = ratio(np.sqrt(ratio(error, count)), mean)
        self.r_squared_ = np.where(is_flat, 0, 1 - ratio(error, null_error))
        self.nmbe_ = ratio(residual.sum(axis=1), count * mean)

        extreme_count = np.ceil(_EXTREME_SHARE * count)

        def nmbe_of_first(order: Ints) -> Floats:
            is_extreme = weights[:, order].cumsum(axis=1) <= extreme_count[:, None]
            bias = np.where(is_extreme, residual[:, order], 0).sum(axis=1)
            return ratio(bias, extreme_count * mean)

        self.nmbe_cold_ = nmbe_of_first(np.argsort(temperature, kind="stable"))
        self.nmbe_warm_ = nmbe_of_first(np.argsort(-temperature, kind="stable"))

    def _as_fitted_meters(self, values: ArrayLike, grid: TimeGrid) -> Floats:
        matrix = as_matrix(values, "values", len(grid))
        if len(matrix) != len(self.responds_):
            raise ValueError(
                f"values has {len(matrix)} rows, but the model has {len(self.responds_)} meters. "
                "Give the fitted meters, in the same order."
            )
        return matrix


def read_column(
    rows: pd.DataFrame | Mapping[str, Any], name: str, shape: tuple[int, ...] = ()
) -> Floats:
    """A column as floats, with NaN for NULL, and each of its lists in `shape`."""
    if name not in rows:
        raise ValueError(f"There is no column `{name}`. Give whole rows of the table.")
    if not shape:
        return pd.Series(rows[name]).to_numpy(float, na_value=np.nan)
    # A list of nothing but NULL is stored as NULL, and clients give NULL items in several ways.
    lists = [
        np.ma.filled(np.ma.asarray(cell, dtype=float), np.nan)
        if np.ndim(cell)
        else np.full(np.prod(shape), np.nan)
        for cell in rows[name]
    ]
    return np.reshape(lists, (len(lists), *shape))
