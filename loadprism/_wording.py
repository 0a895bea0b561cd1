"""Phrases for findings and warnings."""

import math
from collections.abc import Iterable, Sequence


def format_list(names: Iterable[object], limit: int = 5) -> str:
    """The first few names, and how many more there are."""
    shown = [str(name) for name in names]
    more = f" and {len(shown) - limit:,} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more


def format_count(count: int, noun: str) -> str:
    """A number with its noun: 1 meter, 1,200 meters, 3 classes."""
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def format_number(value: float) -> str:
    """A number with four figures at least, and no exponent."""
    return f"{value:,.{max(3 - math.floor(math.log10(abs(value))), 0) if value else 0}f}"


def format_held_out_error(rmse: float, baseline_rmse: float) -> str:
    """A model's score beside that of one mean curve."""
    return f"held-out error {rmse:.1%}, against {baseline_rmse:.1%} for the mean curve"


def format_columns(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells as lines whose columns line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
