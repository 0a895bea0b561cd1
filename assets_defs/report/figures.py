"""Each stage's key figures, as queries on one of its tables."""

from dataclasses import dataclass

from assets_defs.framework.context import PartitionContext
from assets_defs.report.parts import amount, percent, rounded, unit_of
from loadprism._sql import literal
from loadprism.warehouse.tables.allocation import ALLOCATION_SCORES
from loadprism.warehouse.tables.change_detection import CHANGES
from loadprism.warehouse.tables.clustering import CLUSTER_MODELS
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.decomposition import DECOMPOSITION_SCORES
from loadprism.warehouse.tables.loads import FEEDERS, METERS, LoadTables
from loadprism.warehouse.tables.segmentation import METER_FIGURES, WEEKLY_PATTERNS

SHARE, _QUANTITY = "share", "quantity"


@dataclass(frozen=True)
class KeyFigure:
    """`sql` is an aggregate, in which `{classes}` and `{changes}` are the leading methods."""

    table: Table
    name: str
    label: str
    sql: str
    unit: str | None = None

    def value(self, partition: PartitionContext) -> float | None:
        """None where the table has nothing to say."""
        if partition.is_empty(self.table):
            return None
        sql = self.sql.format(
            classes=literal(partition.settings.clustering.methods[0]),
            changes=literal(partition.settings.change_detection.methods[0]),
        )
        (value,) = partition.row(f"SELECT {sql} FROM {self.table.name}")
        return None if value is None else float(value)

    def unit_in(self, partition: PartitionContext) -> str | None:
        """As `key_figures` has it."""
        return unit_of(partition) if self.unit == _QUANTITY else self.unit


def in_words(value: float, unit: str | None) -> str:
    """A figure with its unit."""
    if unit == SHARE:
        return percent(value)
    return amount(value, unit) if isinstance(unit, str) else rounded(value)


def _of_loads(loads: LoadTables) -> list[KeyFigure]:
    noun = loads.noun
    included, estimated = "avg(included::INTEGER)", "avg(1 - coverage) FILTER (included)"
    return [
        KeyFigure(loads.inventory, f"{noun}s", f"{noun}s read", "count_if(readings > 0)"),
        KeyFigure(loads.inventory, f"{noun}_use", f"use of the {noun}s", "sum(total)", _QUANTITY),
        KeyFigure(loads.quality, f"{noun}s_included", f"{noun}s included", included, SHARE),
        KeyFigure(loads.quality, f"{noun}_estimates", f"{noun} values estimated", estimated, SHARE),
        KeyFigure(
            loads.models,
            f"{noun}s_corrected",
            f"{noun}s that follow the weather",
            "avg(corrected::INTEGER)",
            SHARE,
        ),
    ]


def _changed(kind: str) -> KeyFigure:
    own = f"method = {{changes}} AND kind = '{kind}'"
    count = (
        f"if(count(changed) FILTER ({own}) > 0, "
        f"count(DISTINCT meter_id) FILTER ({own} AND changed), NULL)"
    )
    return KeyFigure(CHANGES, f"{kind}_changes", f"meters that changed their {kind}", count)


FIGURES = (
    *_of_loads(METERS),
    *_of_loads(FEEDERS),
    KeyFigure(
        WEEKLY_PATTERNS,
        "pattern_fit",
        "variance in the median weekly pattern",
        "median(r_squared)",
        SHARE,
    ),
    KeyFigure(METER_FIGURES, "suspected_leaks", "suspected leaks", "sum(leak_suspected::INTEGER)"),
    KeyFigure(CLUSTER_MODELS, "classes", "classes", "max(clusters) FILTER (method = {classes})"),
    KeyFigure(
        CLUSTER_MODELS,
        "class_stability",
        "stability of the classes",
        "max(stability) FILTER (method = {classes})",
        SHARE,
    ),
    KeyFigure(
        DECOMPOSITION_SCORES, "feeder_error", "held-out error of feeders", "min(rmse)", SHARE
    ),
    KeyFigure(
        ALLOCATION_SCORES,
        "allocation_error",
        "held-out error of allocation",
        "coalesce(min(rmse) FILTER (chosen), min(rmse))",
        SHARE,
    ),
    _changed("level"),
    _changed("shape"),
)
