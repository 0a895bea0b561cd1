"""A status for every meter, whether or not a method assessed it, and how the methods agree."""

from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np
import pandas as pd

_DEFAULT_REASON = "its readings are too coarse or too few for this method"
_OVERLAP_COLUMNS = [
    *("method", "kind", "other_method", "other_kind"),
    *("by_both", "only_this", "only_other", "by_neither"),
]


def unassessed_statuses(
    exclusions: "pd.Series[str]", previous_exclusions: "pd.Series[str]", no_readings: str
) -> pd.DataFrame:
    """The `status` and `reason` that each meter of either year gets if a method cannot assess it.

    Each series has cleaning's reason for excluding a meter, which is missing for an included one.
    A meter with the reason `no_readings`, such as an empty column of a wide file, counts as absent.
    """
    ids = exclusions.index.union(previous_exclusions.index)
    is_read, was_read = (
        ids.isin(reasons.index[reasons != no_readings])
        for reasons in (exclusions, previous_exclusions)
    )
    new, vanished = is_read & ~was_read, was_read & ~is_read
    # Each reason overwrites the less informative ones before it.
    reason = pd.Series(None, ids, "str")
    reason.update("excluded the year before: " + previous_exclusions.dropna().astype(str))
    reason.update("excluded this year: " + exclusions.dropna().astype(str))
    reason[new] = "new: no readings the year before"
    reason[vanished] = "vanished: no readings this year"
    status = np.select([new, vanished], ["new", "vanished"], "not_judged")
    return pd.DataFrame({"status": status, "reason": reason})


def complete_rows(
    detected: pd.DataFrame, kinds: Sequence[str], unassessed: pd.DataFrame
) -> pd.DataFrame:
    """Extend a method's rows to every meter of `unassessed` and every kind.

    Each row gets a `status`, and a `reason` if and only if its `changed` is missing.
    """
    keys = ["meter_id", "kind"]
    rows = pd.MultiIndex.from_product([unassessed.index, kinds], names=keys).to_frame(index=False)
    if len(detected):
        rows = rows.merge(detected, "left", keys)
    types = {"changed": "boolean", "status": "str", "reason": "str"}
    counts = {"weeks_compared": 0, "weeks_outside": 0}
    columns = rows.columns.union([*types, *counts, "first_week"], sort=False)
    rows = rows.reindex(columns=columns).astype(types).fillna(counts)

    is_unassessed = rows["changed"].isna()
    fallback = unassessed.loc[rows["meter_id"]].set_axis(rows.index)
    verdict = pd.Series(np.where(rows["changed"].fillna(False), "changed", "steady"))
    reason = fallback["reason"].fillna(rows["reason"]).fillna(_DEFAULT_REASON)
    return rows.assign(
        status=rows["status"].fillna(verdict).mask(is_unassessed, fallback["status"]),
        reason=reason.where(is_unassessed),
    )


def meter_verdicts(rows: pd.DataFrame, kind: str) -> "pd.Series[bool]":
    """Whether each meter that was assessed has any change of this kind, indexed by its id."""
    assessed = rows[(rows["kind"] == kind) & rows["changed"].notna()]
    return assessed.groupby("meter_id")["changed"].any().astype(bool)


def count_first_weeks(rows: pd.DataFrame) -> pd.DataFrame:
    """Count the changes of each kind that began in each week."""
    changes = rows[rows["changed"].fillna(False)]
    return changes.groupby(["kind", "first_week"]).size().reset_index(name="meters")


def count_overlaps(verdicts: Mapping[tuple[str, str], "pd.Series[bool]"]) -> pd.DataFrame:
    """Cross-tabulate each ordered pair of (method, kind) over the meters that both assessed."""
    rows = []
    for key, other_key in permutations(verdicts, 2):
        this, other = verdicts[key].align(verdicts[other_key], join="inner")
        groups = this & other, this & ~other, ~this & other, ~this & ~other
        rows.append([*key, *other_key, *(group.sum() for group in groups)])
    return pd.DataFrame(rows, columns=_OVERLAP_COLUMNS)
