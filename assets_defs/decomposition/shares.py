"""Each feeder's mix under each categorization."""

from collections.abc import Iterator

import pandas as pd

from assets_defs.framework.checks import warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from assets_defs.ingest.customers import customer_attributes
from loadprism._errors import InputError
from loadprism._wording import format_count, format_list
from loadprism.decomposition.customers import billed_energy, categorize
from loadprism.decomposition.mix import group_mix
from loadprism.study.categorizations import ANNUAL_ENERGY, CustomerRules
from loadprism.warehouse.tables.decomposition import FEEDER_SHARES
from loadprism.warehouse.tables.ingest import CUSTOMERS, FEEDER_MIX

_NO_LABEL = "unknown"
_LEAST_KNOWN = 0.9


@step(
    FEEDER_SHARES,
    reads=[FEEDER_MIX, CUSTOMERS],
    files=["bills"],
    checks=[
        warning_check(
            FEEDER_SHARES,
            "energy_known",
            f"The use of at least {_LEAST_KNOWN:.0%} of each feeder's customers is known.",
            "SELECT DISTINCT format('{}: {:.0f}% are known', feeder_id, 100 * known_share) "
            f"FROM feeder_shares WHERE known_share < {_LEAST_KNOWN}",
            "The others are not in the mix. Give them an annual energy, or bills for this year.",
        )
    ],
)
def find_feeder_shares(partition: PartitionContext) -> str:
    """Group the columns of the mix, or add up the customers on each feeder by their category."""
    partition.require_year()
    region = partition.inputs.region
    if not (region.feeder_mix or region.customer_mix):
        lacks = "`feeder_mix` source, and no `customer_mix`"
        raise NothingToDo(
            f"The region has no {lacks if region.feeder_readings else '`feeder_readings` source'}."
        )
    findings = [*_from_the_mix(partition), *_from_the_customers(partition)]
    return " ".join(findings)


def _from_the_mix(partition: PartitionContext) -> Iterator[str]:
    region = partition.inputs.region
    if not region.feeder_mix:
        return
    if partition.is_empty(FEEDER_MIX):
        yield partition.note(FEEDER_MIX)
        return
    mix = partition.frame(FEEDER_MIX, "feeder_id", "category", "quantity")
    mix = mix.pivot(columns="category", values="quantity")
    as_they_are = {"all": {column: (column,) for column in mix.columns}}
    for name, categories in (region.column_groups or as_they_are).items():
        _store(partition, name, group_mix(mix, categories))
    yield f"The mix of {format_count(len(mix), 'feeder')} comes from `feeder_mix`."


def _from_the_customers(partition: PartitionContext) -> Iterator[str]:
    region = partition.inputs.region
    if not region.customer_mix:
        return
    listed = partition.pivot(CUSTOMERS, "meter_id", "attributes", [region.customer_mix.feeder])
    ids, feeder = listed.index, listed[region.customer_mix.feeder].dropna()
    attributes = customer_attributes(partition, feeder.index)
    energy, remark = _annual_energy(partition, attributes)
    known = attributes.assign(**{ANNUAL_ENERGY: energy})[energy.notna()]
    if known.empty:
        yield f"No customer has both a feeder and a known use.{remark}"
        return
    known_share = energy.notna().astype(float).groupby(feeder).mean()
    for name, rules in region.customer_rules.items():
        category = _categories(partition, name, rules, known)
        cells = known[ANNUAL_ENERGY].groupby([feeder[known.index], category])
        names = sorted(set(category)) if isinstance(rules, str) else list(rules)
        mix, counts = (
            own.unstack(fill_value=0).reindex(columns=names, fill_value=0)
            for own in (cells.sum(), cells.size())
        )
        _store(partition, name, mix, customers=counts, known_share=known_share)
    left_out = {"no feeder": len(ids) - len(feeder), "no known use": len(feeder) - len(known)}
    yield (
        f"The mix of {format_count(feeder[known.index].nunique(), 'feeder')} comes from "
        + format_count(len(known), "customer")
        + "".join(f"; {count:,} with {why} left out" for why, count in left_out.items() if count)
        + f".{remark}"
    )


def _annual_energy(
    partition: PartitionContext, attributes: pd.DataFrame
) -> tuple["pd.Series[float]", str]:
    """The attribute, or else the bills; and a remark if those are of another year."""
    inputs, remark = partition.inputs, ""
    stated = attributes.reindex(columns=[inputs.region.mix_energy]).iloc[:, 0].astype(float)
    energy = stated.where(stated >= 0)
    if inputs.region.bills and energy.isna().any():
        # From the files, since a bill is stored under the year in which it starts.
        with inputs.series("bills") as source:
            batches = [batch for year in source.summary.years for batch in source.intervals(year)]
            nearest = sorted(source.summary.years, key=lambda year: abs(year - partition.year))
        bills = pd.concat([batch.to_pandas() for batch in batches], ignore_index=True)
        for year in [partition.year, *nearest]:
            billed = billed_energy(bills, *partition.days(year).edges[[0, -1]])
            if len(billed):
                break
        if year != partition.year:
            remark = f" No bill reaches into {partition.year}, so those of {year} were used."
        energy = energy.fillna(billed[billed >= 0])
    return energy, remark


def _categories(
    partition: PartitionContext, name: str, rules: CustomerRules, customers: pd.DataFrame
) -> "pd.Series[str]":
    if isinstance(rules, str):
        labels = customers.reindex(columns=[rules])[rules]
        if pd.api.types.is_numeric_dtype(labels):
            labels = labels.map("{:.15g}".format, na_action="ignore").astype(object)
        return labels.fillna(_NO_LABEL).astype("str")
    named = list({attribute: None for rule in rules.values() for attribute in rule})
    categories = categorize(customers.reindex(columns=named), rules)
    if categories.isna().any():
        raise InputError(
            f"{partition.inputs.study.path}: regions.{partition.inputs.name}.categorizations."
            f"{name} has no rule for {format_list(categories.index[categories.isna()])}, "
            "whose load is "
            "in the feeders' curves all the same. End it with a category such as `others: {}`."
        )
    return categories


def _store(
    partition: PartitionContext,
    name: str,
    mix: pd.DataFrame,
    customers: pd.DataFrame | None = None,
    known_share: "pd.Series[float] | None" = None,
) -> None:
    mix = mix[mix.sum(axis=1) > 0]
    rows = pd.MultiIndex.from_product([mix.index, mix.columns]).to_frame(
        index=False, name=["feeder_id", "category"]
    )
    rows["quantity"] = mix.to_numpy(float).ravel()
    rows["share"] = mix.div(mix.sum(axis=1), axis=0).to_numpy().ravel()
    if customers is not None and known_share is not None:
        rows["customers"] = customers.loc[mix.index].to_numpy().ravel()
        rows["known_share"] = rows["feeder_id"].map(known_share)
    partition.write(FEEDER_SHARES, rows, categorization=name)
