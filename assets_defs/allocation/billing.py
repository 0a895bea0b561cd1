"""Bills as attributes, and the season by which they are shared out."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import pandas as pd

from assets_defs.framework.checks import warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._arrays import Floats, ratio
from loadprism._wording import format_count
from loadprism.allocation.bills import Bills, Ledger, regular_bills
from loadprism.allocation.season import Season
from loadprism.io.inputs import RegionInputs
from loadprism.io.reference.bills import billed_ids, daily_rates, read_bills
from loadprism.timegrid import DAY, TimeGrid
from loadprism.timegrid.clock import as_seconds
from loadprism.warehouse.tables.allocation import BILL_ATTRIBUTES, SEASON_INDEX
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import METER_FIGURES

CHUNK = 100_000  # customers at a time
_YEARS_AROUND = 2


def _season_and_nights(inputs: RegionInputs) -> list[dict[int, str]]:
    """The years must share a season, or a bill that two of them share would not add up."""
    if not (inputs.region.bills and inputs.region.readings):
        return []
    with inputs.series("readings") as source:
        versions = [source.summary.versions]
    if inputs.region.settings.allocation.night_column:
        with inputs.night_bills() as source:
            versions.append(source.summary.versions)
    return versions


@step(
    BILL_ATTRIBUTES,
    SEASON_INDEX,
    reads=[METERS.clean, METERS.inventory, METER_FIGURES, CUSTOMERS],
    files=["readings", "bills"],
    from_all_years=_season_and_nights,
    checks=[
        warning_check(
            BILL_ATTRIBUTES,
            "bills_agree",
            "Where a customer's bills overlap, one curve can add up to them all.",
            "SELECT meter_id FROM bill_attributes WHERE contradicted",
            "The bill that starts last is met. Remove those that were cancelled.",
        )
    ],
)
def describe_bills(partition: PartitionContext) -> str:
    """Turn each customer's bills of all years into annual energy, winter share and night share."""
    inputs = partition.inputs
    partition.require(METERS.clean, *([] if inputs.region.bills else [CUSTOMERS]))
    season = _find_season(partition)
    days = {"start": season.edges[:-1], "end": season.edges[1:]}
    rows = {name: edges.astype("datetime64[s]") for name, edges in days.items()}
    partition.write(SEASON_INDEX, rows | {"value": season.index})
    if not inputs.region.bills:
        return "There are no bills."

    with inputs.series("bills") as source:
        if source.summary.unit != (unit := partition.frame(METERS.inventory, "unit").index[0]):
            raise NothingToDo(
                f"The bills are not used, since they are in {source.summary.unit} and the readings "
                f"in {unit}. Give the source in m3 a `calorific_value`."
            )
        ids = billed_ids(source)
        bills, credits = read_bills(source, ids), int(source.inventory()["readings"].sum())
    credits -= len(bills.start)
    night = None
    if partition.settings.allocation.night_column:
        with inputs.night_bills() as source:
            night = read_bills(source, ids)
    first, last = partition.days().edges[[0, -1]]
    current = np.zeros(len(ids), dtype=bool)
    current[bills.customer[(bills.start < last) & (bills.end > first)]] = True
    # An id that is neither listed nor billed this year is an account closed, or not yet opened.
    wanted = current | ids.isin(partition.frame(CUSTOMERS, "meter_id").index) | ~current.any()
    found = bill_attributes(partition, season, bills, night, ids)[wanted].dropna(subset="bill_days")
    if found.empty:
        raise NothingToDo("No bill can be used.")
    partition.write(BILL_ATTRIBUTES, found.reset_index(), source="bills")
    for meters in _from_readings(partition, season, found):
        partition.write(BILL_ATTRIBUTES, meters, source="readings")
    left_out = f", less {format_count(credits, 'credit')}" if credits else ""
    return f"The bills of {format_count(len(found), 'customer')}{left_out}."


def _find_season(partition: PartitionContext) -> Season:
    """From the files and not from this year's tables, so that it is the same in every year."""
    region = partition.inputs.region
    with partition.inputs.series("readings") as source:
        years = min(source.summary.years) - _YEARS_AROUND, max(source.summary.years) + _YEARS_AROUND
        ends = datetime(years[0], 1, 1), datetime(years[1] + 1, 1, 1)
        days = TimeGrid.between(*ends, DAY, region.timezone)
        return Season.of(daily_rates(source, days), days)


def stored_season(partition: PartitionContext) -> Season:
    """The one in `season_index`."""
    days = partition.frame(SEASON_INDEX, "value", "start", "end")
    edges = np.append(as_seconds(days["start"]), as_seconds(days["end"])[-1])
    return Season(edges, days.index.to_numpy(float))


def bill_attributes(
    partition: PartitionContext,
    season: Season,
    bills: Bills,
    night: Bills | None,
    ids: "pd.Index[str]",
) -> pd.DataFrame:
    """A row for each of `ids`, with NaN for one that has no bills."""
    year, months = partition.days(), partition.settings.allocation.winter_months
    parts = []
    for first in range(0, len(ids), CHUNK):
        rows = np.arange(first, min(first + CHUNK, len(ids)))
        own, count = bills.of_rows(rows), len(rows)
        ledger = Ledger(own, count, season)
        days, number = (np.bincount(own.customer, n, count) for n in (own.end - own.start, None))
        night_share = _night_share(own, night.of_rows(rows), year, count) if night else np.nan
        columns = {
            "bill_annual_energy": ledger.use(*year.edges[[0, -1]]),
            "bill_winter_share": ledger.winter_share(year, months),
            "bill_night_share": night_share,
            "bill_days": ratio(days / DAY, number),
            "contradicted": ledger.contradicted,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts).set_axis(ids.rename("meter_id"))


def _night_share(bills: Bills, night: Bills, year: TimeGrid, count: int) -> Floats:
    """Over the two-rate bills that reach into the year, or else over all of them."""
    both = pd.DataFrame(bills._asdict()).merge(
        pd.DataFrame(night._asdict()), on=["customer", "start", "end"], suffixes=("", "_night")
    )

    def share(rows: pd.DataFrame) -> Floats:
        part, whole = (
            np.bincount(rows["customer"], rows[n], count) for n in ("quantity_night", "quantity")
        )
        return ratio(part, whole)

    current = share(both[(both["start"] < year.edges[-1]) & (both["end"] > year.edges[0])])
    return np.where(np.isnan(current), share(both), current)


def _from_readings(
    partition: PartitionContext, season: Season, billed: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """The same for meters with no bills, from bills as long as the others', to be no sharper."""
    night = partition.frame(METER_FIGURES, "meter_id", "night_share")["night_share"]
    days, has_night = billed["bill_days"].median(), billed["bill_night_share"].notna().any()
    for block in partition.blocks(METERS.clean):
        own = block.take(billed.index.get_indexer(pd.Index(block.ids)) < 0)
        if len(own.ids):
            bills = regular_bills(own.values, own.grid, days)
            rows = bill_attributes(partition, season, bills, None, pd.Index(own.ids))
            yield rows.assign(bill_night_share=night if has_night else np.nan).reset_index()
