"""Waiting until a region's files have stopped changing, and then reading them."""

import threading
from concurrent.futures import Future, wait
from time import monotonic
from time import time as wall_clock
from typing import get_args

from pydantic import BaseModel

from loadprism._errors import InputError
from loadprism._files import digest
from loadprism.io.cache import fingerprint
from loadprism.io.inputs import RegionInputs
from loadprism.study.model import SourceKind

_readings: dict[tuple[str, str], tuple[str, Future[None]]] = {}


class NotYet(Exception):
    """The message says what is being waited for."""


class Arrivals(BaseModel):
    """A sensor's memory of one region: how its files were `seen`, and `since` when."""

    seen: str = ""
    since: float = 0
    handled: str = ""

    def look(self, inputs: RegionInputs) -> str:
        """A name for the files as they are now."""
        files = [file for kind in get_args(SourceKind) for file in inputs.files(kind)]
        try:
            now = digest(list(map(fingerprint, files)))
        except FileNotFoundError:
            raise NotYet("its files are changing") from None
        if now != self.seen:
            self.seen, self.since = now, wall_clock()
        return now

    def read(self, inputs: RegionInputs, deadline: float) -> None:
        """Parse the files once they have settled. It may outlast a tick, so it has a thread."""
        if wall_clock() - self.since < inputs.region.settings.schedule.settle_seconds:
            raise NotYet("waiting until its files have stopped changing")
        key, state = (str(inputs.study.warehouse), inputs.name), digest(self.seen, inputs.region)
        if key not in _readings or _readings[key][0] != state:
            _readings[key] = state, Future()
            threading.Thread(target=_read, args=(inputs, _readings[key][1]), daemon=True).start()
        reading = _readings[key][1]
        if not wait([reading], max(deadline - monotonic(), 0)).done:
            raise NotYet("its files are being read")
        if not isinstance(reading.exception(), InputError):  # bad files need no second reading
            del _readings[key]
        reading.result()
        if self.seen != self.look(inputs):
            raise NotYet("its files are changing")


def _read(inputs: RegionInputs, outcome: Future[None]) -> None:
    try:
        inputs.validate()
        outcome.set_result(None)
    except Exception as error:
        outcome.set_exception(error)
