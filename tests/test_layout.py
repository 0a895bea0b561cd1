"""The rules of docs/architecture.md that ruff and import-linter cannot hold."""

import ast
from collections import Counter

from loadprism.warehouse.tables import TABLES
from tests.running import ROOT

PACKAGES = ("loadprism", "resources", "assets_defs", "pipelines")
MODULES = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_no_folder_has_more_than_25_modules():
    sizes = Counter(path.parent for path in MODULES if path.stem != "__init__")
    assert {folder: size for folder, size in sizes.items() if size > 25} == {}


def test_no_two_classes_share_a_name():
    nodes = (node for path in MODULES for node in ast.parse(path.read_bytes()).body)
    assert repeated(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef)) == []


def test_each_table_is_declared_once():
    assert repeated(table.name for table in TABLES) == []
