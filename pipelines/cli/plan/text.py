"""A plan in words."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from loadprism._wording import format_columns, format_count, format_number
from loadprism.timegrid import DAY


def describe_plan(facts: dict[str, Any]) -> str:
    """The facts as lines of a label and a text, and then the grid."""
    text = "\n".join(f"{label:<10} {line}" for label, line in _lines(facts))
    return f"{text}\n\n{_grid(facts)}" if "grid" in facts else text


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    unit, before, design = facts["unit"], facts["before"], facts["design_temperature"]
    form = "%a %Y-%m-%d" + " %H:%M" * (facts["step_seconds"] < DAY)

    def peak(own: dict[str, Any]) -> str:
        return (
            f"{format_number(own['peak'])} {unit} on {datetime.fromisoformat(own['time']):{form}}"
        )

    site = f"feeder {facts['feeder']}" if before else "a new area"
    yield "site", f"{site} in {facts['region']}, by the categorization {facts['categorization']}"
    weather = "as it was" if design is None else f"with daily means of {design:g} °C"
    months = f", in the months {', '.join(map(str, facts['months']))}" if facts["months"] else ""
    yield "weather", f"{facts['year']} {weather}{months}"
    step = facts["step_seconds"]
    yield (
        "loads",
        f"are means over {'a day' if step >= DAY else format_count(step // 60, 'minute')}",
    )
    for category, energy in facts["change"].items():
        amount = f"{abs(energy):,.0f} {facts['energy_unit']} a year of {category}"
        yield "add" if energy > 0 else "remove", amount
    if before and facts["change"]:
        yield "before", peak(before)
    if facts["time"]:
        yield "peak", peak(facts)
    if facts["change"]:
        low, median, high = (format_number(facts[key]) for key in ("low", "median", "high"))
        yield "likely", f"{median} {unit}, since real customers stray from their category's curve"
        yield "range", f"{low} to {high} {unit}, with {facts['confidence']:.0%} confidence"
    for category, load in sorted((facts["at_peak"] or {}).items(), key=lambda item: -item[1]):
        yield "at peak", f"{format_number(load)} {unit} ({load / facts['peak']:.0%}) of {category}"
    yield from (("warning", text) for text in facts["warnings"])


def _grid(facts: dict[str, Any]) -> str:
    cells = facts["grid"]
    size = math.isqrt(len(cells))
    form = "%b %d" if facts["step_seconds"] >= DAY else "%b %H:%M"

    def shown(cell: dict[str, Any]) -> str:
        when = f" {datetime.fromisoformat(cell['time']):{form}}" if cell["time"] else ""
        return format_number(cell["peak"]) + when

    rows = [cells[first : first + size] for first in range(0, len(cells), size)]
    lines = [
        ["", *(f"{cell['second_added']:,.0f}" for cell in rows[0])],
        *([f"{row[0]['first_added']:,.0f}", *map(shown, row)] for row in rows),
    ]
    return (
        f"The peak in {facts['unit']} and its time, with {facts['energy_unit']} a year added of "
        f"{cells[0]['first_category']} (down) and {cells[0]['second_category']} (across):\n"
        + format_columns(lines)
    )
