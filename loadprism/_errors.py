"""The error that a user can mend."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from loadprism._wording import format_list

# The system's words, which Arrow and DuckDB pass on, and SQLite's.
_NO_SPACE = re.compile(
    "No space left on device|Disk quota exceeded|File too large|disk is full|disk I/O error"
)


class InputError(Exception):
    """Bad input or usage. The message says where, what is wrong, and what to do."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, or else lists them."""
    known = list(choices)
    if nearest := get_close_matches(word, known, n=1, cutoff=0.6):
        return f"Did you mean `{nearest[0]}`?"
    return f"Choose from {format_list(known, 20)}."


def disk_full_message(error: BaseException | None) -> str | None:
    """What to tell the user, if that is what an error or its cause comes from."""
    while error:
        if words := _NO_SPACE.search(str(error)):
            return f"The disk takes no more ({words[0]}). Free some space, and run again."
        error = error.__cause__ or error.__context__
    return None
