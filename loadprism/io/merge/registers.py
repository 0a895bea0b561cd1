"""Whether files hold a register's readings, or the use in each interval."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from loadprism._arrays import Floats, Ints, run_starts
from loadprism._sql import Connection
from loadprism.io.merge.tally import Tally
from loadprism.io.row_store import RowStore
from loadprism.timegrid.grid import WEEK

_SAMPLED_METERS, _SAMPLED_ROWS = 30, 2_000_000
LEAST_ROWS = 24


@dataclass(frozen=True)
class _Course:
    """How a series' values other than 0 move."""

    rises: int
    falls: int
    only_rises: bool
    is_long: bool
    lead: float  # the first value in usual rises; a register has mostly run for long before

    @classmethod
    def of(cls, stamps: Ints, values: Floats) -> "_Course":
        change = np.diff(values)
        rises, falls = int((change > 0).sum()), int((change < 0).sum())
        # A daily ramp rises nearly always too, but through the same values.
        only_rises = 0 < rises >= 20 * falls and len(np.unique(values)) > 0.9 * rises
        is_long = len(values) >= LEAST_ROWS and rises >= LEAST_ROWS / 2
        is_long |= rises >= 6 and bool(np.median(np.diff(stamps)) >= WEEK)
        lead = values[0] / np.median(change[change > 0]) if rises else 0
        return cls(rises, falls, only_rises, is_long, float(lead))


def mark_registers(connection: Connection, parsed: dict[Path, Tally]) -> None:
    """Set `is_register`. Files that are laid out alike are judged together, so that they agree."""
    groups: dict[tuple[str | None, str], dict[Path, Tally]] = {}
    for path, tally in parsed.items():
        tally.is_register = bool(tally.parsed.cumulative)
        if tally.parsed.cumulative is None:
            groups.setdefault((tally.file.study_key, tally.parsed.description), {})[path] = tally
    for group in groups.values():
        is_register = _judge(next(iter(group.values())), _courses(connection, list(group)))
        for tally in group.values():
            tally.is_register = is_register


def _courses(connection: Connection, paths: list[Path]) -> list[_Course]:
    store = RowStore(paths)
    ids = connection.from_arrow(
        pa.table({"id": store.ids, "place": np.arange(len(store.ids))}).filter(store.uses > 0)
    )
    places = ids.order("hash(id)").limit(_SAMPLED_METERS).select("place").fetchall()
    if not places:
        return []
    parts = [store.take(range(place, place + 1)) for (place,) in places]
    sample = (
        connection.from_arrow(pa.concat_tables(parts))
        .filter("channel IS NULL AND value > 0 AND isfinite(value)")
        .select("hash(id::VARCHAR, part) AS series, stamp, value")
        .order("ALL")
        .limit(_SAMPLED_ROWS)
        .fetchnumpy()
    )
    series, stamps, values = (np.asarray(column) for column in sample.values())
    cuts = np.flatnonzero(run_starts(series))[1:]
    return list(map(_Course.of, np.split(stamps, cuts), np.split(values, cuts)))


def _judge(tally: Tally, courses: list[_Course]) -> bool:
    advice = tally.file.advice("cumulative", "true", "false")
    ordinary = sum(course.falls > max(course.rises / 4, 1) for course in courses)
    if tally.parsed.named_as_register:
        return 2 * ordinary <= len(courses)
    rising = [course for course in courses if course.only_rises]
    sure = [course for course in rising if course.is_long]
    moving = sum(bool(course.rises or course.falls) for course in courses)
    if 2 * len(sure) > moving:
        if np.median([course.lead for course in sure]) > 10:
            tally.warnings.append(
                f"its values only rise, so they were read as a register. {advice}"
            )
            return True
        if max(course.rises for course in sure) >= LEAST_ROWS / 2:
            raise tally.file.error("its values only ever rise, like a register's.", advice)
    if 2 * sum(course.lead > 20 or course.rises >= 6 for course in rising) > moving:
        tally.warnings.append(f"its values only rise, but were read as use, and added. {advice}")
    return False
