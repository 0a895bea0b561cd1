"""The section on feeders."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets_defs.decomposition.site import peak_grid, read_site
from assets_defs.framework.context import PartitionContext
from assets_defs.report.pages.content import Figure, Item
from assets_defs.report.parts import first_rows, lacking, rate_of, scaled, unit_of
from loadprism import charts
from loadprism._sql import literal
from loadprism._wording import format_count
from loadprism.charts._base import Chart
from loadprism.timegrid import DAY
from loadprism.warehouse.tables.decomposition import (
    CATEGORY_PROFILES,
    DECOMPOSITION_SCORES,
    FEEDER_SCREENING,
)

_GRID_STEPS = 4
_DAYS_OF_DAILY = 28


def _best(partition: PartitionContext) -> str:
    return str(partition.row("SELECT arg_min(categorization, rmse) FROM decomposition_scores")[0])


def categories_chart(partition: PartitionContext, around: pd.Timestamp | None = None) -> Chart:
    """The best categorization in one week, by default in the middle of the span.

    The bands hold for each instant, and would be too wide for an average week.
    """
    best, grid = _best(partition), partition.grid(CATEGORY_PROFILES)
    rows = partition.select(
        f"FROM category_profiles WHERE categorization = {literal(best)} ORDER BY category, start"
    )
    rows["start"] = rows["start"].dt.tz_convert(grid.timezone)
    first, end = _week(around or grid.starts[len(grid) // 2], grid.step)
    rows = rows[rows["start"].dt.tz_localize(None).between(first, end, inclusive="left")]
    confidence = partition.settings.decomposition.confidence
    note = f"From {first.day} {first:%B %Y}. The bands have {100 * confidence:.0f} % confidence."
    return charts.category_curves(rows, f"Category profiles of “{best}”", note)


def _week(moment: pd.Timestamp, step: int) -> tuple[pd.Timestamp, pd.Timestamp]:
    monday = moment.tz_localize(None).to_period("W").start_time
    return monday, monday + pd.Timedelta(days=7 if step < DAY else _DAYS_OF_DAILY)


def feeders_section(partition: PartitionContext) -> Iterator[Item]:
    """Category profiles, and what they say of the feeder with the highest peak."""
    if partition.is_empty(DECOMPOSITION_SCORES):
        yield lacking(partition, "`feeder_readings` with a `feeder_mix`", DECOMPOSITION_SCORES)
        return
    best = _best(partition)
    feeder, moment = partition.row(f"""
        SELECT feeder_id, epoch(peak_start)
        FROM feeder_peaks JOIN feeder_screening USING (feeder_id)
        WHERE categorization = {literal(best)}
        ORDER BY included DESC, peak DESC, feeder_id LIMIT 1""")
    site = read_site(partition, best, feeder, None, ())
    peak = pd.Timestamp(moment, unit="s", tz="UTC").tz_convert(site.grid.timezone)
    yield Figure(categories_chart(partition, peak), wide=True)

    wall, (first, end) = site.grid.starts.tz_localize(None), _week(peak, site.grid.step)
    shown = (wall >= first) & (wall < end)
    parts = pd.DataFrame(site.planner.loads.T * site.present.to_numpy(), wall, site.present.index)
    title = f"{feeder}, which has the highest peak, around that peak"
    divisor, rate = scaled(site.base.max(), rate_of(partition))
    parts, measured = parts / divisor, pd.Series(site.base / divisor, wall)
    yield Figure(
        charts.feeder_stack(parts[shown], measured[shown], title, f"Load, {rate}"), wide=True
    )
    scores = partition.select("FROM decomposition_scores ORDER BY categorization")
    yield Figure(
        charts.held_out_errors(
            scores, f"{format_count(len(scores), 'categorization')}: error on unseen feeders"
        )
    )
    if len(largest := site.present.nlargest(2).index) == 2:
        # A round figure near half the feeder's use.
        most = float(
            np.format_float_positional(site.base.mean() * site.year_hours / 2, 1, fractional=False)
        )
        grid = peak_grid(site, 0 * site.present, dict.fromkeys(largest, most), _GRID_STEPS)
        energy, unit = scaled(most, unit_of(partition))
        grid[["first_added", "second_added"]] /= energy
        grid["peak"] /= divisor
        title = f"The peak of {feeder} with more customers"
        yield Figure(charts.peak_grid(grid, title, unit, rate))
    columns = {"Feeder": "feeder_id", "Why": "reason"}
    yield from first_rows(
        partition, "Feeders left out of the fit", FEEDER_SCREENING, columns, "NOT included"
    )
