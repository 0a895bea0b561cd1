"""Which files a source means."""

import glob
import re
from dataclasses import dataclass
from pathlib import Path

from loadprism._errors import InputError
from loadprism._units import STORED_UNITS
from loadprism.study.model import ID_IN_PATH, Region, Source, SourceKind, Study

_WAREHOUSE_FOLDERS = ("tables", "cache", "scratch", "dagster", "normals", "records", "reports")


@dataclass(frozen=True)
class SourceFile:
    """A file, and all that the study says about how to read it."""

    path: Path
    name: str  # as shown to the user
    source: Source
    kind: SourceKind
    region: Region
    study_key: str | None  # None where the keys come from command-line flags
    id_from_path: str | None = None
    in_workbook: str | None = None  # the name of the workbook, for one of its sheets

    @property
    def stem(self) -> str:
        """The id of a lone meter that nothing else names."""
        return Path((self.in_workbook or self.name).removesuffix(".gz")).stem

    @property
    def clock(self) -> str:
        """The zone of stamps with no offset."""
        return self.source.clock or self.region.timezone

    @property
    def stored_units(self) -> tuple[str, ...]:
        """The stored units that make sense for this file."""
        return STORED_UNITS["temperature" if self.kind == "temperature" else self.region.commodity]

    def advice(self, key: str, *values: str) -> str:
        """A sentence that asks for a source key."""
        if self.study_key is None:
            flag = "--" + key.replace("_", "-")
            values = ("<column>=<value>",) if key == "where" else values
            return "Add " + " or ".join(f"`{flag} {value}`" for value in values) + "."
        options = " or ".join(f"`{key}: {value}`" for value in values)
        return f"Add {options} under {self.study_key}."

    def error(self, problem: str, fix: str) -> InputError:
        """An error that names this file."""
        return InputError(f"{self.name}: {problem}\n{fix}")

    def no_table(self, problem: str, fix: str) -> "NoTable":
        """The error for a file that may be a note or a picture, and no data at all."""
        return NoTable(str(self.error(problem, fix)))


class NoTable(InputError):
    """Such a file is passed over where it lies among others in an archive or a workbook."""


def find_files(study: Study, region_name: str, kind: SourceKind) -> list[SourceFile]:
    """A region's files of one kind; where they disagree, the later in this list wins."""
    region = study.regions[region_name]
    sources = region.sources(kind)
    files = []
    for index, source in enumerate(sources):
        key = f"regions.{region_name}.{kind}" + (f"[{index}]" if len(sources) > 1 else "")
        pattern = Path(source.files).expanduser().as_posix()
        names = [
            name
            for name in _matches(pattern, study.folder)
            if (path := study.folder / name).is_file() and not _is_result(path, study)
        ]
        if not names:
            raise InputError(
                f'{study.path}: no file matches "{source.files}". Correct {key}.files; '
                "paths are relative to the study file."
            )
        files += [
            SourceFile(study.folder / name, name, source, kind, region, key, id_in(name, pattern))
            for name in names
        ]
    return files


def _matches(pattern: str, folder: Path) -> list[str]:
    if (folder / pattern).is_file():  # a name such as "load [kW].csv" is no pattern
        return [pattern]
    wildcards = re.sub(rf"\*?{re.escape(ID_IN_PATH)}\*?", "?*", pattern)
    found = glob.glob(wildcards, root_dir=folder, recursive=True)  # noqa: PTH207 (absolute too)
    return sorted({Path(name).as_posix() for name in found})


def _is_result(path: Path, study: Study) -> bool:
    """Whether a wide pattern has caught one of the warehouse's own files."""
    own = (study.warehouse / folder for folder in _WAREHOUSE_FOLDERS)
    return any(map(path.resolve().is_relative_to, own))


def id_in(name: str, pattern: str) -> str | None:
    """What `{meter_id}` stands for in a name that matches the pattern."""
    if ID_IN_PATH not in pattern:
        return None
    wildcards = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*?", "?": "[^/]"}
    expression = ""
    for token in re.split(rf"({re.escape(ID_IN_PATH)}|\*\*/?|\*|\?|\[[^\]/]+\])", pattern):
        if token == ID_IN_PATH:
            expression += "(?P=id)" if "(?P<id>" in expression else "(?P<id>[^/]+)"
        else:
            is_set = token.startswith("[") and token.endswith("]")
            expression += "[^/]" if is_set else wildcards.get(token, re.escape(token))
    if match := re.fullmatch(expression, name):
        return match["id"]
    raise InputError(f'{name}: "{pattern}" finds no single id in this path. Narrow the pattern.')
