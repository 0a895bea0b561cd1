"""Who is allocated, and what is known about them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from assets_defs.framework.context import PartitionContext
from assets_defs.ingest.customers import customer_attributes
from loadprism._arrays import Bools, Floats, Ints
from loadprism._blocks import whole_series
from loadprism.allocation.attributes import informative_columns
from loadprism.allocation.part_curves import Slots
from loadprism.cleaning.regrid import regrid
from loadprism.study.allocation import BILL_ATTRIBUTE_NAMES
from loadprism.timegrid import TimeGrid
from loadprism.timegrid.clock import as_seconds
from loadprism.warehouse.tables.allocation import BILL_ATTRIBUTES
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.loads import METERS

_FEEDER_NAMES = ("feeder", "feeder_id")
_LEAST_IN_USE = 0.02  # of a meter's readings; with fewer above zero it is dead
_METERS_AT_A_TIME = 200


def population(partition: PartitionContext) -> "pd.Index[str]":
    """The listed customers, and those that are known from bills."""
    listed, billed = (
        partition.frame(own, "meter_id").index for own in (CUSTOMERS, BILL_ATTRIBUTES)
    )
    return listed.append(billed[listed.get_indexer(billed) < 0]) if len(billed) else listed


def feeder_attribute(partition: PartitionContext) -> str | None:
    """The one that names each customer's feeder, if there is one."""
    mix = partition.inputs.region.customer_mix
    if named := partition.settings.allocation.feeder or (mix.feeder if mix else None):
        return named
    names = partition.map_keys(CUSTOMERS, "attributes")
    return next((name for name in names if name.lower().replace(" ", "_") in _FEEDER_NAMES), None)


def annual_energy(partition: PartitionContext, ids: "pd.Index[str]") -> Floats:
    """The attribute that the settings name; NaN where there is none."""
    name = partition.settings.allocation.annual_energy or ""
    return (
        partition.pivot(CUSTOMERS, "meter_id", "numbers", [name])[name].reindex(ids).to_numpy(float)
    )


def learnable_attributes(partition: PartitionContext, ids: "pd.Index[str]") -> pd.DataFrame:
    """Those of the customer table and of the bills that the models may use."""
    attributes = customer_attributes(partition, ids)
    billed = partition.frame(BILL_ATTRIBUTES, "meter_id", *BILL_ATTRIBUTE_NAMES).dropna(
        axis=1, how="all"
    )
    attributes[list(billed.columns)] = billed.reindex(ids)
    if wanted := partition.settings.allocation.attributes:
        return attributes.filter(wanted)
    feeder = feeder_attribute(partition)
    return attributes[[name for name in informative_columns(attributes) if name != feeder]]


def by_readings(partition: PartitionContext, step: int) -> tuple["pd.Index[str]", "pd.Index[str]"]:
    """The meters with a clean curve of this step or finer, and the others that have readings."""
    steps = partition.frame(METERS.clean, "meter_id", "step_seconds")["step_seconds"]
    readings = partition.frame(METERS.inventory, "meter_id", "readings")["readings"]
    metered = steps.index[steps <= step]
    return metered, readings.index[(readings > 0) & ~readings.index.isin(metered)]


@dataclass(frozen=True)
class PartCurves:
    """Some meters' `slots`, NaN where unknown; and on the profiles' grid, what was read."""

    ids: "pd.Index[str]"
    slots: Floats
    values: Floats
    covered: Floats

    @property
    def has_shape(self) -> Bools:
        """Which have enough for `nearest`."""
        return np.asarray(np.isfinite(self.slots).any(axis=1))

    def split(self, order: Ints, marked: Bools) -> Iterator[tuple[bool, "PartCurves"]]:
        """Those that are `marked`, then the others, if there are any; each sorted by `order`."""
        for side in (True, False):
            if len(rows := np.flatnonzero(marked == side)):
                rows = rows[np.argsort(order[rows])]
                own = self.ids[rows], self.slots[rows], self.values[rows], self.covered[rows]
                yield side, PartCurves(*own)


def part_curves(
    batches: Iterable[pa.RecordBatch], key: str, grid: TimeGrid, year: TimeGrid
) -> Iterator[PartCurves]:
    """From raw readings in the `year` (days), sorted by meter. Dead meters are left out."""
    whole = year.with_step(grid.step)
    inside = whole.locate(grid.edges[:-1]).clip(0, len(whole) - 1)
    for table in whole_series(batches, key):
        readings = table.select([key, "start", "end", "value"]).to_pandas()
        readings = readings[readings["value"] >= 0]
        in_use = (readings["value"] > 0).groupby(readings[key]).transform("mean") > _LEAST_IN_USE
        readings = readings[in_use]
        for _, own in readings.groupby(pd.factorize(readings[key])[0] // _METERS_AT_A_TIME):
            row, ids = pd.factorize(own[key])
            times = as_seconds(own["start"]), as_seconds(own["end"])
            read = regrid(row, *times, own["value"].to_numpy(), len(ids), whole)
            # Readings of several years may have been moved onto the same days.
            values, known = read.quantity / read.covered.clip(1), read.covered > 1 - 1e-9
            # A share of a longer reading says nothing about the hours.
            week = Slots(whole).part_of_week(values, known & ~read.coarse)
            season = Slots(grid).part_of_season(values[:, inside], known[:, inside])
            slots, covered = np.hstack([week, season]), read.covered.clip(max=1)[:, inside]
            yield PartCurves(pd.Index(ids).astype("str"), slots, values[:, inside], covered)
