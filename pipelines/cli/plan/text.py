"""A plan in words."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from loadprism._wording import format_columns, format_count, format_number
from loadprism.timegrid import DAY


def describe_plan(summary: dict[str, Any]) -> str:
    """A plan's summary as labelled lines, followed by its grid of peaks if it has one."""
    text = "\n".join(f"{label:<10} {line}" for label, line in _lines(summary))
    return f"{text}\n\n{_grid_text(summary)}" if "grid" in summary else text


def _lines(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    unit, before, design = summary["unit"], summary["before"], summary["design_temperature"]
    resolution = summary["step_seconds"]
    time_format = "%a %Y-%m-%d %H:%M" if resolution < DAY else "%a %Y-%m-%d"

    def peak_text(load: float, time: str) -> str:
        return f"{format_number(load)} {unit} on {datetime.fromisoformat(time):{time_format}}"

    site = f"feeder {summary['feeder']}" if before else "a new area"
    yield (
        "site",
        f"{site} in {summary['region']}, by the categorization {summary['categorization']}",
    )
    weather = "as it was" if design is None else f"with daily means of {design:g} °C"
    months = (
        f", in the months {', '.join(map(str, summary['months']))}" if summary["months"] else ""
    )
    yield "weather", f"{summary['year']} {weather}{months}"
    interval = "a day" if resolution >= DAY else format_count(resolution // 60, "minute")
    yield "loads", f"are means over {interval}"
    for category, energy in summary["change"].items():
        amount = f"{abs(energy):,.0f} {summary['energy_unit']} a year of {category}"
        yield ("add" if energy > 0 else "remove"), amount
    if before and summary["change"]:
        yield "before", peak_text(before["peak"], before["time"])
    if summary["time"]:
        yield "peak", peak_text(summary["peak"], summary["time"])
    if summary["change"]:
        low, median, high = (format_number(summary[key]) for key in ("low", "median", "high"))
        yield "likely", f"{median} {unit}, since real customers deviate from their category's curve"
        yield "range", f"{low} to {high} {unit}, with {summary['confidence']:.0%} confidence"
    at_peak = summary["at_peak"] or {}
    for category, load in sorted(at_peak.items(), key=lambda item: -item[1]):
        share = load / summary["peak"]
        yield "at peak", f"{format_number(load)} {unit} ({share:.0%}) of {category}"
    yield from (("warning", text) for text in summary["warnings"])


def _grid_text(summary: dict[str, Any]) -> str:
    cells = summary["grid"]
    size = math.isqrt(len(cells))
    time_format = "%b %d" if summary["step_seconds"] >= DAY else "%b %H:%M"

    def cell_text(cell: dict[str, Any]) -> str:
        when = f" {datetime.fromisoformat(cell['time']):{time_format}}" if cell["time"] else ""
        return format_number(cell["peak"]) + when

    rows = [cells[first : first + size] for first in range(0, len(cells), size)]
    lines = [
        ["", *(f"{cell['second_added']:,.0f}" for cell in rows[0])],
        *([f"{row[0]['first_added']:,.0f}", *map(cell_text, row)] for row in rows),
    ]
    return (
        f"The peak in {summary['unit']} and its time, with {summary['energy_unit']} a year added "
        f"of {cells[0]['first_category']} (down) and {cells[0]['second_category']} (across):\n"
        + format_columns(lines)
    )
