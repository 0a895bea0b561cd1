"""Phrases for findings and warnings."""

import math
from collections.abc import Iterable, Sequence


def format_list(names: Iterable[object], limit: int = 5) -> str:
    """The first few names, and how many more there are."""
    texts = [str(name) for name in names]
    listed = ", ".join(texts[:limit])
    return f"{listed} and {len(texts) - limit:,} more" if len(texts) > limit else listed


def format_count(count: int, noun: str) -> str:
    """A number with its noun: 1 meter, 1,200 meters, 3 classes."""
    if count == 1:
        return f"1 {noun}"
    plural = f"{noun}es" if noun.endswith("s") else f"{noun}s"
    return f"{count:,} {plural}"


def format_number(value: float) -> str:
    """A number with at least four significant digits, and no exponent."""
    decimals = max(3 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:,.{decimals}f}"


def format_held_out_error(rmse: float, baseline_rmse: float) -> str:
    """A model's score beside that of one mean curve."""
    return f"held-out error {rmse:.1%}, against {baseline_rmse:.1%} for the mean curve"


def format_columns(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells as lines whose columns line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
