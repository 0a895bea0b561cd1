"""Waiting until a region's files have stopped changing, and then parsing them."""

import threading
from concurrent.futures import Future, wait
from time import monotonic
from time import time as wall_clock
from typing import NamedTuple, get_args

from pydantic import BaseModel

from loadprism._errors import InputError
from loadprism._files import digest
from loadprism.io.cache import fingerprint
from loadprism.io.inputs import RegionInputs
from loadprism.study.model import SourceKind


class NotReady(Exception):
    """A region must wait for a later sensor tick. The message says why."""


class _BackgroundParse(NamedTuple):
    version: str  # of the region's files and settings
    outcome: Future[None]


# By warehouse and region. Parsing may outlast a sensor tick, so a later tick finds it here.
_parses: dict[tuple[str, str], _BackgroundParse] = {}


class FileWatch(BaseModel):
    """What a sensor remembers of one region's files between ticks.

    Dagster stores it as JSON in the sensor's cursor, so the names of the fields must stay.
    """

    seen: str = ""  # the files' version at the last tick
    since: float = 0  # when that version was first seen, in seconds since 1970
    handled: str = ""  # the last version that the sensor acted on

    def poll(self, inputs: RegionInputs) -> str:
        """Return the files' current version, and restart the settling time if it is new."""
        files = [file for kind in get_args(SourceKind) for file in inputs.files(kind)]
        try:
            version = digest(list(map(fingerprint, files)))
        except FileNotFoundError:
            raise NotReady("its files are changing") from None
        if version != self.seen:
            self.seen, self.since = version, wall_clock()
        return version

    def parse_when_settled(self, inputs: RegionInputs, deadline: float) -> None:
        """Parse the files in a thread, and wait for it until the `monotonic` time `deadline`.

        Raises NotReady if the files have not settled, are still being parsed, or changed meanwhile.
        """
        if wall_clock() - self.since < inputs.region.settings.schedule.settle_seconds:
            raise NotReady("waiting until its files have stopped changing")
        key, version = (str(inputs.study.warehouse), inputs.name), digest(self.seen, inputs.region)
        if key not in _parses or _parses[key].version != version:
            _parses[key] = _BackgroundParse(version, _start_parsing(inputs))
        outcome = _parses[key].outcome
        if not wait([outcome], timeout=max(deadline - monotonic(), 0)).done:
            raise NotReady("its files are being read")
        # An InputError is remembered, so that bad files are not parsed again at every tick.
        if not isinstance(outcome.exception(), InputError):
            del _parses[key]
        outcome.result()
        parsed_version = self.seen
        if self.poll(inputs) != parsed_version:
            raise NotReady("its files are changing")


def _start_parsing(inputs: RegionInputs) -> Future[None]:
    outcome: Future[None] = Future()

    def parse() -> None:
        try:
            inputs.validate()
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=parse, daemon=True).start()
    return outcome
