"""A grown tree as nested plain data, which is also what is applied and turned into SQL.

A leaf is {"leaf": 1}. A split has "attribute", "left" and "right", and either the "levels" that
go left, or "at_most" (null for any known number) and "missing" ("left" or "right").
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from loadprism._arrays import Ints
from loadprism.allocation.attributes import Columns
from loadprism.allocation.rules import Turn, describe
from loadprism.allocation.splits import LevelSplit, NumberSplit, Split

Node: TypeAlias = dict[str, Any]


def as_nodes(paths: Sequence[Sequence[Turn]]) -> Node:
    """The tree whose leaves have these paths."""
    root: Node = {}
    for number, path in enumerate(paths, 1):
        node = root
        for split, left in path:
            node["attribute"] = split.attribute
            if isinstance(split, LevelSplit):
                node["levels"] = sorted(split.levels)
            else:
                node["at_most"] = split.threshold if split.threshold < np.inf else None
                node["missing"] = "left" if split.missing_left else "right"
            node = node.setdefault("left" if left else "right", {})
        node["leaf"] = number
    return root


def leaves_of(root: Node, columns: Columns, customers: int) -> Ints:
    """Each customer's leaf, counted from 0."""
    leaves, pending = np.zeros(customers, dtype=np.int64), [(root, np.arange(customers))]
    while pending:
        node, rows = pending.pop()
        if "leaf" in node:
            leaves[rows] = node["leaf"] - 1
        else:
            left = _split(node).goes_left(columns[node["attribute"]][rows])
            pending += [(node["left"], rows[left]), (node["right"], rows[~left])]
    return leaves


def sides(node: Node) -> list[tuple[str, Node]]:
    """A split's two children, each with its condition in words."""
    return [(describe([(_split(node), side == "left")]), node[side]) for side in ("left", "right")]


def _split(node: Node) -> Split:
    if "levels" in node:
        return LevelSplit(node["attribute"], 0, frozenset(node["levels"]))
    threshold = np.inf if node["at_most"] is None else node["at_most"]
    return NumberSplit(node["attribute"], 0, threshold, node["missing"] == "left")


def as_case(node: Node, indent: str = "") -> str:
    """SQL that gives the leaf."""
    if "leaf" in node:
        return str(node["leaf"])
    column = _quoted(str(node["attribute"]), '"')
    if "levels" in node:
        levels = ", ".join(_quoted(level, "'") for level in node["levels"])
        test = f"coalesce(CAST({column} AS VARCHAR), '') IN ({levels})"
    else:
        number = f"nullif(CAST({column} AS DOUBLE), CAST('NaN' AS DOUBLE))"
        # As text, since a bare number would be read as a decimal and rounded on the way.
        bound = f"CAST('{'Infinity' if node['at_most'] is None else node['at_most']}' AS DOUBLE)"
        test = f"coalesce({number} <= {bound}, {str(node['missing'] == 'left').lower()})"
    left, right = (as_case(node[side], f"{indent}  ") for side in ("left", "right"))
    return f"CASE WHEN {test}\n{indent}  THEN {left}\n{indent}  ELSE {right} END"


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark
