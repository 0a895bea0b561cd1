"""How a table is declared. Storage, schema checks, Dagster's metadata and the docs follow."""

from dataclasses import dataclass

import pyarrow as pa


@dataclass(frozen=True)
class ColumnType:
    """One type, as DuckDB names it and as Arrow holds it."""

    sql: str
    arrow: pa.DataType


def list_of(item: ColumnType) -> ColumnType:
    """The type of lists of `item`."""
    return ColumnType(f"{item.sql}[]", pa.list_(item.arrow))


def map_of(item: ColumnType) -> ColumnType:
    """The type of maps from text to `item`."""
    return ColumnType(f"MAP(VARCHAR, {item.sql})", pa.map_(pa.string(), item.arrow))


TEXT = ColumnType("VARCHAR", pa.string())
BOOLEAN = ColumnType("BOOLEAN", pa.bool_())
CODE = ColumnType("UTINYINT", pa.uint8())
INTEGER = ColumnType("INTEGER", pa.int32())
BIGINT = ColumnType("BIGINT", pa.int64())
FLOAT = ColumnType("FLOAT", pa.float32())
DOUBLE = ColumnType("DOUBLE", pa.float64())
DATE = ColumnType("DATE", pa.date32())
INSTANT = ColumnType("TIMESTAMPTZ", pa.timestamp("us", tz="UTC"))
CURVE = list_of(FLOAT)

QUANTITY = "kWh or m³"


@dataclass(frozen=True)
class Column:
    """A column of a table. Only an `optional` one may be NULL, or hold NULL in its lists."""

    name: str
    type: ColumnType
    description: str
    unit: str | None = None
    optional: bool = False

    @property
    def explanation(self) -> str:
        """The description, with the unit."""
        return f"{self.description} Unit: {self.unit}." if self.unit else self.description


def optional(name: str, kind: ColumnType, description: str, unit: str | None = None) -> Column:
    """A column that may be NULL."""
    return Column(name, kind, description, unit, optional=True)


PARTITION_COLUMNS = (
    Column("region", TEXT, "The region's name in the study file."),
    Column("year", INTEGER, "The year, named after the calendar year in which it starts."),
)
METER_ID = Column("meter_id", TEXT, "The meter's id.")
FEEDER_ID = Column("feeder_id", TEXT, "The feeder's id.")
METHOD = Column("method", TEXT, "The method's name in the study file.")
START = Column("start", INSTANT, "When the interval starts.")
END = Column("end", INSTANT, "When the interval ends.")
QUALITY = Column("quality", TEXT, "The quality code that the file gives.", optional=True)
REASON = Column("reason", TEXT, "Why it was excluded.", optional=True)
RMSE = Column("rmse", DOUBLE, "Held-out error on curves of mean one: 0.1 is 10 % of the mean.")
BASELINE_RMSE = Column("baseline_rmse", DOUBLE, "Held-out error of the mean curve, the baseline.")
RESOLUTION = Column("step_seconds", INTEGER, "The resolution; 2629800 stands for a month.", "s")
CONSUMPTION = Column("value", FLOAT, "Consumption in the interval.", QUANTITY)


@dataclass(frozen=True)
class LoadKind:
    """Meters or feeders: what tells their otherwise identical tables apart."""

    noun: str
    id: Column
    prefix: str


METER = LoadKind("meter", METER_ID, prefix="")
FEEDER = LoadKind("feeder", FEEDER_ID, prefix="feeder_")


@dataclass(frozen=True)
class Packing:
    """A smaller form on disk than the rows that users see.

    `view` is the SQL that unpacks it, in which `{name}` stands for the stored rows of the table
    of that name. `rows` is how many rows of the view one stored row gives.
    """

    columns: tuple[Column, ...]
    key: tuple[str, ...]
    view: str
    rows: str


@dataclass(frozen=True)
class Table:
    """A table of the warehouse; `columns` and `key` omit region and year."""

    name: str
    stage: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    packing: Packing | None = None

    @property
    def all_columns(self) -> tuple[Column, ...]:
        """The columns that users see."""
        return (*PARTITION_COLUMNS, *self.columns)

    @property
    def stored(self) -> Packing:
        """The form on disk."""
        return self.packing or Packing(self.columns, self.key, f"FROM {{{self.name}}}", "1")

    @property
    def schema(self) -> pa.Schema:
        """The schema of the table's files."""
        columns = (*PARTITION_COLUMNS, *self.stored.columns)
        return pa.schema({column.name: column.type.arrow for column in columns})
