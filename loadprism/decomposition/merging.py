"""The search for the categorization with the least held-out error."""

from typing import NamedTuple

import numpy as np

from loadprism._arrays import Floats
from loadprism.decomposition.leave_one_out import LeaveOneOut

_PAIRS_TRIED = 10


class Grouping(NamedTuple):
    """`members` is 1 where a category (row) is in a group; `strength` is its best shrinkage."""

    rmse: float
    strength: float
    members: Floats


def merge_path(errors: LeaveOneOut, shares: Floats, strengths: Floats) -> list[Grouping]:
    """From the categories as they are down to one, joining the best pair each time."""

    def scored(members: Floats) -> Grouping:
        rmse = errors.rmse(shares @ members, strengths)
        return Grouping(float(rmse.min()), float(strengths[rmse.argmin()]), members)

    path = [scored(np.eye(shares.shape[1]))]
    while (members := path[-1].members).shape[1] > 1:
        pairs = np.column_stack(np.triu_indices(members.shape[1], 1))
        costs = errors.merging_costs(shares @ members)[pairs[:, 0], pairs[:, 1]]
        tried = (scored(_joined(members, *pair)) for pair in pairs[costs.argsort()[:_PAIRS_TRIED]])
        path.append(min(tried, key=lambda grouping: grouping.rmse))
    return path


def best_of(path: list[Grouping]) -> Grouping:
    """The grouping with the least error; of equals, the finest."""
    return min(path, key=lambda grouping: round(grouping.rmse, 6))


def _joined(members: Floats, first: int, second: int) -> Floats:
    joined = np.delete(members, second, axis=1)
    joined[:, first] += members[:, second]
    return joined
