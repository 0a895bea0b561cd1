"""The step that finds each feeder's mix under each categorization."""

from collections.abc import Iterator

import pandas as pd

from assets_defs.framework.checks import warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from assets_defs.ingest.customers import customer_attributes
from loadprism._errors import InputError
from loadprism._wording import format_count, format_list
from loadprism.decomposition.customers import (
    categorize,
    categorize_by_label,
    nearest_billed_energy,
    totals_by_feeder,
)
from loadprism.decomposition.mix import group_mix, share_rows
from loadprism.study.categorizations import ANNUAL_ENERGY, CustomerRules
from loadprism.warehouse.tables.decomposition import FEEDER_SHARES
from loadprism.warehouse.tables.ingest import CUSTOMERS, FEEDER_MIX

_MIN_KNOWN_SHARE = 0.9


@step(
    FEEDER_SHARES,
    reads=[FEEDER_MIX, CUSTOMERS],
    files=["bills"],
    checks=[
        warning_check(
            FEEDER_SHARES,
            "energy_known",
            f"The annual energy of at least {_MIN_KNOWN_SHARE:.0%} of each feeder's customers is "
            "known.",
            "SELECT DISTINCT format('{}: {:.0f}% are known', feeder_id, 100 * known_share) "
            f"FROM feeder_shares WHERE known_share < {_MIN_KNOWN_SHARE}",
            "The others are not in the mix. Give them an annual energy, or bills for this year.",
        )
    ],
)
def find_feeder_shares(partition: PartitionContext) -> str:
    """Group the columns of the mix, or add up the customers on each feeder by their category."""
    partition.require_year()
    region = partition.inputs.region
    if not (region.feeder_mix or region.customer_mix):
        if not region.feeder_readings:
            raise NothingToDo("The region has no `feeder_readings` source.")
        raise NothingToDo("The region has no `feeder_mix` source, and no `customer_mix`.")
    findings = [*_write_from_feeder_mix(partition), *_write_from_customers(partition)]
    return " ".join(findings)


def _write_from_feeder_mix(partition: PartitionContext) -> Iterator[str]:
    region = partition.inputs.region
    if not region.feeder_mix:
        return
    if partition.is_empty(FEEDER_MIX):
        yield partition.note(FEEDER_MIX)
        return
    mix = partition.frame(FEEDER_MIX, "feeder_id", "category", "quantity")
    mix = mix.pivot(columns="category", values="quantity")
    ungrouped = {"all": {column: (column,) for column in mix.columns}}
    for name, categories in (region.column_groups or ungrouped).items():
        rows = share_rows(group_mix(mix, categories))
        partition.write(FEEDER_SHARES, rows.reset_index(), categorization=name)
    yield f"The mix of {format_count(len(mix), 'feeder')} comes from `feeder_mix`."


def _write_from_customers(partition: PartitionContext) -> Iterator[str]:
    region = partition.inputs.region
    if not region.customer_mix:
        return
    listed = partition.pivot(CUSTOMERS, "meter_id", "attributes", [region.customer_mix.feeder])
    feeder = listed[region.customer_mix.feeder].dropna()
    attributes = customer_attributes(partition, feeder.index)
    energy, remark = _annual_energy(partition, attributes)
    customers = attributes.assign(**{ANNUAL_ENERGY: energy})[energy.notna()]
    if customers.empty:
        yield f"No customer has both a feeder and an annual energy.{remark}"
        return
    known_share = energy.notna().astype(float).groupby(feeder).mean()
    for name, rules in region.customer_rules.items():
        category = _categorize(partition, name, rules, customers)
        categories = sorted(set(category)) if isinstance(rules, str) else list(rules)
        mix, counts = totals_by_feeder(
            customers[ANNUAL_ENERGY], feeder[customers.index], category, categories
        )
        rows = share_rows(mix).reset_index()
        rows["customers"] = counts.loc[rows["feeder_id"].unique()].to_numpy().ravel()
        rows["known_share"] = rows["feeder_id"].map(known_share)
        partition.write(FEEDER_SHARES, rows, categorization=name)

    feeders = format_count(feeder[customers.index].nunique(), "feeder")
    finding = f"The mix of {feeders} comes from {format_count(len(customers), 'customer')}"
    if without_feeder := len(listed) - len(feeder):
        finding += f"; {without_feeder:,} with no feeder excluded"
    if without_energy := len(feeder) - len(customers):
        finding += f"; {without_energy:,} with no annual energy excluded"
    yield f"{finding}.{remark}"


def _annual_energy(
    partition: PartitionContext, attributes: pd.DataFrame
) -> tuple["pd.Series[float]", str]:
    """Each customer's stated energy, or else its billed one; and a remark on the bills' year."""
    inputs = partition.inputs
    stated = attributes.reindex(columns=[inputs.region.mix_energy]).iloc[:, 0].astype(float)
    energy = stated.where(stated >= 0)
    if not inputs.region.bills or energy.notna().all():
        return energy, ""
    # From the files, since a bill is stored under the year in which it starts.
    with inputs.series("bills") as source:
        billed_years = source.summary.years
        batches = [batch for year in billed_years for batch in source.intervals(year)]
    bills = pd.concat([batch.to_pandas() for batch in batches], ignore_index=True)
    billed, year = nearest_billed_energy(bills, partition.year, billed_years, partition.days)
    remark = ""
    if year != partition.year:
        remark = f" No bill reaches into {partition.year}, so those of {year} were used."
    return energy.fillna(billed[billed >= 0]), remark


def _categorize(
    partition: PartitionContext, name: str, rules: CustomerRules, customers: pd.DataFrame
) -> "pd.Series[str]":
    if isinstance(rules, str):
        return categorize_by_label(customers, rules)
    categories = categorize(customers, rules)
    if categories.isna().any():
        key = f"regions.{partition.inputs.name}.categorizations.{name}"
        unmatched = format_list(categories.index[categories.isna()])
        raise InputError(
            f"{partition.inputs.study.path}: {key} has no rule for {unmatched}, whose load is "
            "still in the feeders' curves. End it with a category such as `others: {}`."
        )
    return categories
