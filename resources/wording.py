"""Phrases for findings and warnings."""


def counted(count: int, noun: str) -> str:
    """A number with its noun: 1 meter, 1,200 meters, 3 classes."""
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")
