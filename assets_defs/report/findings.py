"""The sentences that a report opens with."""

from collections.abc import Iterator

from assets_defs.framework.context import PartitionContext
from assets_defs.report.parts import amount, percent, unit_of
from loadprism._sql import literal
from loadprism._wording import format_count
from loadprism.warehouse.tables.allocation import ALLOCATION_SCORES
from loadprism.warehouse.tables.clustering import CLUSTER_PROFILES
from loadprism.warehouse.tables.decomposition import DECOMPOSITION_SCORES
from loadprism.warehouse.tables.loads import FEEDERS, METERS, LoadTables


def findings(partition: PartitionContext, figures: dict[str, float]) -> list[tuple[str, str]]:
    """Topics and what there is to say of them, given the key figures."""
    topics = {
        "Meters": (*_loads(partition, METERS, figures), *_leaks(figures)),
        "Classes": _classes(partition),
        "Feeders": (*_loads(partition, FEEDERS, figures), *_categories(partition)),
        "Allocation": _allocation(partition),
        "Changes": _changes(partition, figures),
    }
    return [(topic, text) for topic, own in topics.items() if (text := " ".join(own))]


def _loads(
    partition: PartitionContext, loads: LoadTables, figures: dict[str, float]
) -> Iterator[str]:
    noun = loads.noun
    if not figures.get(f"{noun}s"):
        return
    zone = literal(partition.inputs.region.timezone)
    first, last = partition.row(f"""
        SELECT timezone({zone}, min(first_start)),
            timezone({zone}, max(last_end) - INTERVAL 1 SECOND)
        FROM {loads.inventory.name}""")
    yield (
        f"{format_count(int(figures[f'{noun}s']), noun)} measured "
        f"{amount(figures[f'{noun}_use'], unit_of(partition))} from {first.day} {first:%B %Y} to "
        f"{last.day} {last:%B %Y}."
    )
    if f"{noun}_estimates" in figures:
        (included,) = partition.row(f"SELECT count_if(included) FROM {loads.quality.name}")
        whom = "all" if included == figures[f"{noun}s"] else f"{included:,}"
        share = figures[f"{noun}_estimates"]
        estimates = f", with {percent(share)} of their values estimated" if share else ""
        yield f"The results rest on {whom} of them{estimates}."
    if follow := figures.get(f"{noun}s_corrected"):
        yield f"Of these, {'all' if follow == 1 else percent(follow)} follow the weather."


def _leaks(figures: dict[str, float]) -> Iterator[str]:
    if count := int(figures.get("suspected_leaks", 0)):
        yield f"A leak is suspected at {format_count(count, 'meter')}; `meter_figures` says which."


def _classes(partition: PartitionContext) -> Iterator[str]:
    method = partition.settings.clustering.methods[0]
    rows = partition.frame(CLUSTER_PROFILES, "name", "share", "energy_share", method=method)
    if len(rows):
        name, own = next(rows.sort_values("energy_share", ascending=False).iterrows())
        yield (
            f"The meters fall into {format_count(len(rows), 'class')}. The one that uses most, "
            f"“{name}”, has {percent(own['share'])} of the meters and "
            f"{percent(own['energy_share'])} of the use."
        )


def _categories(partition: PartitionContext) -> Iterator[str]:
    if not partition.is_empty(DECOMPOSITION_SCORES):
        error, baseline, count = partition.row(
            "SELECT rmse, baseline_rmse, categories FROM decomposition_scores ORDER BY rmse LIMIT 1"
        )
        yield (
            f"From its mix of {count} categories, an unseen feeder's curve is predicted with an "
            f"error of {percent(error)} of its mean load, {_beside(error, baseline)}"
        )


def _allocation(partition: PartitionContext) -> Iterator[str]:
    if not partition.is_empty(ALLOCATION_SCORES):
        error, baseline = partition.row(
            "SELECT rmse, baseline_rmse FROM allocation_scores ORDER BY chosen DESC, rmse LIMIT 1"
        )
        yield (
            "The week of a customer with no meter is predicted with an error of "
            f"{percent(error)} of its mean load, {_beside(error, baseline)}"
        )


def _beside(error: float, baseline: float) -> str:
    if error >= baseline:
        return "which is no better than one curve for all."
    return f"against {percent(baseline)} with one curve for all."


def _changes(partition: PartitionContext, figures: dict[str, float]) -> Iterator[str]:
    counts = [
        f"{format_count(int(count), 'meter') if count else 'no meter'} changed {what}"
        for kind, what in (
            ("level", "in level (how much is used)"),
            ("shape", "in shape (when it is used)"),
        )
        if (count := figures.get(f"{kind}_changes")) is not None
    ]
    if counts:
        yield f"Since the year before, {', and '.join(counts)}."
        shifts = partition.select(
            "SELECT description FROM region_changes ORDER BY kind, first_week"
        )
        yield from (f"Across the region, {text}" for text in shifts["description"])
