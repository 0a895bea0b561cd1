"""Checks on a partition's drafts. Each is a query for what is wrong."""

from dataclasses import dataclass

from loadprism._sql import identifier, literal
from loadprism._wording import format_list
from loadprism.warehouse.long_file import is_by_id_and_start
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.declaration import CURVE, DOUBLE, FLOAT, Column, Table

SCHEMA, UNIQUE_KEYS = "schema", "unique_keys"
_MAX_LISTED = 5


@dataclass(frozen=True)
class Check:
    """A check on a table. `offenders` is SQL giving a line of text per violation of the `rule`."""

    table: Table
    name: str
    rule: str
    offenders: str
    advice: str = "The table was not published. This is a fault in loadprism; please report it."
    blocking: bool = True
    is_transient: bool = False  # other runs may clear it, so its step stays stale while it fails

    @property
    def key(self) -> str:
        """The table's name and the check's, which together are unique."""
        return f"{self.table.name}, {self.name}"

    def find(self, reader: TableReader) -> str | None:
        """The first few offenders, or None if the check passes."""
        count, first = reader.row(
            f"SELECT count(*), min(coalesce(line, 'NULL'), {_MAX_LISTED}) "
            f"FROM ({self.offenders}) AS offenders(line)"
        )
        if not count:
            return None
        lines = [line.removesuffix(".") for line in first]
        if count > _MAX_LISTED:
            lines.append(f"and {count - _MAX_LISTED:,} more")
        return "; ".join(lines)


class _UniqueKeys(Check):
    """The uniqueness check, which skips the costly grouping where a long table is sorted."""

    def find(self, reader: TableReader) -> str | None:
        key = self.table.stored.key
        is_ordered = key[1:] == ("start",) and is_by_id_and_start(reader.path(self.table), key[0])
        return None if is_ordered else super().find(reader)


def warning_check(table: Table, name: str, rule: str, offenders: str, advice: str) -> Check:
    """A check whose failure does not keep the table from being published."""
    return Check(table, name, rule, offenders, advice, blocking=False)


def worst_ids(key: str, by: str, where: str = "true") -> str:
    """An SQL aggregate that lists the few ids with the highest `by`."""
    ranked = f"{{'rank': -({by}), 'id': {key}}}"
    first = f"min({ranked}, {_MAX_LISTED}) FILTER ({where})"
    return f"array_to_string([entry.id FOR entry IN {first}], ', ')"


def standard_checks(table: Table) -> tuple[Check, Check]:
    """The checks that every table has."""
    stored = table.stored
    faults = ", ".join(
        f"if(bool_or({test}), {literal(f'{column.name} {fault}')}, NULL)"
        for column in stored.columns
        for fault, test in _faults(column).items()
    )
    key = ", ".join(map(identifier, stored.key))
    return (
        Check(
            table,
            SCHEMA,
            "Columns and types are as declared, required values are there, and numbers are finite.",
            f"FROM (SELECT unnest([{faults}]) AS fault FROM stored_{table.name}) "
            "WHERE fault IS NOT NULL",
        ),
        _UniqueKeys(
            table,
            UNIQUE_KEYS,
            f"No two rows share their {format_list(table.key)}.",
            f"SELECT concat_ws(', ', {key}) FROM stored_{table.name} "
            f"GROUP BY {key} HAVING count(*) > 1",
        ),
    )


def _faults(column: Column) -> dict[str, str]:
    name = identifier(column.name)
    faults = {}
    if not column.optional:
        null_items = f" OR list_count({name}) < len({name})" if column.type == CURVE else ""
        faults["has NULL"] = f"{name} IS NULL{null_items}"
    if column.type in (FLOAT, DOUBLE, CURVE):
        number = f"list_sum({name})" if column.type == CURVE else name
        faults["is not finite"] = f"NOT isfinite({number})"
    return faults


def mean_one_check(table: Table, *columns: str) -> Check:
    """Check that the profiles in `columns` are non-negative, with a mean of one."""
    wrong = " OR ".join(
        f"list_min({name}) < 0 OR abs(list_avg({name}) - 1) > 1e-4" for name in columns
    )
    return Check(
        table,
        "mean_one",
        "Profiles are non-negative, with a mean of one.",
        f"SELECT concat_ws(', ', {', '.join(table.stored.key)}) FROM stored_{table.name} "
        f"WHERE {wrong}",
    )


def beats_mean_curve_check(table: Table, advice: str) -> Check:
    """Warn where a held-out error is no better than that of the mean curve."""
    return warning_check(
        table,
        "fit_quality",
        "The held-out error is below that of one mean curve.",
        f"SELECT format('{{}}: {{:.4f}} against {{:.4f}}', {table.key[0]}, rmse, baseline_rmse) "
        f"FROM {table.name} WHERE rmse >= baseline_rmse * (1 - 1e-9)",
        advice,
    )
