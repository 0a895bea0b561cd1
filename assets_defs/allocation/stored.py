"""Reading a method's stored classes and allocations."""

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from loadprism._errors import InputError
from loadprism._wording import format_list
from loadprism.allocation.base import Allocation
from loadprism.allocation.methods import METHODS
from loadprism.allocation.season import Season
from loadprism.allocation.usage import ClassProfiles
from loadprism.timegrid.clock import as_seconds
from loadprism.warehouse.tables.allocation import (
    ALLOCATION_CLASSES,
    ALLOCATION_MEMBERSHIPS,
    ALLOCATION_PROFILES,
    ALLOCATIONS,
    SEASON_INDEX,
)


def read_class_profiles(partition: PartitionContext, method: str) -> ClassProfiles:
    """A method's rows of `allocation_classes` and `allocation_profiles`, and the season."""
    columns = "rule", "meters", "mean_use", "use_per_annual"
    return ClassProfiles(
        method=method,
        classes=partition.frame(ALLOCATION_CLASSES, "cluster", *columns, method=method),
        profiles=partition.curves(ALLOCATION_PROFILES, "value", method=method).astype(float),
        grid=partition.grid(ALLOCATION_PROFILES),
        year=partition.days(),
        season=_read_season(partition),
    )


def _read_season(partition: PartitionContext) -> Season:
    days = partition.frame(SEASON_INDEX, "value", "start", "end")
    edges = np.append(as_seconds(days["start"]), as_seconds(days["end"])[-1])
    return Season(edges, days.index.to_numpy(float))


class StoredAllocations:
    """The classes that one method gave the customers `ids`, and those classes' profiles."""

    def __init__(self, partition: PartitionContext, method: str) -> None:
        self.class_profiles = read_class_profiles(partition, method)
        numbers = self.class_profiles.classes.index
        rows = partition.frame(ALLOCATIONS, "meter_id", "cluster", method=method)
        self.ids = rows.index
        weights = None
        if METHODS[method].needs_classes and partition.settings.allocation.weighted:
            memberships = partition.curves(ALLOCATION_MEMBERSHIPS, "probabilities", method=method)
            weights = memberships[:, numbers - 1]
        self._allocation = Allocation(numbers.get_indexer(pd.Index(rows["cluster"])), weights)

    def allocation_of(self, ids: "pd.Index[str]") -> Allocation:
        """The allocation of these customers, all of whom must have one."""
        rows = self.ids.get_indexer(ids)
        if (rows < 0).any():
            raise InputError(
                f"allocations lacks {format_list(ids[rows < 0])}, so it is older than the "
                "customers or their bills. Select the upstream assets too."
            )
        return self._allocation.take(rows)
