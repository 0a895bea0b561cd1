"""What a stage's main tables show in Dagster: key figures and a chart."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from assets_defs.partition import Partition
from assets_defs.report.allocation import scores_chart
from assets_defs.report.changes import weeks_chart
from assets_defs.report.classes import classes_chart, patterns_chart
from assets_defs.report.feeders import categories_chart
from assets_defs.report.figures import FIGURES
from assets_defs.report.quality import coverage_chart, use_chart
from assets_defs.report.weather import weather_charts
from assets_defs.step import Step
from loadprism.charts._base import Chart
from resources.pages.render import as_png
from resources.readers.inputs import Inputs
from resources.tables import Table
from resources.tables.allocations import ALLOCATION_SCORES, ALLOCATIONS
from resources.tables.changes import CHANGES
from resources.tables.classes import CLUSTER_PROFILES, CLUSTERS
from resources.tables.feeders import CATEGORY_PROFILES, DECOMPOSITION_SCORES
from resources.tables.loads import FEEDERS, METERS, Loads
from resources.tables.patterns import METER_FIGURES, WEEKLY_PATTERNS

Draw = Callable[[Partition], Chart | None]


def _response(partition: Partition, loads: Loads) -> Chart | None:
    return (
        None
        if partition.is_empty(loads.models)
        else next(iter(weather_charts(partition, loads)), None)
    )


_CHARTS: dict[tuple[Table, ...], Draw] = {
    **{(own.raw, own.inventory): partial(use_chart, loads=own) for own in (METERS, FEEDERS)},
    **{(own.clean, own.quality): partial(coverage_chart, loads=own) for own in (METERS, FEEDERS)},
    **{(own.corrected, own.models): partial(_response, loads=own) for own in (METERS, FEEDERS)},
    (WEEKLY_PATTERNS,): patterns_chart,
    (METER_FIGURES,): lambda _: None,
    (CLUSTERS, CLUSTER_PROFILES): classes_chart,
    (CATEGORY_PROFILES, DECOMPOSITION_SCORES): categories_chart,
    (ALLOCATIONS, ALLOCATION_SCORES): scores_chart,
    (CHANGES,): weeks_chart,
}


@dataclass(frozen=True)
class Highlights:
    """For the step's main `tables`. `fault` says why there is no `picture`, a PNG."""

    tables: tuple[Table, ...] = ()
    figures: dict[str, float] = field(default_factory=dict)
    picture: bytes | None = None
    fault: str | None = None


def highlights(step: Step, inputs: Inputs, year: int) -> Highlights:
    """From the tables that the step has published, and those that it reads."""
    tables = next((own for own in _CHARTS if own[0] in step.writes), None)
    if tables is None:
        return Highlights()
    with step.results(inputs, year) as partition:
        if partition.is_empty(tables[0]):
            return Highlights()
        values = {own.name: own.value(partition) for own in FIGURES if own.table in step.writes}
        figures = {name: value for name, value in values.items() if value is not None}
        try:
            chart = _CHARTS[tables](partition)
            return Highlights(tables, figures, None if chart is None else as_png(chart))
        except Exception as error:  # the tables are sound and published
            return Highlights(tables, figures, fault=f"{type(error).__name__}: {error}")
