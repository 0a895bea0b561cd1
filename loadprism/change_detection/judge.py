"""One kind of evidence turned into rows: one for each meter, and one for each departure."""

from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from loadprism._arrays import Floats, Ints, ratio
from loadprism.change_detection._robust import mean
from loadprism.change_detection.departures import Limits, find_departures, size_of
from loadprism.change_detection.evidence import Evidence, Kind
from loadprism.change_detection.history import WEEKS_A_YEAR
from loadprism.change_detection.noise import EVEN
from loadprism.change_detection.null import learn_noises
from loadprism.change_detection.origin import find_origins
from loadprism.change_detection.pieces import find_pieces
from loadprism.change_detection.scan import scan

_STRAY_WEEKS = 5
_SHORTEST_WEEKS = 4  # below a change's length, so that a brief one is not stretched to fit
_SPARE_PERIODS = 2  # beyond a change's own, to judge a meter
_LEAST_FOR_SHAPE = 6
_EARLIER_SHARE = 0.1  # of the level: `earlier` passes no test over the region
_NO_DATE = np.datetime64("NaT", "s")
_BLANKS: dict[str, Any] = {
    **dict.fromkeys(("size", "own_size", "yearly_size", "p_value"), np.nan),
    **dict.fromkeys(("first_week", "last_week"), _NO_DATE),
    **dict.fromkeys(("direction", "moved"), lambda rows: pd.Series(None, rows.index, "str")),
    "ongoing": lambda rows: pd.Series(None, rows.index, "boolean"),
    "weeks_outside": 0,
}


@dataclass
class Judge:
    """For a history with `mondays` and `lag`; a break needs a p-value of at most `level`.

    What is known of the region: its `noises`, its `common` difference in each period, and the
    `favour` of each period as the start of a change.
    """

    kind: Kind
    mondays: NDArray[np.datetime64]
    lag: int
    min_weeks: int
    min_size: float
    level: float
    noises: Floats = field(default_factory=EVEN.copy)
    common: Floats | None = None
    favour: Floats | float = 1.0

    @property
    def limits(self) -> Limits:
        """What makes a change."""
        return Limits(ceil(self.min_weeks * self.lag / WEEKS_A_YEAR), self.min_size)

    @property
    def stray(self) -> int:
        """The longest departure that is set aside before the test."""
        return min(ceil(_STRAY_WEEKS * self.lag / WEEKS_A_YEAR), self.limits.periods - 1)

    @property
    def shortest(self) -> int:
        """The shortest stretch that is tried."""
        return min(_SHORTEST_WEEKS, self.limits.periods)

    @property
    def _needed(self) -> int:
        return max(self.limits.periods + _SPARE_PERIODS, _LEAST_FOR_SHAPE * (self.kind == "shape"))

    def judged(self, evidence: Evidence) -> Ints:
        """The meters with enough periods."""
        return np.flatnonzero(evidence.used.sum(axis=1) >= self._needed)

    def learn(self, evidence: Evidence, median: Evidence, shifts: "pd.Series[Any]") -> None:
        """From some meters, their `median` meter, and the first weeks of its changes."""
        if len(self.judged(median)):
            self.common = np.where(median.compared[0, :, None], median.plain[0], np.nan)
        if (shared := np.isin(self.mondays[2 * self.lag :], shifts)).any():
            # Beforehand, a meter is as likely to change with the region as in all other weeks.
            self.favour = 1 + shared * len(shared) / shared.sum()
        if len(judged := self.judged(evidence)):
            series = evidence.series(self.favour).take(judged)
            self.noises = learn_noises(scan(series, self.shortest, EVEN))

    def rows(self, evidence: Evidence) -> pd.DataFrame:
        """Indexed by the meters' places. Only a departure has a `first_week`."""
        unit = "weeks" if self.lag == WEEKS_A_YEAR else "months"
        rows = pd.DataFrame({"kind": self.kind, "weeks_compared": evidence.compared.sum(axis=1)})
        reason = f"fewer than {self._needed} ordinary {unit} with use to compare"
        rows = rows.assign(status="not_judged", reason=reason, **_BLANKS)
        if not len(judged := self.judged(evidence)):
            return rows

        evidence, limits = evidence.take(judged), self.limits
        pieces = find_pieces(evidence.series(self.favour), self.shortest, self.noises, self.level)
        periods = evidence.order + evidence.first_period
        origins = find_origins(
            pieces, evidence.own, periods, self.lag, limits.periods, np.log1p(limits.size)
        )
        earlier = origins.earlier & (pieces.p_value <= _EARLIER_SHARE * self.level)
        plain = rows.iloc[judged].assign(
            status=np.where(earlier, "earlier", "steady"),
            reason=None,
            p_value=pieces.p_value,
            size=self._overall_size(evidence),
        )

        found = find_departures(evidence, pieces, origins, limits, self.common)
        meter, first, last = (found.pop(name).to_numpy() for name in ("meter", "first", "last"))
        ends = np.roll(self.mondays, -1)[last] - np.timedelta64(7, "D")
        changes = plain.iloc[meter].assign(
            **{str(name): column.array for name, column in found.items()},
            status="changed",
            first_week=self.mondays[first],
            last_week=np.where(found["ongoing"], _NO_DATE, ends),
        )
        if self.kind == "level":
            changes["direction"] = np.where(changes["yearly_size"] > 0, "up", "down")
        return pd.concat(own.astype(rows.dtypes) for own in (rows.drop(judged), plain, changes))

    def _overall_size(self, evidence: Evidence) -> Floats:
        if self.kind == "level":
            now, before = (mean(evidence.pack(use)) for use in (evidence.now, evidence.before))
            return ratio(now, before) - 1
        weeks = evidence.pack(evidence.plain)
        average = mean(weeks)
        variances = mean((weeks - average[:, None]) ** 2) / evidence.used.sum(axis=1)[:, None]
        return size_of(np.nan_to_num(average), np.nan_to_num(variances))
