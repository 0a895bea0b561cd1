"""A curve for each customer who has none, and their totals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from assets_defs.allocation.billing import CHUNK
from assets_defs.allocation.fitting import NEED_CLASSES
from assets_defs.allocation.population import (
    PartCurves,
    annual_energy,
    by_readings,
    part_curves,
    population,
)
from assets_defs.allocation.stored import BASIS_NAMES, StoredClasses
from assets_defs.allocation.totals import Totals
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._arrays import Bools, Floats, run_starts
from loadprism._errors import InputError
from loadprism._wording import format_count, format_list
from loadprism.allocation.base import Allocation
from loadprism.allocation.bills import NO_BILLS
from loadprism.allocation.usage import Basis, Periods
from loadprism.io.reference.bills import read_bills
from loadprism.warehouse.series import pack
from loadprism.warehouse.tables.allocation import (
    ALLOCATION_CLASSES,
    ALLOCATION_MEMBERSHIPS,
    ALLOCATION_PROFILES,
    ALLOCATION_SCORES,
    ALLOCATION_SPREADS,
    ALLOCATIONS,
    BILL_ATTRIBUTES,
    ESTIMATE_PROFILES,
    ESTIMATED_READINGS,
    ESTIMATED_TOTALS,
    SEASON_INDEX,
)
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.loads import METERS


class _Placed:
    """A method's stored allocations."""

    def __init__(self, partition: PartitionContext, method: str) -> None:
        self.stored = StoredClasses.read(partition, method)
        numbers = self.stored.classes.index
        rows = partition.frame(ALLOCATIONS, "meter_id", "cluster", method=method)
        self.ids, self._all = rows.index, Allocation(numbers.get_indexer(pd.Index(rows["cluster"])))
        if method in NEED_CLASSES and partition.settings.allocation.weighted:
            weights = partition.curves(ALLOCATION_MEMBERSHIPS, "probabilities", method=method)
            self._all = self._all._replace(weights=weights[:, numbers - 1])

    def of(self, ids: "pd.Index[str]") -> Allocation:
        if ((rows := self.ids.get_indexer(ids)) < 0).any():
            raise InputError(
                f"allocations lacks {format_list(ids[rows < 0])}, so it is older than the "
                "customers or "
                "their bills. Select the upstream assets too."
            )
        return self._all.take(rows)


@step(
    ESTIMATED_READINGS,
    ESTIMATED_TOTALS,
    ESTIMATE_PROFILES,
    reads=[
        *(ALLOCATIONS, ALLOCATION_MEMBERSHIPS, ALLOCATION_CLASSES, ALLOCATION_SCORES),
        *(ALLOCATION_PROFILES, ALLOCATION_SPREADS, BILL_ATTRIBUTES, SEASON_INDEX, CUSTOMERS),
        *(METERS.clean, METERS.inventory, METERS.raw),
    ],
    files=["bills"],
)
def estimate_readings(partition: PartitionContext) -> str:
    """Scale each unmetered customer's profile to its bills, and add them up by attribute."""
    partition.require(ALLOCATIONS)
    chosen = partition.frame(ALLOCATION_SCORES, "method", "chosen")["chosen"]
    if not chosen.any():
        raise NothingToDo("Estimates need a method that goes by attributes, such as `tree`.")
    methods = [_Placed(partition, method) for method in chosen.index[chosen]]
    methods += [_Placed(partition, "nearest")] if "nearest" in chosen else []
    settings, customers = partition.settings.allocation, population(partition)
    metered, part_read = by_readings(partition, methods[0].stored.grid.step)
    is_part_read = part_read.get_indexer(customers) >= 0
    unread = customers[(metered.get_indexer(customers) < 0) & ~is_part_read]
    wanted = unread.append(customers[is_part_read])

    annual = annual_energy(partition, wanted)
    bills = NO_BILLS
    if partition.inputs.region.bills and not partition.is_empty(BILL_ATTRIBUTES):
        with partition.inputs.series("bills") as source:
            bills = read_bills(source, wanted)
    totals = Totals(partition, [own.stored for own in methods], wanted.append(metered))
    counts = np.zeros(len(Basis), dtype=int)
    for rows, placed, parts in _in_parts(partition, wanted, len(unread), methods):
        allocation = placed.of(wanted[rows])
        own = annual[rows], bills.of_rows(rows), parts
        periods = placed.stored.periods(allocation, *own)
        totals.add(rows, placed.stored, periods, allocation)
        if settings.part_read or rows[0] < len(unread):
            stored, bases = _packed(placed.stored, wanted[rows], allocation, periods)
            partition.write(ESTIMATED_READINGS, stored, method=placed.stored.method)
            counts += np.bincount(bases, minlength=len(Basis))
    totals.write()
    if not counts.any():
        raise NothingToDo("Every customer has readings, so none needs an estimate.")
    for used in (placed.stored for placed in methods):
        curves = {"cluster": used.classes.index} | pack(used.grid, used.profiles.astype(np.float32))
        partition.write(ESTIMATE_PROFILES, curves, method=used.method)
    sizes = ", ".join(
        f"{n:,} by {basis}" for basis, n in zip(BASIS_NAMES, counts, strict=True) if n
    )
    return f"Curves for {format_count(counts.sum(), 'customer')}, sized {sizes}."


def _in_parts(
    partition: PartitionContext, ids: "pd.Index[str]", unread: int, methods: list[_Placed]
) -> Iterator[tuple[np.ndarray, _Placed, PartCurves | None]]:
    """Rising places in `ids`, whose first `unread` have no readings; and the method for them."""
    for first in range(0, unread, CHUNK):
        yield np.arange(first, min(first + CHUNK, unread)), methods[0], None
    left = np.arange(len(ids)) >= unread
    if not left.any():
        return
    readings = partition.rows_of(METERS.raw, ids[unread:])
    for parts in part_curves(readings, "meter_id", methods[0].stored.grid, partition.days()):
        places = ids.get_indexer(parts.ids)
        left[places] = False
        is_near = (methods[-1].ids.get_indexer(parts.ids) >= 0) & (len(methods) > 1)
        for near, own in parts.split(places, is_near):
            yield ids.get_indexer(own.ids), methods[-1 if near else 0], own
    if left.any():
        yield np.flatnonzero(left), methods[0], None


def _packed(
    stored: StoredClasses, ids: "pd.Index[str]", allocation: Allocation, periods: Periods
) -> tuple[dict[str, Any], np.ndarray]:
    """The stored rows, and each customer's main basis."""
    starts = np.flatnonzero(run_starts(periods.customer))
    offsets, (use, bases) = np.append(starts, len(periods.first)), periods.by_customer()
    is_single: Bools = np.diff(offsets) == 1

    def lists(values: np.ndarray) -> pa.ListArray:
        kept = np.concatenate([[0], np.cumsum(np.diff(offsets) * ~is_single)]).astype(np.int32)
        items = values[~is_single[periods.customer]]
        return pa.ListArray.from_arrays(kept, items, mask=pa.array(is_single))

    length, weights = len(stored.grid), dict[str, Floats]()
    if allocation.weights is not None:
        weights = {"weights": allocation.weights}
    return {
        "meter_id": ids,
        "cluster": stored.classes.index[allocation.classes],
        "usage_factor": np.where(is_single, periods.factor[starts], use / length),
        "basis": BASIS_NAMES.take(bases),
        "intervals": np.full(len(ids), length),
        "firsts": lists(periods.first),
        "factors": lists(periods.factor),
        "bases": lists(periods.basis),
        **weights,
    }, bases
