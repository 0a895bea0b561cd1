"""Errors that a user can fix, and help in wording them."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from loadprism._wording import format_list

# The operating system's messages, which Arrow and DuckDB pass on, and SQLite's.
_NO_SPACE = re.compile(
    "No space left on device|Disk quota exceeded|File too large|disk is full|disk I/O error"
)
_MAX_CHOICES = 40  # enough to list every unit


class InputError(Exception):
    """Bad input or usage. The message says where, what is wrong, and what to do."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the choice most similar to `word`, or else lists the choices."""
    names = list(choices)
    if nearest := get_close_matches(word, names, n=1, cutoff=0.6):
        return f"Did you mean `{nearest[0]}`?"
    return f"Choose from {format_list(names, _MAX_CHOICES)}."


def disk_full_message(error: BaseException | None) -> str | None:
    """A message for the user if the error or one of its causes is a full disk, else None."""
    while error:
        if match := _NO_SPACE.search(str(error)):
            return f"Writing to disk failed ({match[0]}). Free some space, and run again."
        error = error.__cause__ or error.__context__
    return None
