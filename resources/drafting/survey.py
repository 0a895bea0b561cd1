"""The files in a folder, in groups that one source can name."""

import glob
import os
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from resources.errors import InputError
from resources.readers.kinds import Guess, guess_file
from resources.readers.source_files import SourceFile
from resources.study import Region, SourceKind, parse_source
from resources.study.model import ID_IN_PATH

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
    alike: dict[tuple[str, str, Guess], list[str]] = {}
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
        alike.setdefault((str(path.parent), path.suffix, guess), []).append(name)

    groups = []
    for (_, _, guess), own in alike.items():
        pattern = _pattern(own)
        depth = pattern.count("/")
        if own == [n for n in names if n.count("/") == depth and fnmatchcase(n, pattern)]:
            groups.append(Group(pattern, own, guess))
        else:
            groups += [Group(name, [name], guess) for name in own]
    return groups, unread


def with_id_in_path(group: Group) -> str:
    """The group's pattern, in which the part that differs names the station."""
    head, _, tail = group.pattern.rpartition("*")
    return f"{head}{ID_IN_PATH}{tail}"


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
    if len(names) == 1:
        return names[0]
    # Not the digits that all share, so that next year's files match too.
    head = os.path.commonprefix(names)  # noqa: RUF071 (by the letter)
    stem = head.rpartition("/")[2].rstrip("0123456789-")
    folder = head[: head.rfind("/") + 1]
    return f"{glob.escape(folder + stem)}*{glob.escape(PurePosixPath(names[0]).suffix)}"
