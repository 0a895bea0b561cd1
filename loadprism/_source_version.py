"""Versions that change with the source code, whatever the package's version number says."""

import ast
import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Parsing only the import statements is many times quicker than parsing whole modules.
_IMPORT = re.compile(r"^ *((?:from|import) loadprism\b(?:[^(\n]*\([^)]*\)|.*))", re.MULTILINE)


def source_version(paths: Iterable[Path]) -> str:
    """A hash of these files' text. A path that does not exist is an error."""
    hashed = hashlib.sha256()
    for path in sorted(paths):
        hashed.update(path.read_text(encoding="utf-8").encode())
    return hashed.hexdigest()[:16]


@cache
def module_version(module: str, ignored: tuple[str, ...] = ()) -> str:
    """A hash of a library module and of all that it imports from the library, at any depth.

    The `ignored` modules, and those reached only through them, do not count.
    """
    return source_version(map(_source_file, imported_modules(module, ignored)))


def imported_modules(module: str, ignored: Iterable[str] = ()) -> set[str]:
    """The module itself, and the library's modules that it imports directly or indirectly."""
    visited, pending = set[str](), {module}
    while pending:
        name = pending.pop()
        visited.add(name)
        pending |= set(_direct_imports(name)) - visited - set(ignored)
    return visited


def _direct_imports(module: str) -> Iterator[str]:
    statements = _IMPORT.findall(_source_file(module).read_text(encoding="utf-8"))
    for statement in ast.parse("\n".join(statements)).body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            is_package = _source_file(statement.module).stem == "__init__"
            for alias in statement.names:
                submodule = f"{statement.module}.{alias.name}"
                is_submodule = is_package and _source_file(submodule).exists()
                yield submodule if is_submodule else statement.module


def _source_file(module: str) -> Path:
    path = ROOT.joinpath(*module.split("."))
    package_file = path / "__init__.py"
    return package_file if package_file.exists() else path.with_suffix(".py")
