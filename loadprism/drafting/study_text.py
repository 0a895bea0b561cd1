"""The text of a drafted study file."""

import json
import re
import textwrap
from collections import Counter
from pathlib import Path
from typing import get_args

from loadprism._errors import InputError
from loadprism._wording import format_count, format_list
from loadprism.drafting.survey import Group, source_file, survey, with_id_in_path
from loadprism.io.inspection import facts_of
from loadprism.io.tabular.layout import FROM_NAME
from loadprism.study.load import STUDY_FILE, parse_source
from loadprism.study.model import ID_IN_PATH, Region, SourceKind

_LOADS = ("readings", "feeder_readings")
_SHARED = ("temperature", "customers")


def draft_study(
    folder: Path, timezone: str | None, commodity: str | None
) -> tuple[Path, list[str]]:
    """Write the study file. Also gives what its user must check, as marked in the file."""
    target = folder / STUDY_FILE
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that holds the meter files.")
    if target.exists():
        raise InputError(f"{target} exists already. Move it away to get a new draft.")
    parse_source({"files": "-"}, commodity or "electricity", timezone or "UTC")
    groups, unread = survey(folder)
    loads = [group for group in groups if group.guess.kind in _LOADS]
    if not loads:
        reasons = format_list(f"{name}: {reason}" for name, reason in unread.items())
        raise InputError(
            f"{folder} has no file of readings. {reasons}\n"
            "`loadprism inspect FILE` says how a file is read."
        )

    draft = _Draft(folder)
    draft.comment("Drafted by `loadprism init`. Paths are relative to this file.", 0)
    draft.lines.append("regions:")
    owners = {group.pattern: commodity or group.guess.commodity for group in groups}
    commodities = sorted({owners[group.pattern] or "electricity" for group in loads})
    for name in commodities:
        own = [
            group
            for group in groups
            if group.guess.kind in _SHARED
            or len(commodities) == 1
            or (owners[group.pattern] or "electricity") == name
        ]
        draft.region(name, own, timezone, is_guess=commodity is None)
    for name, reason in unread.items():
        draft.comment(f"Not used: {name}: {reason}", 0)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write("\n".join(draft.lines) + "\n")
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from None
    return target, draft.to_check


class _Draft:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.lines: list[str] = []
        self.to_check: list[str] = []

    def comment(self, text: str, indent: int) -> None:
        # Names come from users' files, and YAML refuses control characters even in a comment.
        printable = "".join(mark if mark.isprintable() else " " for mark in text)
        start = " " * indent + "# "
        self.lines += textwrap.wrap(printable, 100, initial_indent=start, subsequent_indent=start)

    def check(self, text: str, indent: int) -> None:
        self.to_check.append(text.replace("\n", " "))
        self.comment(f"CHECK: {text}", indent)

    def region(
        self, commodity: str, groups: list[Group], timezone: str | None, is_guess: bool
    ) -> None:
        zones = Counter(group.guess.timezone for group in groups if group.guess.timezone)
        zone = timezone or next((name for name, _ in zones.most_common(1)), "UTC")
        self.lines.append(f"  {commodity}:")
        if is_guess:
            self.check(f"the commodity, {commodity}, is a guess from names and units.", 4)
        self.lines.append(f"    commodity: {commodity}  # electricity, gas, heat or water")
        if not timezone:
            basis = "a guess from the files' format" if zones else "only a stand-in"
            self.check(f"the time zone, {zone}, is {basis}.", 4)
        self.lines += [
            f"    timezone: {zone}  # the clock that the customers live by, such as Europe/Paris",
            "    # holidays: FR  # an ISO 3166 country or subdivision",
            "    # year_start_month: 10  # for a gas year",
        ]
        kinds = {group.guess.kind for group in groups}
        if "feeder_mix" in kinds and "feeder_readings" not in kinds:
            self.check("there is a mix, so list the feeders' curves under `feeder_readings`.", 4)
        region = parse_source({"files": "-"}, commodity, zone)
        for kind in get_args(SourceKind):
            own = [group for group in groups if group.guess.kind == kind]
            self.lines += [f"    {kind}:"] * bool(own)
            for group in own:
                self._source(group, region)

    def _source(self, group: Group, region: Region) -> None:
        first, kind, pattern = group.names[0], group.guess.kind, group.pattern
        opening = (
            f"{format_count(len(group.names), 'file')}, of which {first}"
            if group.names[1:]
            else first
        )
        keys: list[str] = []
        try:
            facts = facts_of(source_file(self._folder, first, kind, region))
        except InputError as error:
            self.check(str(error), 6)
            keys = re.findall(r"`(\w+: [^`\n]+)`", str(error))
        else:
            shown = [f"{name} {facts[name]}" for name in _TELLING if facts.get(name) is not None]
            self.comment(
                f"{opening}: {'; '.join([*shown, facts.get('layout', '')]).strip('; ')}", 6
            )
            for warning in facts["warnings"]:
                self.comment(warning, 6)
            if kind == "temperature" and self._overlap(group, region, facts):
                pattern = with_id_in_path(group)
            elif kind != "temperature" and group.names[1:] and FROM_NAME in facts.get("layout", ""):
                stems = {Path(name).name for name in group.names}
                if len(stems) < len(group.names):
                    pattern = with_id_in_path(group)
                else:
                    self.check(
                        f"each file of {pattern} is a meter, named after it. If several are one "
                        f"meter's, put {ID_IN_PATH} in `files` where their path names it.",
                        6,
                    )
        self.lines.append(
            f"      - files: {json.dumps(pattern, ensure_ascii=not pattern.isprintable())}"
        )
        for key in keys:
            self.comment(key, 8)

    def _overlap(self, group: Group, region: Region, first: dict[str, object]) -> bool:
        """Whether the second weather file starts with the first, and so is another station's."""
        try:
            files = [source_file(self._folder, n, "temperature", region) for n in group.names[1:2]]
            return any(facts_of(file)["first_start"] == first["first_start"] for file in files)
        except InputError:
            return False


_TELLING = ("meters", "stations", "customers", "feeders", "first_start", "last_start")
