"""The report's section on feeders and their decomposition into categories."""

from collections.abc import Iterator

import pandas as pd

from assets_defs.decomposition.plan_inputs import peak_grid, read_site
from assets_defs.framework.context import PartitionContext
from assets_defs.report.formatting import scale_unit
from assets_defs.report.pages.content import ChartPanel, Item
from assets_defs.report.queries import consumption_unit_of, load_unit_of
from assets_defs.report.sections import missing_input_text, table_listing
from loadprism import charts
from loadprism._sql import literal
from loadprism.charts._base import Chart
from loadprism.charts.summaries import load_by_category, peak_grid_extent, week_around
from loadprism.warehouse.tables.decomposition import (
    CATEGORY_PROFILES,
    DECOMPOSITION_SCORES,
    FEEDER_SCREENING,
)

_PEAK_GRID_STEPS = 4


def category_profiles_chart(
    partition: PartitionContext, around: pd.Timestamp | None = None
) -> Chart:
    """Plot the best categorization's profiles for one week, by default the middle one.

    The confidence bands hold for each interval, and would be too wide for an average week.
    """
    categorization, grid = _best_categorization(partition), partition.grid(CATEGORY_PROFILES)
    rows = partition.select(f"""
        FROM category_profiles WHERE categorization = {literal(categorization)}
        ORDER BY category, start""")
    rows["start"] = rows["start"].dt.tz_convert(grid.timezone)
    start, end = week_around(around or grid.starts[len(grid) // 2], grid.step)
    rows = rows[rows["start"].dt.tz_localize(None).between(start, end, inclusive="left")]
    confidence = partition.settings.decomposition.confidence
    note = (
        f"From {start.day} {start:%B %Y}. "
        f"The bands are {100 * confidence:.0f} % confidence intervals."
    )
    title = f"Category profiles of the categorization “{categorization}”"
    return charts.category_curves(rows, title, note)


def feeders_section(partition: PartitionContext) -> Iterator[Item]:
    """Show the category profiles, and apply them to the feeder with the highest peak."""
    if partition.is_empty(DECOMPOSITION_SCORES):
        yield missing_input_text(
            partition, "`feeder_readings` with a `feeder_mix`", DECOMPOSITION_SCORES
        )
        return
    categorization = _best_categorization(partition)
    feeder, peak_seconds = partition.row(f"""
        SELECT feeder_id, epoch(peak_start)
        FROM feeder_peaks JOIN feeder_screening USING (feeder_id)
        WHERE categorization = {literal(categorization)}
        ORDER BY included DESC, peak DESC, feeder_id LIMIT 1""")
    site = read_site(partition, categorization, feeder, None, ())
    peak_time = pd.Timestamp(peak_seconds, unit="s", tz="UTC").tz_convert(site.grid.timezone)
    yield ChartPanel(category_profiles_chart(partition, peak_time), wide=True)

    load_divisor, load_unit = scale_unit(site.base.max(), load_unit_of(partition))
    local_starts = site.grid.starts.tz_localize(None)
    predicted = (
        load_by_category(site.planner.loads, site.category_means, local_starts) / load_divisor
    )
    measured = pd.Series(site.base / load_divisor, local_starts)
    week = week_around(peak_time, site.grid.step)
    yield ChartPanel(_peak_week_chart(feeder, predicted, measured, week, load_unit), wide=True)

    scores = partition.select("FROM decomposition_scores ORDER BY categorization")
    yield ChartPanel(charts.held_out_errors(scores, "Error on held-out feeders, by categorization"))

    largest_categories = site.category_means.nlargest(2).index
    if len(largest_categories) == 2:
        extent = peak_grid_extent(site.base, site.year_hours)
        nothing_else_added = 0 * site.category_means
        max_added = dict.fromkeys(largest_categories, extent)
        grid = peak_grid(site, nothing_else_added, max_added, _PEAK_GRID_STEPS)
        energy_divisor, energy_unit = scale_unit(extent, consumption_unit_of(partition))
        grid[["first_added", "second_added"]] /= energy_divisor
        grid["peak"] /= load_divisor
        title = f"Peak of {feeder} with more customers"
        yield ChartPanel(charts.peak_grid(grid, title, energy_unit, load_unit))
    yield from table_listing(
        partition,
        "Feeders excluded from the decomposition",
        FEEDER_SCREENING,
        {"Feeder": "feeder_id", "Reason": "reason"},
        where="NOT included",
    )


def _best_categorization(partition: PartitionContext) -> str:
    (name,) = partition.row("SELECT arg_min(categorization, rmse) FROM decomposition_scores")
    return str(name)


def _peak_week_chart(
    feeder: str,
    predicted: pd.DataFrame,
    measured: "pd.Series[float]",
    week: tuple[pd.Timestamp, pd.Timestamp],
    load_unit: str,
) -> Chart:
    start, end = week
    in_week = (measured.index >= start) & (measured.index < end)
    title = f"Load around the peak of {feeder}, the feeder with the highest peak"
    return charts.feeder_stack(predicted[in_week], measured[in_week], title, f"Load, {load_unit}")
