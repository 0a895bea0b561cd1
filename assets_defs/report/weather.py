"""The section on temperature."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.report.pages.content import Figure, Item
from assets_defs.report.parts import present, sample_blocks, scaled, unit_of
from assets_defs.temperature.stations import Station, read_stations
from loadprism import charts
from loadprism._arrays import Floats, ratio
from loadprism._wording import format_count
from loadprism.charts._base import Chart
from loadprism.temperature import DegreeDayModel, HourlyThresholdModel, SeasonalPercentModel
from loadprism.timegrid import DAY, MONTH, TimeGrid
from loadprism.timegrid.calendar import day_type
from loadprism.timegrid.resample import resample
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.loads import LoadTables

NO_WEATHER = (
    "A `temperature` source would fill this. The readings are not corrected for the weather."
)


def weather_section(partition: PartitionContext) -> Iterator[Item]:
    """Load against temperature, and the readings before and after their correction."""
    found = [
        chart
        for loads in present(partition, lambda loads: loads.models)
        for chart in weather_charts(partition, loads)
    ]
    yield from map(Figure, found) if found else [NO_WEATHER]


def weather_charts(
    partition: PartitionContext, loads: LoadTables, blocks: Sequence[SeriesBlock] = ()
) -> list[Chart]:
    """For these clean series or a sample: those with the commonest station and step."""
    blocks = blocks or sample_blocks(partition, loads.clean)
    names = [column.name for column in loads.models.columns]
    models = partition.select(f"SELECT {', '.join(names)} FROM {loads.models.name}").set_index(
        names[0]
    )
    steps = pd.concat(pd.Series(block.grid.step, block.ids, name="step") for block in blocks)
    models = models.join(steps, how="inner").dropna(subset="station")
    if models.empty:
        return []
    _, models = max(
        models.groupby(["station", "step"]),
        key=lambda own: (own[1]["corrected"].sum(), len(own[1])),
    )
    name, step = models[["station", "step"]].iloc[0]
    blocks = [own for block in blocks if len((own := block.only(models.index)).ids)]
    stations = read_stations(partition, "hourly_threshold" in set(models["method"]))
    station = stations[name]
    file = partition.series(loads.corrected)

    grid = blocks[0].grid
    periods = grid.with_step(max(step, DAY))

    def a_day(parts: Sequence[Floats]) -> Floats:
        mean = sum(part.sum(axis=0, dtype=float) for part in parts) / len(models)
        return np.asarray(resample(DAY * ratio(mean, grid.seconds)[None], grid, periods)[0])

    temperatures = pd.Series(station.days(grid).temperature)
    fits = [_fit(block, models.loc[block.ids], station) for block in blocks]
    kinds = np.array(["working days", "Saturdays", "Sundays, holidays"])[day_type(periods)]
    days = pd.DataFrame(
        {
            "day": periods.starts.tz_localize(None),
            "temperature": temperatures.groupby(
                periods.locate(grid.with_step(DAY).edges[:-1])
            ).mean(),
            "use": a_day([block.values for block in blocks]),
            "fit": a_day(fits) if models["corrected"].any() else np.nan,
            "kind": "months" if step == MONTH else kinds,
        }
    )
    divisor, unit = scaled(days["use"].max(), f"{unit_of(partition)} a day")
    days[["use", "fit"]] /= divisor
    who = (
        f"The mean of {format_count(len(models), loads.noun)}"
        if len(models) > 1
        else models.index[0]
    )
    lines = (
        "The lines are the fit." if models["corrected"].any() else "Nothing follows the weather."
    )
    note = f"{who}{f', at station {name}' * (len(stations) > 1)}. {lines}"
    after = a_day([block.values for block in file.take(models.index)]) / divisor
    both = pd.DataFrame({"as measured": days["use"].to_numpy(), "corrected": after}, days["day"])
    noun = loads.noun.capitalize()
    weather = (
        "with no heating or cooling"
        if (models["method"] == "hourly_threshold").all()
        else "in normal weather"
    )
    return [
        charts.temperature_response(days, unit, f"{noun} load against temperature", note),
        charts.time_series(
            both,
            f"{noun} load before and after correction",
            unit,
            f"The corrected load is that {weather}.",
        ),
    ]


def _fit(block: SeriesBlock, models: pd.DataFrame, station: Station) -> Floats:
    """What each model expects; a series that does not follow the weather keeps its own values."""
    fit = block.values.astype(float)
    for method, rows in models[models["corrected"]].groupby("method"):
        fit[models.index.get_indexer(rows.index)] = _predict(str(method), rows, block.grid, station)
    return fit


def _predict(method: str, rows: pd.DataFrame, grid: TimeGrid, station: Station) -> Floats:
    days = station.days(grid)
    if method == "hourly_threshold":
        return HourlyThresholdModel.from_columns(rows).predict(grid, station.intervals(grid)[1])
    if method == "seasonal_percent":
        return SeasonalPercentModel.from_columns(rows).predict(grid, days.temperature)
    return DegreeDayModel.from_columns(rows).predict(grid, days.temperature, days.before)
