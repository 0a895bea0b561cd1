"""Which days count as normal weather."""

import json
from datetime import date, timedelta

from loadprism._errors import InputError
from loadprism._files import safe_name, write_text
from loadprism.study.model import Study

_MIN_SPAN_TO_FREEZE = timedelta(days=364)


def normal_span(
    study: Study, region_name: str, first: date, last: date, freeze: bool = True
) -> tuple[date, date]:
    """The first and last day of normal weather, given the first and last with a temperature.

    Unless the study sets `normal_years`, the first span of a year or more is frozen, so
    that new weather files do not change old results.
    """
    region = study.regions[region_name]
    record = study.warehouse / "normals" / f"{safe_name(region_name)}.json"
    if region.normal_years:
        start = date(region.normal_years[0], region.year_start_month, 1)
        end = date(region.normal_years[1] + 1, region.year_start_month, 1) - timedelta(days=1)
    elif record.exists():
        start, end = map(date.fromisoformat, json.loads(record.read_bytes()))
    else:
        start, end = first, last
        if freeze and last - first >= _MIN_SPAN_TO_FREEZE:
            write_text(record, json.dumps([str(first), str(last)]))
    if last < start or first > end:
        raise InputError(
            f"{study.path}: normal weather is that of {start} to {end}, but the temperature files "
            f"cover {first} to {last}. Add the files, or set regions.{region_name}.normal_years."
        )
    return start, end
