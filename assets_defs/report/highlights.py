"""What Dagster shows with each stage's main tables: key statistics and a chart."""

from collections.abc import Callable
from functools import partial

from assets_defs.framework.context import PartitionContext
from assets_defs.framework.highlights import Highlights
from assets_defs.framework.step import Step
from assets_defs.report.allocation import allocation_errors_chart
from assets_defs.report.changes import weeks_chart
from assets_defs.report.classes import class_profiles_chart, weekly_patterns_chart
from assets_defs.report.feeders import category_profiles_chart
from assets_defs.report.key_statistics import KEY_STATISTICS, compute_statistics
from assets_defs.report.pages.render import as_png
from assets_defs.report.quality import consumption_chart, coverage_chart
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

DrawChart = Callable[[PartitionContext], Chart | None]


def _temperature_response_chart(partition: PartitionContext, loads: LoadTables) -> Chart | None:
    if partition.is_empty(loads.models):
        return None
    return next(iter(weather_charts(partition, loads)), None)


def _load_charts(loads: LoadTables) -> dict[tuple[Table, ...], DrawChart]:
    return {
        (loads.raw, loads.inventory): partial(consumption_chart, loads=loads),
        (loads.clean, loads.quality): partial(coverage_chart, loads=loads),
        (loads.corrected, loads.models): partial(_temperature_response_chart, loads=loads),
    }


# Each key holds the tables of one step that show the chart, with the step's main table first.
_CHARTS: dict[tuple[Table, ...], DrawChart] = {
    **_load_charts(METERS),
    **_load_charts(FEEDERS),
    (WEEKLY_PATTERNS,): weekly_patterns_chart,
    (METER_FIGURES,): lambda _: None,  # statistics only
    (CLUSTERS, CLUSTER_PROFILES): class_profiles_chart,
    (CATEGORY_PROFILES, DECOMPOSITION_SCORES): category_profiles_chart,
    (ALLOCATIONS, ALLOCATION_SCORES): allocation_errors_chart,
    (CHANGES,): weeks_chart,
}


def highlights(step: Step, inputs: RegionInputs, year: int) -> Highlights:
    """Compute a step's key statistics and draw its chart, once its tables are published."""
    tables = next((tables for tables in _CHARTS if tables[0] in step.writes), None)
    if tables is None:
        return Highlights()
    with step.results(inputs, year) as partition:
        if partition.is_empty(tables[0]):
            return Highlights()
        of_this_step = [statistic for statistic in KEY_STATISTICS if statistic.table in step.writes]
        values = compute_statistics(partition, of_this_step)
        statistics = {statistic.name: value for statistic, value in values.items()}
        try:
            chart = _CHARTS[tables](partition)
            return Highlights(tables, statistics, None if chart is None else as_png(chart))
        except Exception as error:  # a chart must not fail a step whose tables are published
            return Highlights(tables, statistics, fault=f"{type(error).__name__}: {error}")
