"""Phrases for findings and warnings."""


def counted(count: int, noun: str) -> str:
    """A number with its noun: 1 meter, 1,200 meters, 3 classes."""
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def held_out_error(rmse: float, baseline_rmse: float) -> str:
    """A model's score beside that of one mean curve."""
    return f"held-out error {rmse:.1%}, against {baseline_rmse:.1%} for the mean curve"
