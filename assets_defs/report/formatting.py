"""Formatting numbers for a report."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.report.pages.content import Number

_SI_PREFIXES = "kMGT"
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"
_MIN_PRINTED_SHARE = 0.0005  # anything less would print as 0.0 %


def scale_unit(magnitude: float, unit: str) -> tuple[float, str]:
    """The divisor and unit that keep `magnitude` under 1,000, such as (1000, "MW") for kW.

    Only units that start with kW are scaled.
    """
    if not unit.startswith("kW") or not np.isfinite(magnitude):
        return 1, unit
    power = min(int(np.log10(max(abs(magnitude), 1)) // 3), len(_SI_PREFIXES) - 1)
    return 1000**power, _SI_PREFIXES[power] + unit.removeprefix("k")


def format_quantity(value: float, unit: str) -> str:
    """Format a quantity with a unit of a fitting size, such as "12.3 MWh"."""
    divisor, unit = scale_unit(value, unit)
    return f"{format_rounded(value / divisor)}{_NO_BREAK_SPACE}{unit}"


def format_rounded(value: float) -> str:
    """Format a number with three significant digits, or without decimals from 100 upwards."""
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value) else f"{value:.3g}"


def format_percent(share: float) -> str:
    """Format a share as a percentage, with one decimal below 10 % and between 99 and 100 %."""
    if 0 < share < _MIN_PRINTED_SHARE:
        return f"under 0.1{_NO_BREAK_SPACE}%"
    if 0 < 1 - share < _MIN_PRINTED_SHARE:
        return f"over 99.9{_NO_BREAK_SPACE}%"
    decimals = 1 if 0 < abs(share) < 0.1 or 0.99 < share < 1 else 0
    return f"{100 * share:.{decimals}f}{_NO_BREAK_SPACE}%"


def number_cells(
    values: Iterable[Any], formatter: Callable[[float], str] = format_rounded
) -> list[Number | None]:
    """Turn numbers into sortable cells of a listing. A missing value becomes an empty cell."""
    return [None if pd.isna(value) else Number(float(value), formatter(value)) for value in values]
