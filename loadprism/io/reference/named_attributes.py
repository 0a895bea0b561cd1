"""Whether the customers have the attributes and labels that the study names."""

from collections.abc import Iterator

from loadprism._errors import InputError, did_you_mean
from loadprism.decomposition.customers import Band, meets
from loadprism.io.reference.attributes import Attributes
from loadprism.study.allocation import BILL_ATTRIBUTE_NAMES
from loadprism.study.categorizations import ANNUAL_ENERGY
from loadprism.study.model import Region, Study

_MOST_CATEGORIES = 100


def check_attributes(study: Study, name: str, customers: Attributes) -> None:
    """Raise for the first one that they lack, since a misspelling would go unnoticed."""
    region, own = study.regions[name], f"regions.{name}."
    for key, attribute, is_number in _named(region, own):
        columns = (customers.numbers if is_number else customers.text).columns
        if attribute not in columns:
            raise InputError(
                f"{study.path}: {key} names `{attribute}`, but the customers of {name} have no "
                f"such {'numeric ' * is_number}attribute. {did_you_mean(attribute, columns)}"
            )
    if region.customer_mix and not (region.mix_energy or region.bills):
        raise InputError(
            f"{study.path}: {own}customer_mix needs each customer's use. Name its attribute as "
            "`annual_energy`, or add a `bills` source."
        )
    for key, problem in _wrong_labels(region, customers):
        raise InputError(f"{study.path}: {own}categorizations.{key} {problem}")


def _named(region: Region, own: str) -> Iterator[tuple[str, str, bool]]:
    """Each key, the attribute that it names, and whether that must hold numbers."""
    allocation, mix = region.settings.allocation, region.customer_mix
    for attribute in allocation.attributes or ():
        if not (region.bills and attribute in BILL_ATTRIBUTE_NAMES):
            yield "settings.allocation.attributes", attribute, False
    for attribute in allocation.totals_by or ():
        yield "settings.allocation.totals_by", attribute, False
    if allocation.feeder:
        yield "settings.allocation.feeder", allocation.feeder, False
    if allocation.annual_energy:
        yield "settings.allocation.annual_energy", allocation.annual_energy, True
    if mix:
        yield f"{own}customer_mix.feeder", mix.feeder, False
    if mix and mix.annual_energy:
        yield f"{own}customer_mix.annual_energy", mix.annual_energy, True
    for name, rules in region.customer_rules.items():
        key = f"{own}categorizations.{name}"
        if isinstance(rules, str):
            yield key, rules, False
            continue
        for category, rule in rules.items():
            for attribute in [attribute for attribute in rule if attribute != ANNUAL_ENERGY]:
                yield f"{key}.{category}", attribute, isinstance(rule[attribute], Band)


def _wrong_labels(region: Region, customers: Attributes) -> Iterator[tuple[str, str]]:
    for name, rules in region.customer_rules.items():
        if isinstance(rules, str):
            if (count := customers.text[rules].nunique()) > _MOST_CATEGORIES:
                yield name, f"would have {count:,} categories. Group `{rules}` with rules."
            continue
        for category, rule in rules.items():
            for attribute, condition in rule.items():
                if isinstance(condition, Band) or attribute == ANNUAL_ENERGY:
                    continue
                is_number = attribute in customers.numbers
                values = (customers.numbers if is_number else customers.text)[attribute]
                for label in sorted(condition):
                    if not meets(values, frozenset([label])).any():
                        hint = did_you_mean(label, customers.text[attribute].dropna().unique())
                        yield (
                            f"{name}.{category}",
                            f"names `{label}`, no customer's `{attribute}`. {hint}",
                        )
