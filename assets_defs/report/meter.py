"""The page about one meter."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pandas as pd

from assets_defs.change_detection.histories import HistoryReader
from assets_defs.change_detection.stored_years import build_detector
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.report.changes import (
    STATUS_LABELS,
    changes_listing,
    is_leading_method,
    weekly_evidence,
)
from assets_defs.report.classes import has_weekly_profiles, leading_method_rows
from assets_defs.report.formatting import format_percent, format_quantity, number_cells
from assets_defs.report.pages.content import ChartPanel, Item, Listing, Page
from assets_defs.report.queries import consumption_unit_of, load_unit_of
from assets_defs.report.sections import build_sections, missing_input_text
from assets_defs.report.weather import NO_WEATHER, weather_charts
from assets_defs.segmentation.weeks import season_model
from loadprism import charts
from loadprism._sql import literal
from loadprism.change_detection import WeeklyMembership
from loadprism.charts.classes import class_names
from loadprism.segmentation.trend_load import trend_as_load
from loadprism.timegrid import DAY, HOUR, MONTH
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.change_detection import CHANGES
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.temperature import LEFT_OUT_READINGS

_MAX_RAW_POINTS = 40_000
_TWO_WEEKS = 14 * DAY
_MODEL_HEADINGS = {
    "heating_slope": "Heating slope, {unit} a degree day",
    "heating_balance": "Heating balance point, °C",
    "cooling_slope": "Cooling slope, {unit} a degree day",
    "cooling_balance": "Cooling balance point, °C",
    "base_workday": "Consumption on a mild working day, {unit}",
}


class MeterPage:
    """Builds the page of one meter that has readings in the partition."""

    def __init__(self, partition: PartitionContext, meter: str) -> None:
        self._partition, self._meter = partition, meter
        self._is_meter = f"meter_id = {literal(meter)}"
        self._load_label = f"Load, {load_unit_of(partition)}"

    def build(self) -> tuple[Page, list[str]]:
        """Return the page, and a message for each section that could not be drawn."""
        sections, faults = build_sections(
            [
                ("Readings", self._readings_section),
                ("Trend and season", self._components_section),
                ("Temperature", self._temperature_section),
                ("Class", self._class_section),
                ("Changes", self._changes_section),
            ]
        )
        inputs, year = self._partition.inputs, self._partition.year
        subtitle = f"{inputs.name}, {year}. The time zone is {inputs.region.timezone}."
        return Page(f"Meter {self._meter}", subtitle, sections, self._tiles()), faults

    def _rows(self, table: str, columns: str = "*") -> pd.DataFrame:
        return self._partition.select(f"SELECT {columns} FROM {table} WHERE {self._is_meter}")

    def _block(self, table: Table) -> SeriesBlock | None:
        file = self._partition.series(table)
        return next(file.take(file.resolutions.index.intersection([self._meter])), None)

    @cached_property
    def _exclusion_note(self) -> str:
        return f"Cleaning excluded this meter: {self._rows('meter_quality')['reason'].iloc[0]}."

    def _tiles(self) -> list[tuple[str, str]]:
        total = self._rows("meter_inventory")["total"].iloc[0]
        tiles = [(format_quantity(total, consumption_unit_of(self._partition)), "read")]
        for coverage in self._rows("meter_quality")["coverage"]:
            tiles.append((format_percent(coverage), "measured"))
        for peak, factor in self._rows("meter_figures", "peak, load_factor").dropna().to_numpy():
            tiles.append((format_quantity(peak, load_unit_of(self._partition)), "peak"))
            tiles.append((format_percent(factor), "load factor"))
        return tiles

    def _readings_section(self) -> Iterator[Item]:
        zone = literal(self._partition.inputs.region.timezone)
        load = f'value * {HOUR} / (epoch("end") - epoch(start))'
        columns = f"timezone({zone}, start) AS time, {load} AS value"
        raw = self._rows("raw_readings", columns).set_index("time")["value"].sort_index()
        if len(raw) > _MAX_RAW_POINTS:
            raw = raw.resample("15min").mean()
        clean = self._rows("clean_readings", f"{columns}, flag").set_index("time").sort_index()
        if clean.empty:
            yield self._exclusion_note
        yield ChartPanel(charts.raw_and_clean(raw, clean, self._load_label), wide=True)

    def _components_section(self) -> Iterator[Item]:
        block = self._block(METERS.corrected)
        if block is None:
            yield self._exclusion_note
            return
        block = block.with_step(max(block.grid.step, HOUR))
        grid, values = block.grid, block.values[0]
        if grid.step == MONTH or grid.seconds.sum() <= _TWO_WEEKS or not values.any():
            yield "This section needs over two weeks of daily or finer readings, not all zero."
            return
        model = season_model(self._partition).fit(block.values, grid, block.measured)
        components = model.decompose(block.values, grid, block.measured)
        trend = trend_as_load(components.trend[0], model.season_, model.offset_share, values, grid)
        intervals_an_hour = HOUR / grid.seconds
        loads = {
            "weather-normalised, by day": values * intervals_an_hour,
            "trend": trend,
            "residual": (values - components.reconstruction[0]) * intervals_an_hour,
        }
        days = pd.DataFrame(loads, grid.starts.tz_localize(None)).resample("D").mean()
        residuals = days.pop("residual").to_frame()

        yield ChartPanel(charts.time_series(days, "Trend", self._load_label), wide=True)
        explained = format_percent(model.r_squared_[0])
        note = f"The weekly pattern explains {explained} of the variance about the trend."
        yield ChartPanel(charts.week_profile(model.patterns_[0], title="Weekly pattern", note=note))
        note = "Each day's mean load, less what the trend, the pattern and holidays predict."
        chart = charts.time_series(residuals, "Residuals", self._load_label, note)
        yield ChartPanel(chart.properties(height=150))

    def _temperature_section(self) -> Iterator[Item]:
        block, models = self._block(METERS.clean), self._rows("temperature_models")
        if block is None:
            yield self._exclusion_note
            return
        if models.empty:
            yield NO_WEATHER
            return
        yield from map(ChartPanel, weather_charts(self._partition, METERS, [block]))
        if not models["corrected"].iloc[0]:
            yield f"This meter was not weather-normalised: {models['reason'].iloc[0]}."
            return
        cells = {
            heading.format(unit=consumption_unit_of(self._partition)): number_cells(models[column])
            for column, heading in _MODEL_HEADINGS.items()
        }
        cells["Daily error, CV(RMSE)"] = number_cells(models["cv_rmse"], format_percent)
        title = f"Weather model, by {models['method'].iloc[0]}"
        yield Listing(title, pd.DataFrame(cells).dropna(axis=1))

    def _class_section(self) -> Iterator[Item]:
        profiles = leading_method_rows(self._partition, "cluster_profiles")
        method = self._partition.settings.clustering.methods[0]
        rows = self._rows("cluster_memberships")
        memberships = rows[rows["method"] == method].set_index("cluster")["probability"]
        if memberships.empty:
            reasons = self._rows("unclassed_meters")["reason"]
            yield ": ".join(["This meter has no class", *reasons]) + "."
            return
        names = dict(zip(profiles["cluster"], class_names(profiles), strict=True))
        class_profile = profiles[profiles["cluster"] == memberships.idxmax()]
        if has_weekly_profiles(self._partition, profiles):
            title = f"Class {names[memberships.idxmax()]}"
            yield self._class_week(class_profile.iloc[0], title)
        else:
            yield ChartPanel(charts.class_curves(class_profile, "month"))
        named = memberships.sort_index().rename(names)
        yield ChartPanel(charts.bars(named, f"Memberships, by {method}", "Probability", ".1%"))
        for cluster, since in self._rows("changed_profiles", "cluster, since").dropna().to_numpy():
            yield f"Its readings since {since:%Y-%m-%d} put this meter in class {names[cluster]}."

    def _class_week(self, profile: "pd.Series[Any]", title: str) -> ChartPanel:
        meter_week = next(iter(self._rows("weekly_patterns")["average_week"]), None)
        note = "The class's profile, with the middle 80 % of its meters."
        if meter_week is not None:
            note += " The dark line is this meter."
        band = profile["curve_p10"], profile["curve_p90"]
        colour = charts.class_colour(profile["cluster"])
        return ChartPanel(
            charts.week_profile(profile["curve"], band, title, note, colour, meter_week)
        )

    def _changes_section(self) -> Iterator[Item]:
        partition, settings = self._partition, self._partition.settings.change_detection
        rows = self._rows("changes").sort_values(["method", "kind", "first_week"])
        if rows.empty:
            yield missing_input_text(partition, "Readings of the year before", CHANGES)
            return
        where = f"{self._is_meter} AND changed AND {is_leading_method(partition)}"
        if listing := changes_listing(partition, where, "Changes of this meter"):
            yield listing
        cells = {
            "Method": rows["method"],
            "Kind": rows["kind"],
            "Status": rows["status"].map(STATUS_LABELS),
            "First week": rows["first_week"].dt.strftime("%Y-%m-%d"),
            "p-value": number_cells(rows["p_value"], "{:.2g}".format),
            "Why not assessed": rows["reason"],
        }
        yield Listing("Results of each method", pd.DataFrame(cells).dropna(axis=1, how="all"))

        levels = weekly_evidence(partition, rows["meter_id"])
        if len(levels):
            starts = rows["first_week"][rows["method"] == settings.methods[0]].dropna().tolist()
            band = settings.band_lower, settings.band_upper
            yield ChartPanel(
                charts.weekly_levels(levels, self._load_label, band, starts), wide=True
            )
        memberships = self._weekly_memberships()
        if len(memberships):
            yield ChartPanel(charts.weekly_memberships(memberships, previous=True))
            yield ChartPanel(charts.weekly_memberships(memberships, previous=False))

    def _weekly_memberships(self) -> pd.DataFrame:
        """Compute the evidence of `WeeklyMembership`, whether or not the study runs that method."""
        partition = self._partition
        try:
            year_before = partition.year_before(METERS.corrected, may_lack=[LEFT_OUT_READINGS])
        except NothingToDo:
            return pd.DataFrame()
        histories = HistoryReader(partition, [partition, year_before])
        for resolution, ids in histories.ids_by_resolution.items():
            if resolution != MONTH and self._meter in ids:
                detector = build_detector(partition, WeeklyMembership)
                detector.fit(histories.sample(resolution))
                return detector.screen(histories.read(pd.Index([self._meter]), resolution)).weeks
        return pd.DataFrame()
