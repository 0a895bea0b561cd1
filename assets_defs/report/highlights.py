"""What a stage's main tables show in Dagster: key figures and a chart."""

from collections.abc import Callable
from functools import partial

from assets_defs.framework.context import PartitionContext
from assets_defs.framework.highlights import Highlights
from assets_defs.framework.step import Step
from assets_defs.report.allocation import scores_chart
from assets_defs.report.changes import weeks_chart
from assets_defs.report.classes import classes_chart, patterns_chart
from assets_defs.report.feeders import categories_chart
from assets_defs.report.figures import FIGURES
from assets_defs.report.pages.render import as_png
from assets_defs.report.quality import coverage_chart, use_chart
from assets_defs.report.weather import weather_charts
from loadprism.charts._base import Chart
from loadprism.io.inputs import RegionInputs
from loadprism.warehouse.tables.allocation import ALLOCATION_SCORES, ALLOCATIONS
from loadprism.warehouse.tables.change_detection import CHANGES
from loadprism.warehouse.tables.clustering import CLUSTER_PROFILES, CLUSTERS
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.decomposition import CATEGORY_PROFILES, DECOMPOSITION_SCORES
from loadprism.warehouse.tables.loads import FEEDERS, METERS, LoadTables
from loadprism.warehouse.tables.segmentation import METER_FIGURES, WEEKLY_PATTERNS

Draw = Callable[[PartitionContext], Chart | None]


def _response(partition: PartitionContext, loads: LoadTables) -> Chart | None:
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


def highlights(step: Step, inputs: RegionInputs, year: int) -> Highlights:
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
