"""A snapshot of the public interface: each line is a subject and the names that it has.

Usage: python -m tests.interface.snapshot. It records new names, and refuses to drop one.
"""

import os
import runpy
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin
from unittest.mock import patch

import click
from pydantic import BaseModel

from loadprism.study.binding import OneOf
from loadprism.study.model import StudyFile
from loadprism.warehouse.store import Warehouse
from pipelines.cli import main as command_line
from pipelines.runtime.web_ui import extra_routes
from tests.interface.library import library_interface
from tests.running import select
from tests.studies import write_small_study

SNAPSHOT = Path(__file__).with_name("snapshot.txt")


def current_interface(study):
    """The interface of this code, given the folder of the small study."""
    with patch.dict(os.environ, LOADPRISM_STUDY=str(study)):
        definitions = runpy.run_module("pipelines.definitions")["defs"]
    warehouse = Warehouse(study / "warehouse")
    return {
        **dict(library_interface()),
        **dict(_commands()),
        **dict(_study_keys(StudyFile)),
        **dict(_dagster_names(definitions)),
        **dict(_tables(warehouse)),
        "routes": _routes(warehouse),
    }


def _commands():
    yield "command", sorted(command_line.commands)
    for name, command in {"loadprism": command_line, **command_line.commands}.items():
        options = [param for param in command.params if isinstance(param, click.Option)]
        arguments = [param for param in command.params if isinstance(param, click.Argument)]
        yield (
            f"command {name}()",
            [f"<{n}>" if param.required else f"<{n}>=" for n, param in enumerate(arguments, 1)],
        )
        yield f"command {name}", sorted(flag for option in options for flag in option.opts)
        for option in options:
            if isinstance(option.type, click.Choice):
                yield f"command {name} {option.opts[0]}", sorted(option.type.choices)


def _study_keys(section, subject="study"):
    yield subject, sorted(section.model_fields)
    for key, field in section.model_fields.items():
        parts = [*_type_parts(field.annotation), *field.metadata]
        if choices := {str(choice) for part in parts for choice in _choices(part)}:
            yield f"{subject}.{key}", sorted(choices)
        for part in parts:
            if isinstance(part, type) and issubclass(part, BaseModel):
                yield from _study_keys(part, f"{subject}.{key}")


def _choices(part):
    if isinstance(part, OneOf):
        return part.names
    return get_args(part) if get_origin(part) is Literal else ()


def _type_parts(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _type_parts(argument)


def _dagster_names(definitions):
    graph = definitions.resolve_asset_graph()
    groups, checks = defaultdict(list), defaultdict(list)
    for node in graph.asset_nodes:
        groups[node.group_name].append(node.key.to_user_string())
    for check in graph.asset_check_keys:
        checks[check.asset_key.to_user_string()].append(check.name)
    yield from ((f"assets {group}", sorted(names)) for group, names in groups.items())
    yield from ((f"checks {asset}", sorted(names)) for asset, names in checks.items())
    yield "jobs", sorted(job.name for job in definitions.jobs)
    yield "schedules", sorted(schedule.name for schedule in definitions.schedules)
    yield "sensors", sorted(sensor.name for sensor in definitions.sensors)
    yield "steps", sorted(node.name for node in definitions.resolve_job_def("update").nodes)
    for name, resource in definitions.resources.items():
        yield f"resource {name}", sorted(type(resource).model_fields)


def _tables(warehouse):
    columns = select(warehouse.folder, "FROM information_schema.columns")
    for table, rows in columns.groupby("table_name"):
        yield f"table {table}", sorted(rows["column_name"])


def _routes(warehouse):
    pages = [warehouse.report_index, warehouse.report("REGION", 2000)]
    mounts = [route.path for route in extra_routes(warehouse.folder)]
    return sorted([*mounts, *(f"/{p.relative_to(warehouse.folder).as_posix()}" for p in pages)])


def read_snapshot():
    lines = SNAPSHOT.read_text("utf-8").splitlines()
    return {subject: items.split() for subject, _, items in (s.partition(" ->") for s in lines)}


def breaking_changes(released, current):
    """A line for each thing that a program written against `released` could trip over."""
    changes = []
    for subject, items in released.items():
        if subject not in current:
            changes.append(f"{subject} is gone")
        elif subject.endswith("()"):
            if not _accepts_same_calls(items, current[subject]):
                changes.append(f"{subject} took {items}, and now takes {current[subject]}")
        else:
            changes += [f"{subject} lost {item}" for item in items if item not in current[subject]]
    return changes


def _accepts_same_calls(old, new):
    def positional(items):
        return [item.rstrip("=") for item in items if not item.startswith("*:")]

    def names(items):
        return {item.removeprefix("*:").rstrip("=") for item in items}

    def required(items):
        return names(item for item in items if not item.endswith("="))

    return (
        positional(new)[: len(positional(old))] == positional(old)
        and names(old) <= names(new)
        and required(new) <= required(old)
    )


def main():
    with TemporaryDirectory() as folder:
        current = current_interface(write_small_study(Path(folder)))
    if changes := breaking_changes(read_snapshot(), current):
        sys.exit("\n".join(changes))
    lines = [" ".join([subject, "->", *items]) for subject, items in sorted(current.items())]
    SNAPSHOT.write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    main()
