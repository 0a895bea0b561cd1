"""The files in a folder, in groups that one source can name."""

import glob
import os
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import groupby
from pathlib import Path, PurePosixPath

from loadprism._errors import InputError
from loadprism.io.files.source_files import SourceFile
from loadprism.io.kinds import Guess, guess_file
from loadprism.study.load import parse_source
from loadprism.study.model import ID_IN_PATH, Region, SourceKind

_NO_DATA = (".yaml", ".yml", ".md", ".py", ".ipynb", ".pdf", ".png", ".jpg", ".docx", ".duckdb")
# Past this many files whose names differ only in digits, the first speaks for all.
_OPENED_OF_A_KIND = 20


@dataclass(frozen=True)
class Group:
    """Files that are alike, and a pattern that matches just them."""

    pattern: str
    names: list[str]
    guess: Guess


def source_file(folder: Path, name: str, kind: SourceKind, region: Region) -> SourceFile:
    """A file as the region's only source would name it."""
    return SourceFile(folder / name, name, region.readings[0], kind, region, "this source")


def survey(folder: Path) -> tuple[list[Group], dict[str, str]]:
    """The groups, and why each of the other files is in none."""
    names, region = _names(folder), parse_source({"files": "-"}, "electricity", "UTC")
    alike: dict[tuple[int, str, Guess], list[str]] = {}
    opened: dict[str, list[Guess]] = {}
    unread = {}
    for name in names:
        similar = opened.setdefault("".join(mark for mark in name if not mark.isdigit()), [])
        try:
            is_known = len(similar) >= _OPENED_OF_A_KIND and len(set(similar)) == 1
            guess = (
                similar[0]
                if is_known
                else guess_file(source_file(folder, name, "readings", region))
            )
        except InputError as error:
            unread[name] = str(error).removeprefix(f"{name}: ").partition("\n")[0]
            continue
        similar.append(guess)
        path = PurePosixPath(name)
        alike.setdefault((len(path.parts), path.suffix, guess), []).append(name)
    groups = [group for key, own in alike.items() for group in _groups(own, key[2], names)]
    return groups, unread


def _groups(own: list[str], guess: Guess, names: list[str]) -> list[Group]:
    """One pattern for all, if it matches no other file; else one a folder, else one a file."""
    if len(own) == 1:
        return [Group(own[0], own, guess)]
    pattern = _pattern(own)
    if own == [n for n in names if n.count("/") == own[0].count("/") and fnmatchcase(n, pattern)]:
        return [Group(pattern, own, guess)]
    folders = [list(found) for _, found in groupby(own, lambda name: name.rpartition("/")[0])]
    smaller = folders if len(folders) > 1 else [[name] for name in own]
    return [group for part in smaller for group in _groups(part, guess, names)]


def with_id_in_path(group: Group) -> str:
    """The group's pattern, in which the first part that differs is the id."""
    return re.sub(r"(?<!\[)\*", ID_IN_PATH, group.pattern, count=1)


def _names(folder: Path) -> list[str]:
    names = []
    for parent, folders, files in os.walk(folder):
        is_warehouse = "warehouse.json" in files
        folders[:] = [name for name in folders if name[0] != "." and not is_warehouse]
        for name in files if not is_warehouse else ():
            path = Path(parent, name)
            if path.is_file() and not name.startswith((".", "~$")) and path.suffix not in _NO_DATA:
                names.append(path.relative_to(folder).as_posix())
    return sorted(names)


def _pattern(names: list[str]) -> str:
    pattern = []
    for parts in zip(*(name.split("/") for name in names), strict=True):
        if len(set(parts)) == 1:
            pattern.append(glob.escape(parts[0]))
            continue
        # Whole words only, so that an id stays whole and next year's files match too.
        shared = os.path.commonprefix(parts)  # noqa: RUF071 (by the letter)
        head = re.sub(r"[^_ ]*$", "", shared)
        pattern.append(f"{glob.escape(head)}*")
    suffix = PurePosixPath(names[0]).suffix if pattern[-1].endswith("*") else ""
    return "/".join(pattern) + glob.escape(suffix)
