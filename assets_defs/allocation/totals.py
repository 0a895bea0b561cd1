"""Estimated and metered load, added up by the customers' attributes."""

import numpy as np
import pandas as pd

from assets_defs.allocation.population import feeder_attribute
from assets_defs.allocation.stored import StoredClasses
from assets_defs.framework.context import PartitionContext
from assets_defs.ingest.customers import customer_labels
from loadprism._arrays import Floats, Ints, indicators
from loadprism._errors import InputError
from loadprism.allocation.base import Allocation
from loadprism.allocation.totals import GroupTotals, Uncertainty
from loadprism.allocation.usage import Periods
from loadprism.warehouse.series import pack
from loadprism.warehouse.tables.allocation import (
    ALLOCATION_SCORES,
    ALLOCATION_SPREADS,
    ESTIMATED_TOTALS,
)
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.loads import METERS

_FEW_LEVELS = 12
_MOST_VALUES = 100_000_000
_CONFIDENCE = 0.9


class Totals:
    """Of the customers `ids`; the first of `methods` is the chosen one."""

    def __init__(
        self, partition: PartitionContext, methods: list[StoredClasses], ids: "pd.Index[str]"
    ) -> None:
        self._partition, self._methods, self._ids = partition, methods, ids
        self._keys, groups = [("", "")], [np.zeros(len(ids), dtype=np.int32)]
        for name, labels in _labels(partition).reindex(ids).items():
            codes, levels = pd.factorize(labels.fillna(""), sort=True)
            groups.append((codes + len(self._keys)).astype(np.int32))
            self._keys += [(str(name), level) for level in levels]
        if len(self._keys) * len(methods[0].grid) > _MOST_VALUES:
            raise InputError(
                f"{partition.inputs.study.path}: {partition.inputs.name} would have "
                f"{len(self._keys):,} totals. Name attributes with fewer levels in "
                "allocation.totals_by and allocation.feeder, or split the region."
            )
        self._groups = np.array(groups)
        self._sums = GroupTotals(np.vstack([own.profiles for own in methods]), len(self._keys))

    def add(
        self, rows: Ints, method: StoredClasses, periods: Periods, allocation: Allocation
    ) -> None:
        """Count the estimates of the customers at these places in `ids`."""
        first_class = 0 if method is self._methods[0] else len(self._methods[0].profiles)
        self._sums.add(periods, allocation, self._groups[:, rows], first_class)

    def write(self) -> None:
        """Store them beside the metered customers' sums."""
        partition, chosen = self._partition, self._methods[0]
        scores = partition.frame(
            ALLOCATION_SCORES, "method", "size_cv", "meters", method=chosen.method
        )
        doubt = Uncertainty(
            partition.curves(ALLOCATION_SPREADS, "value", method=chosen.method)[0],
            scores["size_cv"].iloc[0],
            np.concatenate([own.members for own in self._methods]),
            scores["meters"].iloc[0],
        )
        total, low, high = self._sums.result(doubt, _CONFIDENCE)
        attribute, level = zip(*self._keys, strict=True)
        rows = {"attribute": attribute, "level": level, "low": low, "high": high}
        partition.write(
            ESTIMATED_TOTALS, rows | pack(chosen.grid, total) | {"metered": self._metered()}
        )

    def _metered(self) -> Floats:
        grid = self._methods[0].grid
        sums = np.zeros((len(self._keys), len(grid)))
        for block in self._partition.blocks(METERS.clean):
            if block.grid.step <= grid.step:
                values = block.with_step(grid.step).values
                for group in self._groups[:, self._ids.get_indexer(pd.Index(block.ids))]:
                    present, codes = np.unique(group, return_inverse=True)
                    sums[present] += indicators(codes, len(present)).T @ values
        return sums.astype(np.float32)


def _labels(partition: PartitionContext) -> pd.DataFrame:
    feeder, named = feeder_attribute(partition), partition.settings.allocation.totals_by
    if named is None:
        levels = customer_labels(partition).nunique()
        named = tuple(levels.index[levels <= _FEW_LEVELS])
    return partition.pivot(CUSTOMERS, "meter_id", "attributes", [*named, *filter(None, [feeder])])
