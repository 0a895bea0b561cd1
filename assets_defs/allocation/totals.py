"""Writing estimated and metered load, totalled by the customers' attributes."""

import numpy as np
import pandas as pd

from assets_defs.allocation.population import feeder_attribute
from assets_defs.framework.context import PartitionContext
from assets_defs.ingest.customers import customer_labels
from loadprism._arrays import Floats, Ints
from loadprism._errors import InputError
from loadprism.allocation.base import CONFIDENCE, Allocation
from loadprism.allocation.totals import (
    EstimateErrors,
    GroupTotals,
    add_to_groups,
    default_groupings,
    group_customers,
    meters_behind,
)
from loadprism.allocation.usage import ClassProfiles, UsagePeriods
from loadprism.warehouse.series import pack
from loadprism.warehouse.tables.allocation import (
    ALLOCATION_SCORES,
    ALLOCATION_SPREADS,
    ESTIMATED_TOTALS,
)
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.loads import METERS

_MAX_VALUES = 100_000_000  # groups times intervals, which must fit in memory


class TotalsWriter:
    """Collects `estimated_totals` for the customers `ids`; the chosen method comes first."""

    def __init__(
        self, partition: PartitionContext, methods: list[ClassProfiles], ids: "pd.Index[str]"
    ) -> None:
        self._partition, self._methods, self._ids = partition, methods, ids
        self._chosen = methods[0]
        self._keys, self._groupings = group_customers(_grouping_labels(partition).reindex(ids))
        if len(self._keys) * len(self._chosen.grid) > _MAX_VALUES:
            raise InputError(
                f"{partition.inputs.study.path}: {partition.inputs.name} would have "
                f"{len(self._keys):,} totals, which is too many. Name attributes with fewer levels "
                "in allocation.totals_by and allocation.feeder, or split the region."
            )
        profiles = np.vstack([method.profiles for method in methods])
        self._totals = GroupTotals(profiles, len(self._keys))

    def add(
        self, rows: Ints, method: ClassProfiles, periods: UsagePeriods, allocation: Allocation
    ) -> None:
        """Add the estimates of the customers at these rows of `ids`."""
        first_class = 0 if method is self._chosen else len(self._chosen.profiles)
        self._totals.add(periods, allocation, self._groupings[:, rows], first_class)

    def write(self) -> None:
        """Write the totals and their ranges, beside the metered customers' sums."""
        total, low, high = self._totals.result(self._read_errors(), CONFIDENCE)
        attribute, level = zip(*self._keys, strict=True)
        rows = {
            "attribute": attribute,
            "level": level,
            **pack(self._chosen.grid, total),
            "low": low,
            "high": high,
            "metered": self._metered_sums(),
        }
        self._partition.write(ESTIMATED_TOTALS, rows)

    def _read_errors(self) -> EstimateErrors:
        partition, name = self._partition, self._chosen.method
        scores = partition.frame(ALLOCATION_SCORES, "method", "size_cv", "meters", method=name)
        return EstimateErrors(
            shape=partition.curves(ALLOCATION_SPREADS, "value", method=name)[0],
            size=scores["size_cv"].iloc[0],
            class_meters=np.concatenate([meters_behind(method) for method in self._methods]),
            panel_meters=scores["meters"].iloc[0],
        )

    def _metered_sums(self) -> Floats:
        grid = self._chosen.grid
        sums = np.zeros((len(self._keys), len(grid)))
        for block in self._partition.blocks(METERS.clean):
            if block.grid.step <= grid.step:
                rows = self._ids.get_indexer(pd.Index(block.ids))
                add_to_groups(sums, block.with_step(grid.step).values, self._groupings[:, rows])
        return sums.astype(np.float32)


def _grouping_labels(partition: PartitionContext) -> pd.DataFrame:
    """Every customer's labels of the attributes to total by, with the feeder last."""
    names = partition.settings.allocation.totals_by
    if names is None:
        names = default_groupings(customer_labels(partition))
    if feeder := feeder_attribute(partition):
        names = (*names, feeder)
    return partition.pivot(CUSTOMERS, "meter_id", "attributes", list(names))
