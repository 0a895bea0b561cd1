"""Writing files so that a reader sees all of one or none of it."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote
from uuid import uuid4


@contextmanager
def atomic_replace(target: Path) -> Iterator[Path]:
    """A path to write, which takes the place of `target` if the block ends well."""
    target.parent.mkdir(parents=True, exist_ok=True)
    aside = target.with_name(f".{uuid4().hex}.partial")
    try:
        yield aside
        aside.replace(target)
    finally:
        aside.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    """Replace `target` in one step."""
    with atomic_replace(target) as aside:
        aside.write_text(text, encoding="utf-8")


def safe_name(text: str) -> str:
    """A file name of its own for any text, with no separator, dot or pattern in it."""
    return quote(text, safe="").replace(".", "%2E")


def digest(*parts: object) -> str:
    """A short name for anything that JSON can hold, and for parts of a study."""
    return hashlib.sha256(json.dumps(parts, default=_as_json).encode()).hexdigest()[:24]


def _as_json(part: Any) -> Any:
    return sorted(part, key=str) if isinstance(part, set | frozenset) else vars(part)
