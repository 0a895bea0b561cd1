"""The page about one meter."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from assets_defs.change_detection.histories import Histories
from assets_defs.change_detection.methods import fit_on_sample, membership_detector
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.report.changes import STATUSES, changes_listing, weekly_evidence
from assets_defs.report.classes import has_weeks, leading_rows
from assets_defs.report.pages.content import Figure, Item, Listing, Page
from assets_defs.report.parts import (
    amount,
    build_sections,
    lacking,
    numbers,
    percent,
    rate_of,
    unit_of,
)
from assets_defs.report.weather import NO_WEATHER, weather_charts
from assets_defs.segmentation.weeks import season_model
from loadprism import charts
from loadprism._sql import literal
from loadprism.charts.classes import class_names
from loadprism.timegrid import DAY, HOUR, MONTH
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.change_detection import CHANGES
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.temperature import LEFT_OUT_READINGS

_MOST_POINTS = 40_000
_FIT = {
    "heating_slope": "Heating, {unit} a degree day",
    "heating_balance": "Heats below, °C",
    "cooling_slope": "Cooling, {unit} a degree day",
    "cooling_balance": "Cools above, °C",
    "base_workday": "A mild working day, {unit}",
}


class MeterPage:
    """Of a meter that the partition's files have."""

    def __init__(self, partition: PartitionContext, meter: str) -> None:
        self._partition, self._meter = partition, meter
        self._own = f"meter_id = {literal(meter)}"
        self._rate = f"Use, {rate_of(partition)}"

    def build(self) -> tuple[Page, list[str]]:
        """The page, and what could not be drawn."""
        sections, faults = build_sections(
            [
                ("Readings", self._readings),
                ("Trend and season", self._components),
                ("Temperature", self._weather),
                ("Class", self._class),
                ("Changes", self._changes),
            ]
        )
        name, region = self._partition.inputs.name, self._partition.inputs.region
        about = f"{name}, {self._partition.year}. Times are those of {region.timezone}."
        return Page(f"Meter {self._meter}", about, sections, self._tiles()), faults

    def _rows(self, table: str, columns: str = "*") -> pd.DataFrame:
        return self._partition.select(f"SELECT {columns} FROM {table} WHERE {self._own}")

    def _block(self, table: Table) -> SeriesBlock | None:
        file = self._partition.series(table)
        return next(file.take(file.steps.index.intersection([self._meter])), None)

    @cached_property
    def _left_out(self) -> str:
        return f"Cleaning left this meter out: {self._rows('meter_quality')['reason'].iloc[0]}."

    def _tiles(self) -> list[tuple[str, str]]:
        tiles = [
            (
                amount(self._rows("meter_inventory")["total"].iloc[0], unit_of(self._partition)),
                "read",
            )
        ]
        tiles += [(percent(own), "measured") for own in self._rows("meter_quality")["coverage"]]
        for peak, factor in self._rows("meter_figures", "peak, load_factor").dropna().to_numpy():
            tiles += [
                (amount(peak, rate_of(self._partition)), "peak"),
                (percent(factor), "load factor"),
            ]
        return tiles

    def _readings(self) -> Iterator[Item]:
        zone = literal(self._partition.inputs.region.timezone)
        rate = f'value * {HOUR} / (epoch("end") - epoch(start))'
        columns = f"timezone({zone}, start) AS time, {rate} AS value"
        raw = self._rows("raw_readings", columns).set_index("time")["value"].sort_index()
        if len(raw) > _MOST_POINTS:
            raw = raw.resample("15min").mean()
        clean = self._rows("clean_readings", f"{columns}, flag").set_index("time").sort_index()
        if clean.empty:
            yield self._left_out
        yield Figure(charts.raw_and_clean(raw, clean, self._rate), wide=True)

    def _components(self) -> Iterator[Item]:
        if (block := self._block(METERS.corrected)) is None:
            yield self._left_out
            return
        block = block.with_step(max(block.grid.step, HOUR))
        grid, readings = block.grid, (block.values, block.grid, block.measured)
        if grid.step == MONTH or grid.seconds.sum() <= 14 * DAY or not block.values.any():
            yield "Over two weeks of daily or finer readings with some use would fill this."
            return
        model = season_model(self._partition).fit(*readings)
        parts, rates = model.decompose(*readings), HOUR / grid.seconds
        # The trend of the logarithm, back in the unit of the readings and with their total.
        level = (np.exp(parts.trend[0]) * np.exp(model.season_).mean() - model.offset_share).clip(0)
        level *= block.values.sum() / (level / rates).sum()
        wall = grid.starts.tz_localize(None)
        days = pd.DataFrame({"corrected, by day": block.values[0] * rates, "trend": level}, wall)
        yield Figure(charts.time_series(days.resample("D").mean(), "Trend", self._rate), wide=True)
        note = f"It explains {percent(model.r_squared_[0])} of the variance about the trend."
        yield Figure(charts.week_profile(model.patterns_[0], title="Weekly season", note=note))
        rest = pd.DataFrame({"rest": (block.values - parts.reconstruction)[0] * rates}, wall)
        note = "Each day's mean, less what trend, season and holidays foretell."
        yield Figure(
            charts.time_series(
                rest.resample("D").mean(), "What is left", self._rate, note
            ).properties(height=150)
        )

    def _weather(self) -> Iterator[Item]:
        block, models = self._block(METERS.clean), self._rows("temperature_models")
        if block is None or models.empty:
            yield self._left_out if block is None else NO_WEATHER
            return
        yield from map(Figure, weather_charts(self._partition, METERS, [block]))
        if not models["corrected"].iloc[0]:
            yield f"It was not corrected: {models['reason'].iloc[0]}."
            return
        cells = {
            title.format(unit=unit_of(self._partition)): numbers(models[name])
            for name, title in _FIT.items()
        }
        cells["Daily error"] = numbers(models["cv_rmse"], percent)
        yield Listing(
            f"Its model, by {models['method'].iloc[0]}", pd.DataFrame(cells).dropna(axis=1)
        )

    def _class(self) -> Iterator[Item]:
        profiles = leading_rows(self._partition, "cluster_profiles")
        method = self._partition.settings.clustering.methods[0]
        shares = (
            self._rows("cluster_memberships")
            .query("method == @method")
            .set_index("cluster")["probability"]
        )
        if shares.empty:
            reasons = self._rows("unclassed_meters")["reason"]
            yield "It has no class" + "".join(f": {own}" for own in reasons) + "."
            return
        names = dict(zip(profiles["cluster"], class_names(profiles), strict=True))
        own = profiles[profiles["cluster"] == shares.idxmax()]
        title, weeks = (
            f"Class {names[shares.idxmax()]}",
            self._rows("weekly_patterns")["average_week"],
        )
        if has_weeks(self._partition, profiles):
            row = own.iloc[0]
            note = (
                "The class, with the middle 80 % of its meters."
                + " The dark line is this meter." * len(weeks)
            )
            band, colour = (row["curve_p10"], row["curve_p90"]), charts.class_colour(row["cluster"])
            yield Figure(
                charts.week_profile(
                    row["curve"], band, title, note, colour, next(iter(weeks), None)
                )
            )
        else:
            yield Figure(charts.class_curves(own, "month"))
        yield Figure(
            charts.bars(
                shares.sort_index().rename(names), f"Memberships, by {method}", "Probability", ".1%"
            )
        )
        for cluster, since in self._rows("changed_profiles", "cluster, since").dropna().to_numpy():
            yield f"By its readings since {since:%Y-%m-%d} alone it is in class {names[cluster]}."

    def _changes(self) -> Iterator[Item]:
        partition, settings = self._partition, self._partition.settings.change_detection
        rows = self._rows("changes").sort_values(["method", "kind", "first_week"])
        if rows.empty:
            yield lacking(partition, "Readings of the year before", CHANGES)
            return
        leading = f"{self._own} AND changed AND method = {literal(settings.methods[0])}"
        if listing := changes_listing(partition, leading, "Its changes"):
            yield listing
        verdicts = {
            "Method": rows["method"],
            "Kind": rows["kind"],
            "Status": rows["status"].map(STATUSES),
            "First week": rows["first_week"].dt.strftime("%Y-%m-%d"),
            "p-value": numbers(rows["p_value"], "{:.2g}".format),
            "Why not judged": rows["reason"],
        }
        yield Listing("By each method", pd.DataFrame(verdicts).dropna(axis=1, how="all"))
        if len(weeks := weekly_evidence(partition, rows["meter_id"])):
            marked = rows["first_week"][rows["method"] == settings.methods[0]].dropna().tolist()
            band = settings.band_lower, settings.band_upper
            yield Figure(charts.weekly_levels(weeks, self._rate, band, marked), wide=True)
        if len(weeks := self._memberships()):
            yield from (Figure(charts.weekly_memberships(weeks, own)) for own in (True, False))

    def _memberships(self) -> pd.DataFrame:
        """As `membership` has them, whether or not the study runs it."""
        try:
            before = self._partition.year_before(METERS.corrected, may_lack=[LEFT_OUT_READINGS])
        except NothingToDo:
            return pd.DataFrame()
        histories = Histories(self._partition, [self._partition, before])
        for step, ids in histories.by_step.items():
            if step != MONTH and self._meter in ids:
                detector = fit_on_sample(membership_detector(self._partition), histories, step)
                ((_, history),) = histories.blocks(pd.Index([self._meter]), step)
                return detector.screen(history).weeks
        return pd.DataFrame()
