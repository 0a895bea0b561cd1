"""Reading a study file, with errors in its author's terms."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from loadprism._errors import InputError, did_you_mean
from loadprism.study.model import Region, Source, Study, StudyFile
from loadprism.study.settings import Settings

STUDY_FILE = "loadprism.yaml"


class _Loader(yaml.SafeLoader):
    """A YAML loader that refuses a repeated key, which would silently replace the first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != "tag:yaml.org,2002:merge":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"`{key.value}` appears twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"  # a region named 01 or no keeps its name
        return super().construct_mapping(node, deep)


def load_study(location: str | Path, warehouse: str | Path | None = None) -> Study:
    """Load a study from its folder or its file; `warehouse` overrides the study's."""
    path = Path(location)
    if path.is_dir():
        path /= STUDY_FILE
    content = _read(path)
    try:
        parsed = StudyFile.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error, StudyFile, content)}") from None

    regions = {}
    for name, region in parsed.regions.items():
        merged = _merge(content.get("settings", {}), content["regions"][name].get("settings", {}))
        regions[name] = region.model_copy(update={"settings": Settings.model_validate(merged)})
    folder = Path(warehouse) if warehouse else path.parent / Path(parsed.warehouse).expanduser()
    return Study(path.absolute(), folder.resolve(), regions)


def parse_source(source: dict[str, Any], commodity: str, timezone: str) -> Region:
    """A region with one source of readings, from command-line flags."""
    content = {"commodity": commodity, "timezone": timezone, "readings": source}
    try:
        Source.model_validate(source)
        return Region.model_validate(content)
    except ValidationError as error:
        raise InputError(_explain(error, Region, content)) from None


def _read(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist. Give a folder that holds a {STUDY_FILE}, "
            "draft one with `loadprism init`, or make an example with `loadprism demo`."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: not valid YAML: {error.problem}. "
            "Check the indentation, and put quotes around patterns with * or {}."
        ) from None
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{path} is not a YAML text file. Save it as UTF-8.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must start with `regions:` and name at least one region.")
    return content


def _merge(general: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(general)
    for key, value in overrides.items():
        merged[key] = _merge(general.get(key, {}), value) if isinstance(value, dict) else value
    return merged


def _explain(error: ValidationError, root: type[BaseModel], content: Any) -> str:
    # A misspelt key also makes the right one missing; the misspelling is the one to report.
    problems = error.errors()
    unknown_keys = [problem for problem in problems if problem["type"] == "extra_forbidden"]
    problem = (unknown_keys or problems)[0]
    location = problem["loc"]
    if problem["type"] == "extra_forbidden":
        key, section = str(location[-1]), _section_at(root, location[:-1])
        hint = did_you_mean(key, section.model_fields)
        if section is Source and key in ("timezone", "time_zone", "tz"):
            hint = "The time zone of a source's timestamps is its `clock`."
        return f"unknown key `{key}` {_under(location[:-1], content)}. {hint}"
    if problem["type"] == "missing" and isinstance(location[-1], str):
        field = _section_at(root, location[:-1]).model_fields[location[-1]]
        return f"add `{location[-1]}` {_under(location[:-1], content)}. {field.description}"
    message = _message(problem)
    sentence = message if message.endswith((".", "?")) else f"{message}."
    return f"{_dotted(location, content)}: {sentence}"


def _message(problem: ErrorDetails) -> str:
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] in ("model_type", "dict_type"):
        return f"expected keys with values, such as {{files: data.csv}}, not {problem['input']!r}"
    return f"{problem['msg'].replace('Input should', 'should')}, not {problem['input']!r}"


def _under(location: tuple[int | str, ...], content: Any) -> str:
    return f"under {_dotted(location, content)}" if location else "at the top level"


def _dotted(location: tuple[int | str, ...], content: Any) -> str:
    """The path as the author wrote it: no index where a lone value stood for a list."""
    text = ""
    for part in location:
        if isinstance(part, str):
            text += f".{part}"
            content = content.get(part) if isinstance(content, dict) else None
        elif isinstance(content, list) and part < len(content):
            text += f"[{part}]"
            content = content[part]
    return text.lstrip(".")


def _section_at(model: type[BaseModel], location: tuple[int | str, ...]) -> type[BaseModel]:
    parts = iter(location)
    for part in parts:
        if isinstance(part, str):
            model = next(iter(_sections_in(model.model_fields[part].annotation)))
            if model is Region:
                next(parts)  # the region's name
    return model


def _sections_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for inner in get_args(annotation) for section in _sections_in(inner)]
