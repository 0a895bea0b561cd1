"""What weather each year was corrected with, so that new files change no result unnoticed."""

import hashlib
import json
from collections.abc import Iterable
from typing import TypedDict

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism._files import safe_name, write_text
from loadprism.study.model import Study


class _Station(TypedDict):
    known_before: list[bool]
    normal: str


class WeatherRecord:
    """One year's record, beside the others'. Each has a file, since years run side by side."""

    def __init__(self, study: Study, region: str, year: int, years: Iterable[int]) -> None:
        folder = study.warehouse / "normals" / safe_name(region)
        paths = {each: folder / f"{each}.json" for each in sorted({year, *years})}
        self._path = paths[year]
        self._earlier: dict[int, dict[str, _Station]] = {
            each: json.loads(path.read_bytes()) for each, path in paths.items() if path.exists()
        }
        self._own = dict(self._earlier.get(year, {}))

    def enter(
        self, station: str, before: Floats, normal_days: "pd.Series[float]"
    ) -> tuple[Floats, list[int]]:
        """Note a station's days `before` the year, and the days that make its normal weather.

        Gives `before` with only the days that were known at the year's first run, and the years
        whose last run had other normal weather.
        """
        known = np.isfinite(before).tolist()
        if station in self._own:
            known = self._own[station]["known_before"]
        text = normal_days.dropna().round(3).to_csv(header=False, lineterminator="\n")
        digest = hashlib.sha256(text.encode()).hexdigest()
        self._own[station] = {"known_before": known, "normal": digest}
        others = [
            year
            for year, stations in self._earlier.items()
            if station in stations and stations[station]["normal"] != digest
        ]
        return np.where(known, before, np.nan), others

    def save(self) -> None:
        """Keep what was entered."""
        write_text(self._path, json.dumps(self._own))
