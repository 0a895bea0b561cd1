"""The error that a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """Bad input or usage. The message says where, what is wrong, and what to do."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, or else lists them."""
    known = list(choices)
    if nearest := get_close_matches(word, known, n=1, cutoff=0.6):
        return f"Did you mean `{nearest[0]}`?"
    return f"Choose from {some(known, 20)}."


def some(names: Iterable[object], limit: int = 5) -> str:
    """The first few names, and how many more there are."""
    shown = [str(name) for name in names]
    more = f" and {len(shown) - limit:,} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more
