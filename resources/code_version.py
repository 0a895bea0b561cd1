"""A version that changes with the code, whatever the package's number says."""

import hashlib
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_PACKAGES = ("assets_defs", "resources", "loadprism")  # `pipelines` computes nothing
_ENDINGS = (".py", ".html", ".css", ".js")


@cache
def code_version(*parts: str) -> str:
    """Of these files and folders of the project; by default of all that computes results."""
    found = hashlib.sha256()
    for part in (_ROOT / name for name in parts or _PACKAGES):
        for path in [part, *sorted(part.rglob("*"))]:
            if path.suffix in _ENDINGS:
                found.update(path.read_text(encoding="utf-8").encode())
    return found.hexdigest()[:16]
