"""The weather that each year was normalised with, so that new files change no result unnoticed."""

import hashlib
import json
from collections.abc import Iterable
from typing import TypedDict

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism._files import safe_name, write_text
from loadprism.study.model import Study


class _StationEntry(TypedDict):
    known_before: list[bool]
    normal: str


class WeatherRecord:
    """One year's record of its weather. Each year has a file, since years run in parallel."""

    def __init__(self, study: Study, region: str, year: int, years: Iterable[int]) -> None:
        folder = study.warehouse / "normals" / safe_name(region)
        paths = {other: folder / f"{other}.json" for other in sorted({year, *years})}
        self._path = paths[year]
        self._saved: dict[int, dict[str, _StationEntry]] = {
            other: json.loads(path.read_bytes()) for other, path in paths.items() if path.exists()
        }
        self._stations = dict(self._saved.get(year, {}))

    def add_station(
        self, station: str, before: Floats, normal_days: "pd.Series[float]"
    ) -> tuple[Floats, list[int]]:
        """Record a station's days `before` the year, and the days that make its normal weather.

        Returns `before` with only the days that were available at the year's first run, and the
        years whose last run had other normal weather.
        """
        was_available = np.isfinite(before).tolist()
        if station in self._stations:
            was_available = self._stations[station]["known_before"]
        text = normal_days.dropna().round(3).to_csv(header=False, lineterminator="\n")
        digest = hashlib.sha256(text.encode()).hexdigest()
        self._stations[station] = {"known_before": was_available, "normal": digest}
        outdated_years = [
            year
            for year, stations in self._saved.items()
            if station in stations and stations[station]["normal"] != digest
        ]
        return np.where(was_available, before, np.nan), outdated_years

    def save(self) -> None:
        """Write this year's record."""
        write_text(self._path, json.dumps(self._stations))
