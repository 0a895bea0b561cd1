"""Chen's methods for shape against scikit-fuzzy, brute force and planted changes."""

import numpy as np
import pandas as pd
import pytest
import skfuzzy
from scipy.spatial.distance import cdist
from scipy.stats import zscore

from loadprism.change_detection import DailyClass, Reclassification, WeeklyMembership
from loadprism.timegrid import MONTH, TimeGrid
from tests.histories import between, grid_of, history
from tests.planted import planted_weeks

# Without daylight saving time, so that the references can reshape the readings.
GRID = TimeGrid.between("2022-01-03", "2024-01-01", 3600, "UTC")
SWITCH = "2023-06-05"


@pytest.fixture(scope="module")
def readings():
    """Three classes; meter 0 takes another's shape in June, and meter 1 doubles all year."""
    weeks, labels = planted_weeks(18, 3, seed=0, noise=0.02)
    values = np.tile(weeks, 104) * np.random.default_rng(0).gamma(400, 1 / 400, (18, len(GRID)))
    other, after = np.flatnonzero(labels != labels[0])[-1], between(GRID, SWITCH)
    values[0, after] = values[other, after] * weeks[0].mean() / weeks[other].mean()
    values[1, between(GRID, "2023-01-02")] *= 2
    return values


def standard_weeks(values):
    return [zscore(year, axis=1).reshape(-1, 52, 168) for year in np.hsplit(values, 2)[::-1]]


@pytest.mark.parametrize("detector", [WeeklyMembership(3, threshold=0.5), DailyClass(3)])
def test_only_the_planted_change_of_shape_is_found(readings, detector):
    rows = detector.detect(history(readings, GRID))
    assert rows["changed"].tolist() == [True] + [False] * 17
    assert (rows["first_week"][0], rows["weeks_outside"][0]) == (pd.Timestamp(SWITCH), 30)


@pytest.mark.parametrize("fuzziness", [2.0, 1.5])
def test_memberships_are_those_of_scikit_fuzzy(readings, fuzziness):
    years = history(readings, GRID)
    detector = WeeklyMembership(5, largest=2, fuzziness=fuzziness).fit([years])
    weeks = detector.screen(years).weeks.set_index("week_start").loc["2023-03-06"]
    now, before = (
        skfuzzy.cmeans_predict(year[:, 9].T, detector.centroids_[:, 9], fuzziness, 1e-9, 5)[0].T
        for year in standard_weeks(readings)
    )
    np.testing.assert_allclose(np.stack(weeks["memberships"]), now, atol=2e-3)
    np.testing.assert_allclose(np.stack(weeks["previous_memberships"]), before, atol=2e-3)
    largest = np.sort(np.abs(now - before))[:, -2:].sum(axis=1)
    np.testing.assert_allclose(weeks["difference"], largest, atol=4e-3)


def test_a_days_class_is_its_nearest_centroid(readings):
    years = history(readings, GRID)
    detector = DailyClass(3).fit([years])
    weeks = detector.screen(years).weeks.set_index("week_start").loc["2023-09-04"]
    tuesdays = standard_weeks(readings)[0][:, 35, 24:48], detector.centroids_[:, 35, 24:48]
    assert np.stack(weeks["classes"])[:, 1].tolist() == (cdist(*tuesdays).argmin(1) + 1).tolist()


def test_flat_or_mostly_imputed_meters_are_not_assessed(readings):
    values, measured = readings.copy(), np.ones(readings.shape, dtype=bool)
    values[2], measured[0, between(GRID, "2023-02-01")] = 5, False
    rows = WeeklyMembership(3).detect(history(values, GRID, measured))
    assert np.flatnonzero(rows["changed"].isna()).tolist() == [0, 2]
    assert rows["reason"].notna().sum() == 2


def test_monthly_readings_are_refused():
    grid = grid_of(step=MONTH)
    with pytest.raises(ValueError, match="no weeks"):
        DailyClass().detect(history(np.ones((9, len(grid))), grid))


def test_reclassification_finds_the_meters_that_took_another_class_whatever_their_size():
    before, labels = planted_weeks(60, 4, seed=1, noise=0.1)
    donors = np.r_[np.random.default_rng(0).permutation(20), 20:60]
    now = 3 * before[donors]
    now[:, 120:], now[-1] = np.nan, np.nan
    rows = Reclassification(4).detect(now, before)
    assert rows["changed"][:-1].tolist() == (labels[donors] != labels)[:-1].tolist()
    assert rows["changed"].isna().tolist() == [False] * 59 + [True]
