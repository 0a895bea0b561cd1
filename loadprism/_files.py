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
    """Yield a temporary path, which replaces `target` if the block raises no error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{uuid4().hex}.partial")
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    """Replace `target` atomically."""
    with atomic_replace(target) as temporary:
        temporary.write_text(text, encoding="utf-8")


def safe_name(text: str) -> str:
    """A distinct file name for any text, with no separator, dot or wildcard in it."""
    return quote(text, safe="").replace(".", "%2E")


def digest(*parts: object) -> str:
    """A short hash of anything that JSON can hold, and for parts of a study."""
    return hashlib.sha256(json.dumps(parts, default=_as_json).encode()).hexdigest()[:24]


def _as_json(part: Any) -> Any:
    return sorted(part, key=str) if isinstance(part, set | frozenset) else vars(part)
