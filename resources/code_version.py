"""The version of all the code that computes results."""

from functools import cache

from loadprism._source_version import ROOT, source_version

_PACKAGES = ("assets_defs", "resources", "loadprism")  # `pipelines` computes nothing
_SUFFIXES = (".py", ".html", ".css", ".js")


@cache
def code_version() -> str:
    """A hash that changes with any edit, and so makes every step stale."""
    # A package's `__init__.py` is named outright, so that a missing package is an error.
    paths = {ROOT / package / "__init__.py" for package in _PACKAGES}
    for package in _PACKAGES:
        paths |= {path for path in (ROOT / package).rglob("*") if path.suffix in _SUFFIXES}
    return source_version(paths)
