"""The search for the categorization with the lowest held-out error."""

from typing import NamedTuple

import numpy as np

from loadprism._arrays import Floats
from loadprism.decomposition.leave_one_out import LeaveOneOut

_PAIRS_TRIED = 10


class CategoryGrouping(NamedTuple):
    """`members` is 1 where a category (row) is in a group; `strength` is its best shrinkage."""

    rmse: float
    strength: float
    members: Floats


def merge_path(errors: LeaveOneOut, shares: Floats, strengths: Floats) -> list[CategoryGrouping]:
    """The groupings from the given categories down to one, with the best pair merged each time."""

    def scored(members: Floats) -> CategoryGrouping:
        rmse = errors.rmse(shares @ members, strengths)
        return CategoryGrouping(float(rmse.min()), float(strengths[rmse.argmin()]), members)

    path = [scored(np.eye(shares.shape[1]))]
    for _ in range(shares.shape[1] - 1):
        members = path[-1].members
        pairs = np.column_stack(np.triu_indices(members.shape[1], 1))
        costs = errors.merging_costs(shares @ members)[pairs[:, 0], pairs[:, 1]]
        cheapest = pairs[costs.argsort()[:_PAIRS_TRIED]]
        candidates = [scored(_joined(members, first, second)) for first, second in cheapest]
        path.append(min(candidates, key=lambda grouping: grouping.rmse))
    return path


def best_grouping(path: list[CategoryGrouping]) -> CategoryGrouping:
    """The grouping with the lowest error; among equals, the finest."""
    return min(path, key=lambda grouping: round(grouping.rmse, 6))


def _joined(members: Floats, first: int, second: int) -> Floats:
    joined = np.delete(members, second, axis=1)
    joined[:, first] += members[:, second]
    return joined
