"""Every registered change detection method, run through the common interface."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from loadprism.change_detection.registry import CHANGE_METHODS, PairedVectors, change_method
from loadprism.study.change_detection import ChangeDetectionSettings
from loadprism.timegrid import HOUR, TimeGrid
from tests.histories import between, history
from tests.planted import planted_weeks

GRID = TimeGrid.between("2022-01-03", "2024-01-01", HOUR, "UTC")
IDS = pd.Index([f"m{number:02}" for number in range(18)], name="meter_id")
PLANTED = {"shape": "m00", "level": "m01"}
SETTINGS = ChangeDetectionSettings(centroids=3, membership_threshold=0.5)


class YearsInMemory:
    """Two years of three classes of meters, with a change of each kind from March."""

    resolutions = (HOUR,)

    def __init__(self):
        weeks, labels = planted_weeks(len(IDS), 3, seed=0, noise=0.02)
        noise = np.random.default_rng(0).gamma(400, 1 / 400, (len(IDS), len(GRID)))
        values, after = np.tile(weeks, 104) * noise, between(GRID, "2023-03-06")
        donor = np.flatnonzero(labels != labels[0])[-1]
        values[0, after] = values[donor, after] * weeks[0].mean() / weeks[donor].mean()
        values[1, after] *= 2
        self.history = history(values, GRID)
        self.years = [self.history.year(back) for back in (0, 1)]

    def fit_and_screen(self, detector, resolution):
        return detector.fit([self.history]).screen(self.history).named(IDS).rows

    def weekly_levels(self):
        levels = pd.DataFrame(self.history.use.mean(axis=2), IDS, self.history.mondays)
        return [levels.iloc[:, year] for year in self.years]

    def pattern_vectors(self):
        current, previous = (self.history.use[:, year].mean(axis=1) for year in self.years)
        return PairedVectors(IDS, current, previous, previous.mean(axis=1))

    def store_evidence(self, weeks):
        assert {"meter_id", "kind", "week_start"} <= set(weeks)


class YearsWithNoMeters(YearsInMemory):
    resolutions = ()

    def __init__(self):
        pass

    def weekly_levels(self):
        return pd.DataFrame(index=IDS[:0]), pd.DataFrame(index=IDS[:0])

    def pattern_vectors(self):
        return PairedVectors(IDS[:0], np.empty((0, 0)), np.empty((0, 0)), np.empty(0))


def run(name, years):
    method = change_method(name)
    return method.run(SETTINGS.build(method.estimator), years).rows


@pytest.mark.parametrize("name", CHANGE_METHODS)
def test_each_method_finds_the_planted_change_of_its_kinds(name):
    rows, kinds = run(name, YearsInMemory()), CHANGE_METHODS[name].kinds
    assert rows.groupby("kind")["meter_id"].nunique().to_dict() == dict.fromkeys(kinds, len(IDS))
    changed = rows[rows["changed"]].groupby("kind")["meter_id"].agg(set)
    for kind in kinds:
        # Doubling from March also alters the shape of the standardised year.
        assert {PLANTED[kind]} <= changed[kind] <= {PLANTED[kind], PLANTED["level"]}


@pytest.mark.parametrize("name", CHANGE_METHODS)
def test_each_method_gives_no_rows_if_the_years_share_no_meter(name):
    assert run(name, YearsWithNoMeters()).empty


@pytest.mark.parametrize("name", CHANGE_METHODS)
def test_a_study_can_name_each_method_and_set_all_its_parameters(name):
    estimator = CHANGE_METHODS[name].estimator
    arguments = ChangeDetectionSettings(methods=name).arguments(estimator)
    assert set(arguments) == set(estimator().get_params()) - {"random_state"}


def test_an_unknown_method_is_an_error():
    with pytest.raises(ValueError, match=r"no change detection method 'cusum'.*level_band"):
        change_method("cusum")
    with pytest.raises(ValidationError, match="level_band"):
        ChangeDetectionSettings(methods="cusum")
