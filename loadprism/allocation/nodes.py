"""A grown tree as nested plain data, as rules in words, and as SQL.

A leaf is {"leaf": 1}. A split has "attribute", "left" and "right", and either the "levels" that
go left, or "at_most" (null for any known number) and "missing" ("left" or "right").
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from loadprism._arrays import Ints
from loadprism.allocation.attributes import MISSING_LEVEL, Columns
from loadprism.allocation.splits import LevelSplit, NumberSplit, Split

Node: TypeAlias = dict[str, Any]
Turn = tuple[Split, bool]  # a split, and whether the path goes left there


def as_nodes(paths: Sequence[Sequence[Turn]]) -> Node:
    """The root of the tree whose leaves have these paths."""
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
            left = _split_at(node).goes_left(columns[node["attribute"]][rows])
            pending += [(node["left"], rows[left]), (node["right"], rows[~left])]
    return leaves


def sides(node: Node) -> list[tuple[str, Node]]:
    """A split's two children, each with its condition in words."""
    split = _split_at(node)
    return [(as_rule([(split, True)]), node["left"]), (as_rule([(split, False)]), node["right"])]


def _split_at(node: Node) -> Split:
    if "levels" in node:
        return LevelSplit(node["attribute"], 0, frozenset(node["levels"]))
    threshold = np.inf if node["at_most"] is None else node["at_most"]
    return NumberSplit(node["attribute"], 0, threshold, node["missing"] == "left")


def as_rule(path: Sequence[Turn]) -> str:
    """A path in words, with one condition for each attribute that it splits on."""
    conditions = []
    for attribute in dict.fromkeys(split.attribute for split, _ in path):
        turns = [(split, left) for split, left in path if split.attribute == attribute]
        numbers = [(split, left) for split, left in turns if isinstance(split, NumberSplit)]
        levels = [(split, left) for split, left in turns if isinstance(split, LevelSplit)]
        condition = _number_condition(numbers) if numbers else _level_condition(levels)
        conditions.append(f"{attribute} is {condition}")
    return "; ".join(conditions) or "every customer"


def _number_condition(turns: Sequence[tuple[NumberSplit, bool]]) -> str:
    low = max((split.threshold for split, left in turns if not left), default=-np.inf)
    high = min((split.threshold for split, left in turns if left), default=np.inf)
    if low == np.inf:
        return "missing"
    bounds = []
    if low > -np.inf:
        bounds.append(f"above {low:.15g}")
    if high < np.inf:
        bounds.append(f"at most {high:.15g}")
    condition = " and ".join(bounds) or "known"
    takes_missing = all(split.missing_left == left for split, left in turns)
    return f"{condition}, or missing" if takes_missing else condition


def _level_condition(turns: Sequence[tuple[LevelSplit, bool]]) -> str:
    excluded = frozenset[str]().union(*(split.levels for split, left in turns if not left))
    required = [split.levels for split, left in turns if left]
    levels = frozenset.intersection(*required) - excluded if required else excluded
    names = [f'"{level}"' for level in sorted(levels - {MISSING_LEVEL})]
    if required:
        return " or ".join([*names, "missing"] if MISSING_LEVEL in levels else names)
    conditions = ["known"] if MISSING_LEVEL in levels else []
    if names:
        conditions.append("not " + " nor ".join(names))
    return " and ".join(conditions)


def as_sql_case(node: Node, indent: str = "") -> str:
    """An SQL CASE expression that gives the leaf's number."""
    if "leaf" in node:
        return str(node["leaf"])
    column = _quoted(str(node["attribute"]), '"')
    if "levels" in node:
        levels = ", ".join(_quoted(level, "'") for level in node["levels"])
        test = f"coalesce(CAST({column} AS VARCHAR), '') IN ({levels})"
    else:
        number = f"nullif(CAST({column} AS DOUBLE), CAST('NaN' AS DOUBLE))"
        threshold = "Infinity" if node["at_most"] is None else node["at_most"]
        if_missing = "true" if node["missing"] == "left" else "false"
        # The threshold is text, since a bare number would be read as a decimal and rounded.
        test = f"coalesce({number} <= CAST('{threshold}' AS DOUBLE), {if_missing})"
    left, right = (as_sql_case(node[side], f"{indent}  ") for side in ("left", "right"))
    return f"CASE WHEN {test}\n{indent}  THEN {left}\n{indent}  ELSE {right} END"


def _quoted(text: str, quote: str) -> str:
    return quote + text.replace(quote, 2 * quote) + quote
