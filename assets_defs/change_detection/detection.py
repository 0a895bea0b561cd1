"""The list of changes, with a row for every meter, and how the methods agree."""

from itertools import permutations

import numpy as np
import pandas as pd

from assets_defs.change_detection.methods import KINDS, Methods
from assets_defs.cleaning.readings import NO_READINGS
from assets_defs.framework.checks import warning_check, worst_ids
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.change_detection.history import YEARS_BACK
from loadprism.study.change_detection import ChangeMethod
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.change_detection import (
    CHANGE_EVIDENCE,
    CHANGE_OVERLAPS,
    CHANGE_WEEKS,
    CHANGES,
    REGION_CHANGES,
)
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import (
    PATTERN_VECTORS,
    WEEKLY_SEGMENTS,
    YEARLY_PATTERNS,
)
from loadprism.warehouse.tables.temperature import LEFT_OUT_READINGS

_READINGS = (METERS.raw, METERS.corrected, LEFT_OUT_READINGS)
_EACH_YEAR = (*_READINGS, METERS.quality, WEEKLY_SEGMENTS, PATTERN_VECTORS, YEARLY_PATTERNS)
_LEAST_JUDGED = 0.5
_TOO_COARSE = "its readings are too coarse or too few for this method"


@step(
    CHANGES,
    CHANGE_EVIDENCE,
    REGION_CHANGES,
    CHANGE_OVERLAPS,
    CHANGE_WEEKS,
    reads=_EACH_YEAR,
    year_before=_EACH_YEAR,
    two_years_before=_READINGS,
    checks=[
        warning_check(
            CHANGES,
            "coverage",
            f"At least {_LEAST_JUDGED:.0%} of the meters can be judged.",
            f"""
            SELECT format('{{}} of {{}} can be judged, but not {{}}', count_if(judged), count(*),
                {worst_ids("meter_id", "0", "NOT judged")})
            FROM (SELECT meter_id, count(changed) > 0 AS judged FROM changes GROUP BY meter_id)
            HAVING count_if(judged) < {_LEAST_JUDGED} * count(*)""",
            "See the reasons in the table, and whether the meters kept their ids.",
        )
    ],
)
def find_changes(partition: PartitionContext) -> str:
    """Compare each meter's weeks with the same weeks a year earlier."""
    partition.require(METERS.corrected)
    # An older release did not store the left-out meters.
    years = [partition, partition.year_before(METERS.corrected, may_lack=[LEFT_OUT_READINGS])]
    earlier = partition.two_years_before(METERS.corrected, may_lack=[LEFT_OUT_READINGS])
    methods = Methods(partition, [*years, earlier] if earlier else years)
    absent = _absences(*years)
    verdicts = {}
    names = list(dict.fromkeys(partition.settings.change_detection.methods))
    for method in names:
        rows = _for_every_meter(methods.run(method), method, absent)
        partition.write(CHANGES, rows, method=method)
        weeks = rows[rows["changed"].fillna(False)].groupby(["kind", "first_week"]).size()
        partition.write(CHANGE_WEEKS, weeks.reset_index(name="meters"), method=method)
        for kind in KINDS[method]:
            judged = rows[(rows["kind"] == kind) & rows["changed"].notna()]
            verdicts[method, kind] = judged.groupby("meter_id")["changed"].any().astype(bool)
    _write_overlaps(partition, verdicts)

    counts = [
        f"{own.sum():,} of {format_count(len(own), 'meter')} changed their {kind}."
        for (method, kind), own in verdicts.items()
        if method == names[0] and len(own)
    ]
    region = ["Across the region:", *methods.region_changes] * bool(methods.region_changes)
    unread = earlier is None and partition.year - YEARS_BACK in partition.inputs.years()
    hint = [f"{partition.year - YEARS_BACK} has no results to help with the dates."] * unread
    return " ".join([*(counts or ["No meter can be judged; `changes` says why."]), *region, *hint])


def _absences(now: TableReader, before: TableReader) -> pd.DataFrame:
    """The `status` and `reason` of every meter of either year, should a method pass it over."""
    this, last = (
        year.frame(METERS.quality, "meter_id", "reason")["reason"] for year in (now, before)
    )
    ids = this.index.union(last.index)
    # The more telling reason comes later, and wins.
    reason = pd.Series(None, ids, "str")
    reason.update("left out the year before: " + last.dropna().astype(str))
    reason.update("left out this year: " + this.dropna().astype(str))
    # A wide file has a column of empty cells for such a meter.
    read = [ids.isin(own.index[own != NO_READINGS]) for own in (this, last)]
    new, vanished = read[0] & ~read[1], read[1] & ~read[0]
    reason[new] = "new: no readings the year before"
    reason[vanished] = "vanished: no readings this year"
    status = np.select([new, vanished], ["new", "vanished"], "not_judged")
    return pd.DataFrame({"status": status, "reason": reason})


def _for_every_meter(
    found: pd.DataFrame, method: ChangeMethod, absent: pd.DataFrame
) -> pd.DataFrame:
    keys = ["meter_id", "kind"]
    rows = pd.MultiIndex.from_product([absent.index, KINDS[method]], names=keys).to_frame(
        index=False
    )
    if len(found):
        rows = rows.merge(found, "left", keys)
    columns = [column.name for column in CHANGES.columns if column.name != "method"]
    types = {"changed": "boolean", "status": "str", "reason": "str"}
    rows = (
        rows.reindex(columns=columns)
        .astype(types)
        .fillna({"weeks_compared": 0, "weeks_outside": 0})
    )
    unjudged, own = rows["changed"].isna(), absent.loc[rows["meter_id"]].set_axis(rows.index)
    verdict = pd.Series(np.where(rows["changed"].fillna(False), "changed", "steady"))
    return rows.assign(
        status=rows["status"].fillna(verdict).mask(unjudged, own["status"]),
        reason=own["reason"].fillna(rows["reason"]).fillna(_TOO_COARSE).where(unjudged),
    )


def _write_overlaps(
    partition: PartitionContext, verdicts: dict[tuple[ChangeMethod, str], "pd.Series[bool]"]
) -> None:
    rows = []
    for one, other in permutations(verdicts, 2):
        this, that = verdicts[one].align(verdicts[other], join="inner")
        cells = this & that, this & ~that, ~this & that, ~this & ~that
        rows.append([*one, *other, *(cell.sum() for cell in cells)])
    names = [column.name for column in CHANGE_OVERLAPS.columns]
    partition.write(CHANGE_OVERLAPS, pd.DataFrame(rows, columns=names))
