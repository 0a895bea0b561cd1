"""Sorting the files in a folder into groups, each of which can be one source of a study."""

import glob
import os
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import groupby
from pathlib import Path, PurePosixPath

from loadprism._errors import InputError
from loadprism.io.files.source_files import SourceFile
from loadprism.io.kinds import FileGuess, guess_file
from loadprism.study.load import parse_source
from loadprism.study.model import ID_IN_PATH, Region, SourceKind

_IGNORED_SUFFIXES = (
    *(".yaml", ".yml", ".py", ".ipynb", ".duckdb"),
    *(".md", ".pdf", ".docx", ".png", ".jpg"),
)
_IGNORED_PREFIXES = (".", "~$")  # hidden files, and Excel's lock files
# Once this many files whose names differ only in digits agree, the others are not opened.
_MAX_SIMILAR_FILES_OPENED = 20


@dataclass(frozen=True)
class FileGroup:
    """Similar files, with a pattern that matches them and no others."""

    pattern: str
    names: list[str]
    guess: FileGuess

    def pattern_with_id(self) -> str:
        """The pattern, with `{meter_id}` for the first part in which the paths differ."""
        return re.sub(r"(?<!\[)\*", ID_IN_PATH, self.pattern, count=1)


def placeholder_region(commodity: str, timezone: str) -> Region:
    """A region whose one source has no keys. Raises InputError for an invalid argument."""
    return parse_source({"files": "-"}, commodity, timezone)


def source_file(folder: Path, name: str, kind: SourceKind, region: Region) -> SourceFile:
    """A file in the folder, to be read with the keys of the region's first source of readings."""
    return SourceFile(folder / name, name, region.readings[0], kind, region, "this source")


def survey_folder(folder: Path) -> tuple[list[FileGroup], dict[str, str]]:
    """The groups of files in and below a folder, and the reason why each other file is unused."""
    all_names = _data_file_names(folder)
    guesses, unused = _guess_files(folder, all_names)
    similar_files: dict[tuple[int, str, FileGuess], list[str]] = {}
    for name, guess in guesses.items():
        path = PurePosixPath(name)
        similar_files.setdefault((len(path.parts), path.suffix, guess), []).append(name)
    groups = []
    for (_, _, guess), names in similar_files.items():
        groups += _split_into_groups(names, guess, all_names)
    return groups, unused


def _data_file_names(folder: Path) -> list[str]:
    names = []
    for parent, subfolders, files in os.walk(folder):
        if "warehouse.json" in files:
            subfolders.clear()
            continue
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        for name in files:
            path = Path(parent, name)
            is_ignored = name.startswith(_IGNORED_PREFIXES) or path.suffix in _IGNORED_SUFFIXES
            if path.is_file() and not is_ignored:
                names.append(path.relative_to(folder).as_posix())
    return sorted(names)


def _guess_files(folder: Path, names: list[str]) -> tuple[dict[str, FileGuess], dict[str, str]]:
    """A guess for each file that holds a table, and the problem with each file that does not."""
    region = placeholder_region("electricity", "UTC")
    guesses, problems = {}, {}
    guesses_by_name_shape: dict[str, list[FileGuess]] = {}
    for name in names:
        without_digits = "".join(character for character in name if not character.isdigit())
        earlier = guesses_by_name_shape.setdefault(without_digits, [])
        if len(earlier) >= _MAX_SIMILAR_FILES_OPENED and len(set(earlier)) == 1:
            guesses[name] = earlier[0]
            continue
        try:
            guesses[name] = guess_file(source_file(folder, name, "readings", region))
        except InputError as error:
            problems[name] = str(error).removeprefix(f"{name}: ").partition("\n")[0]
        else:
            earlier.append(guesses[name])
    return guesses, problems


def _split_into_groups(names: list[str], guess: FileGuess, all_names: list[str]) -> list[FileGroup]:
    """One group if its pattern matches no other file, else one per folder, else one per file."""
    if len(names) == 1:
        return [FileGroup(names[0], names, guess)]
    pattern = _common_pattern(names)
    depth = names[0].count("/")
    matched = [
        name for name in all_names if name.count("/") == depth and fnmatchcase(name, pattern)
    ]
    if matched == names:
        return [FileGroup(pattern, names, guess)]
    subsets = [list(files) for _, files in groupby(names, lambda name: name.rpartition("/")[0])]
    if len(subsets) == 1:
        subsets = [[name] for name in names]
    return [group for subset in subsets for group in _split_into_groups(subset, guess, all_names)]


def _common_pattern(names: list[str]) -> str:
    """A glob for paths of equal depth, with a wildcard in each part in which they differ."""
    pattern_parts = []
    for parts in zip(*(name.split("/") for name in names), strict=True):
        if len(set(parts)) == 1:
            pattern_parts.append(glob.escape(parts[0]))
            continue
        # Only whole words are kept, so that an id stays whole and next year's files match too.
        prefix = os.path.commonprefix(parts)  # noqa: RUF071 (compares letters, on purpose)
        whole_words = re.sub(r"[^_ ]*$", "", prefix)
        pattern_parts.append(f"{glob.escape(whole_words)}*")
    suffix = PurePosixPath(names[0]).suffix if pattern_parts[-1].endswith("*") else ""
    return "/".join(pattern_parts) + glob.escape(suffix)
