"""Writes the reference pages from the declarations in the code. Run by `make docs`."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pydantic import BaseModel

from assets_defs.stages import STEPS
from loadprism.study.categorizations import CustomerMix
from loadprism.study.model import Region, Source, StudyFile
from loadprism.study.settings import Settings
from loadprism.warehouse.tables import STAGES, TABLES

NOTICE = "<!-- Written by `make docs` from the code. -->"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _keys(section: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str, str]]:
    for name, field in section.model_fields.items():
        default = field.default
        if field.description is None:
            yield from _keys(type(default), f"{name}.")
        elif field.is_required():
            yield f"`{name}`", "required", field.description
        else:
            is_absent = default in (None, (), {}) or isinstance(default, BaseModel)
            text = "" if is_absent else "`" + json.dumps(default).replace('"', "") + "`"
            yield f"`{prefix}{name}`", text, field.description


def keys_page() -> Iterator[str]:
    """Every key of the study file."""
    yield "# Keys of the study file"
    yield "[The study file](study-file.md) shows how they fit together."
    sections = {
        "Top level": StudyFile,
        "Region": Region,
        "Source": Source,
        "Customer mix": CustomerMix,
        "Settings": Settings,
    }
    for title, section in sections.items():
        yield f"## {title}"
        yield _table(("key", "default", "meaning"), _keys(section))


def tables_page() -> Iterator[str]:
    """The data dictionary."""
    yield "# Tables"
    yield (
        "Each table is a Dagster asset and a view in `warehouse.duckdb`. Each also has the columns "
        "`region` (VARCHAR)\nand `year` (INTEGER), which complete its key. A type with `?` may be "
        "NULL. `meter_inventory.unit` says whether\na region's quantities are kWh or m³."
    )
    for stage in STAGES:
        yield f"## {stage.replace('_', ' ').capitalize()}"
        for table in (table for table in TABLES if table.stage == stage):
            yield f"### {table.name}"
            yield f"{table.description} Key: {', '.join(f'`{name}`' for name in table.key)}."
            rows = (
                (
                    f"`{column.name}`",
                    f"`{column.type.sql}`?" if column.optional else f"`{column.type.sql}`",
                    column.explanation,
                )
                for column in table.columns
            )
            yield _table(("column", "type", "meaning"), rows)


def checks_page() -> Iterator[str]:
    """Every check."""
    yield "# Checks"
    yield (
        "Dagster records each check for each partition. When a blocking check fails, its step "
        "publishes nothing and the\nlast good tables stay. A warning holds nothing back. Every "
        "table has the blocking checks `schema` and\n`unique_keys`, and these tables have more:"
    )
    rows = (
        (
            f"`{check.table.name}`",
            f"`{check.name}`",
            "blocking" if check.blocking else "warning",
            check.rule,
        )
        for step in STEPS
        for check in step.checks
    )
    yield _table(("table", "check", "kind", "passes when"), rows)


def pages() -> dict[Path, str]:
    """The text of each page, by its path."""
    parts = {"keys.md": keys_page(), "tables.md": tables_page(), "checks.md": checks_page()}
    folder = Path(__file__).parent
    return {folder / name: "\n\n".join([NOTICE, *page]) + "\n" for name, page in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
