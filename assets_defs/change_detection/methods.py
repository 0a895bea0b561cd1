"""Each method run on a partition. All give rows of `changes`, and write their own evidence."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from assets_defs.change_detection.histories import Histories, in_blocks
from assets_defs.framework.blocks import BlockContext, map_blocks
from assets_defs.framework.context import PartitionContext
from loadprism.change_detection import (
    CalibratedDetector,
    DailyClass,
    LevelBand,
    Reclassification,
    WeeklyMembership,
)
from loadprism.change_detection.base import SAMPLE, Detector
from loadprism.change_detection.level_band import LEAST_MEASURED
from loadprism.study.change_detection import ChangeMethod
from loadprism.timegrid import MONTH
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.change_detection import CHANGE_EVIDENCE, REGION_CHANGES
from loadprism.warehouse.tables.segmentation import (
    PATTERN_VECTORS,
    WEEKLY_SEGMENTS,
    YEARLY_PATTERNS,
)

KINDS: dict[ChangeMethod, tuple[str, ...]] = {
    "calibrated": ("level", "shape"),
    "level_band": ("level",),
    "membership": ("shape",),
    "reclassification": ("shape",),
    "daily_class": ("shape",),
}


class Methods:
    """A meter that a method cannot take at all has no row."""

    def __init__(self, partition: PartitionContext, years: list[TableReader]) -> None:
        self._partition, self._years = partition, years[:2]
        self._histories = Histories(partition, years)
        self._settings = partition.settings.change_detection
        self.region_changes: list[str] = []

    def run(self, method: ChangeMethod) -> pd.DataFrame:
        """The method's rows."""
        methods: dict[ChangeMethod, Callable[[], pd.DataFrame]] = {
            "calibrated": self._calibrated,
            "level_band": self._level_band,
            "membership": self._membership,
            "reclassification": self._reclassification,
            "daily_class": self._daily_class,
        }
        return methods[method]()

    def _calibrated(self) -> pd.DataFrame:
        names = set(CalibratedDetector().get_params())
        detector = CalibratedDetector(**self._settings.model_dump(include=names))
        rows = []
        for step in self._histories.by_step:
            rows.append(self._screen("calibrated", detector, step))
            if len(rows) == 1:  # the commonest step speaks for the region
                shifts = detector.region_changes_
                self._partition.write(
                    REGION_CHANGES, shifts[[c.name for c in REGION_CHANGES.columns]]
                )
                self.region_changes = shifts["description"].tolist()
        return detector.decide(pd.concat(rows)) if rows else pd.DataFrame()

    def _membership(self) -> pd.DataFrame:
        return self._by_week("membership", membership_detector(self._partition))

    def _daily_class(self) -> pd.DataFrame:
        own, seed = self._settings, self._partition.settings.seed
        return self._by_week(
            "daily_class", DailyClass(own.centroids, own.class_days, own.shape_weeks, seed)
        )

    def _by_week(self, method: ChangeMethod, detector: Detector) -> pd.DataFrame:
        steps = [step for step in self._histories.by_step if step != MONTH]
        return pd.concat(
            [self._screen(method, detector, step) for step in steps] or [pd.DataFrame()]
        )

    def _screen(self, method: ChangeMethod, detector: Detector, step: int) -> pd.DataFrame:
        fit_on_sample(detector, self._histories, step)
        work = partial(_screen_block, method, detector, self._histories, step)
        blocks = [own.tolist() for own in in_blocks(self._histories.by_step[step])]
        return pd.concat(map_blocks(self._partition, work, blocks))

    def _level_band(self) -> pd.DataFrame:
        own = self._settings
        band = LevelBand(own.band_lower, own.band_upper, own.band_weeks)
        now, before = map(_levels, self._years)
        weeks = band.evidence(now, before).reset_index()
        self._partition.write(CHANGE_EVIDENCE, weeks, method="level_band", kind="level")
        reason = f"fewer than {own.band_weeks} weeks to compare"
        return band.detect(now, before).reset_index().assign(kind="level", reason=reason)

    def _reclassification(self) -> pd.DataFrame:
        own = [year.frame(PATTERN_VECTORS, "meter_id").index for year in self._years]
        ids = own[0].intersection(own[1])
        now, before = (
            year.curves(PATTERN_VECTORS, "curve_by_weekday")[index.get_indexer(ids)]
            for year, index in zip(self._years, own, strict=True)
        )
        if ids.empty or now.shape != before.shape:
            return pd.DataFrame()
        energies = self._years[1].frame(YEARLY_PATTERNS, "meter_id", "mean_use")["mean_use"][ids]
        model = Reclassification(self._settings.centroids, self._partition.settings.seed)
        rows = model.detect(now, before, energies)
        moves = (
            rows.pop("previous_cluster").astype("str") + " to " + rows.pop("cluster").astype("str")
        )
        return rows.assign(
            meter_id=ids,
            kind="shape",
            description=("From centroid " + moves + ".").where(rows["changed"].fillna(False)),
            reason="too few meters or months to compare",
        )


def _screen_block(
    method: str,
    detector: Detector,
    histories: Histories,
    step: int,
    share: BlockContext,
    ids: list[str],
) -> pd.DataFrame:
    ((own, history),) = histories.blocks(pd.Index(ids), step)
    screened = detector.screen(history).named(own)
    share.write(CHANGE_EVIDENCE, screened.weeks, method=method)
    return screened.rows


def membership_detector(partition: PartitionContext) -> WeeklyMembership:
    """As the settings ask for it."""
    own = partition.settings.change_detection
    return WeeklyMembership(
        own.centroids,
        own.membership_threshold,
        own.membership_largest,
        own.membership_fuzziness,
        own.shape_weeks,
        partition.settings.seed,
    )


def fit_on_sample(detector: Detector, histories: Histories, step: int) -> Detector:
    """On meters of this step from all over the list of ids."""
    ids = histories.by_step[step]
    sample = ids[:: -(-len(ids) // SAMPLE)]
    return detector.fit(history for _, history in histories.blocks(sample, step))


def _levels(year: TableReader) -> pd.DataFrame:
    """A row a meter and a column a week."""
    weeks = year.frame(WEEKLY_SEGMENTS, "meter_id", "week_start", "level", "measured")
    weeks["level"] = weeks["level"].where(weeks["measured"] >= LEAST_MEASURED)
    return weeks.pivot(columns="week_start", values="level")
