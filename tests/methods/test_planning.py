import numpy as np
import pandas as pd
import pytest

from loadprism.decomposition import Planner
from loadprism.decomposition.peaks import split_measured_peaks
from loadprism.decomposition.planning_site import PlanningSite
from loadprism.timegrid import DAY, HOUR, TimeGrid
from loadprism.timegrid.resample import resample
from tests.studies import ZONE, shapes

GRID = TimeGrid.between("2023-02-06", "2023-04-17", HOUR, ZONE)
# Homes fade towards spring, which weekly normalisation would hide.
LOADS = shapes(GRID.starts).to_numpy().T * [np.linspace(1.5, 0.5, len(GRID)), np.ones(len(GRID))]
LOADS /= LOADS.mean(axis=1, keepdims=True)


def simulate(random, count, noise, weights=(1, 1)):
    means = random.dirichlet(weights, count) * random.lognormal(5, 0.5, (count, 1))
    # Fewer customers deviate more.
    spread = noise * np.sqrt(150 / means.sum(axis=1, keepdims=True))
    return means, means @ LOADS * (1 + spread * random.normal(size=(count, len(GRID))))


def test_a_measured_feeder_keeps_its_residual():
    means, power = simulate(np.random.default_rng(0), 10, noise=0)
    quirk = np.where(np.arange(len(GRID)) == 700, 900.0, 0)
    plan = Planner.fit(means, power, GRID).plan([-0.5 * means[0, 0], 40], power[0] + quirk)
    expected = (means[0] * [0.5, 1] + [0, 40]) @ LOADS + quirk
    np.testing.assert_allclose(plan.curve, expected, rtol=1e-6)
    assert (plan.at, plan.low, plan.high) == pytest.approx((700, expected[700], expected[700]))


@pytest.mark.parametrize("size", [1, 0.3])
def test_the_range_holds_nine_in_ten_peaks_of_new_areas_also_of_small_ones(size):
    random = np.random.default_rng(1)
    planner = Planner.fit(*simulate(random, 100, noise=0.06), GRID)
    means, power = simulate(random, 150, noise=0.06 / np.sqrt(size))
    plans = pd.DataFrame([planner.plan(size * area) for area in means])
    peaks = size * power.max(axis=1)
    assert ((plans["low"] <= peaks) & (peaks <= plans["high"])).mean() >= 0.85
    needed = np.quantile(peaks / plans["median"] - 1, 0.95)
    assert np.median(plans["high"] / plans["median"] - 1) < 2 * needed
    assert np.median(plans["median"] / peaks) == pytest.approx(1, abs=0.03)


def test_noise_does_not_inflate_the_peak_of_a_small_category():
    means, power = simulate(np.random.default_rng(2), 60, noise=0.2, weights=(10, 0.5))
    shares = means / means.sum(axis=1, keepdims=True)
    plain = np.linalg.lstsq(shares, power / power.mean(axis=1, keepdims=True))[0]
    assert plain[1].max() > 1.5 * LOADS[1].max()
    assert Planner.fit(means, power, GRID).loads[1].max() < 1.3 * LOADS[1].max()


def test_other_weather_is_decomposed_by_the_mix_also_for_a_feeder_with_no_model():
    means, power = simulate(np.random.default_rng(3), 10, noise=0)
    response = np.array([0.5 * LOADS[0], np.full(len(GRID), 0.1)])
    added = means @ response
    added[0] = np.nan
    planner = Planner.fit(means, power, GRID).in_other_weather(added)
    np.testing.assert_allclose(planner.loads, LOADS + response, rtol=1e-6)
    np.testing.assert_allclose(planner.curves[0] * means[0].sum(), means[0] @ planner.loads, 1e-6)


@pytest.mark.parametrize(("step", "target"), [(600, 900), (900, 600), (HOUR, DAY), (DAY, HOUR)])
def test_resampling_is_the_mean_over_minutes(step, target):
    grid, other, minutes = (
        TimeGrid.between("2023-03-25", "2023-03-28", seconds, ZONE)
        for seconds in (step, target, 60)
    )
    rates = np.random.default_rng(0).random((2, len(grid)))
    by_minute = pd.DataFrame(rates.T, grid.starts).reindex(minutes.starts, method="ffill")
    expected = by_minute.resample("D" if target == DAY else f"{target}s").mean()
    np.testing.assert_allclose(resample(rates, grid, other), expected.T)


THREE_HOURS = TimeGrid.between("2023-01-02", "2023-01-02 03:00", HOUR, "UTC")
HAND_LOADS = np.array([[2.0, 1, 0], [0, 1, 2]])  # homes peak in the first hour, offices in the last
CATEGORIES = pd.Index(["home", "office"])


def test_a_measured_peak_is_split_by_the_mix_times_the_categories_loads():
    power = np.array([[10.0, 8, 30], [1, 2, 6]])
    measured = np.array([[True, True, False], [True, True, True]])
    mix = pd.DataFrame([[0.25, 0.75], [1, 0]], ["a", "b"], CATEGORIES)
    loads = np.array([[2.0, 1, 0], [2 / 3, 1, 4 / 3]])
    rows = split_measured_peaks(power, measured, THREE_HOURS, mix, loads)
    assert rows["feeder_id"].tolist() == ["a", "a", "b", "b"]
    assert rows["peak_start"].dt.hour.tolist() == [0, 0, 2, 2]
    # The mix predicts nothing for b at its peak, so its energy shares stand in.
    assert rows["load"].tolist() == pytest.approx([5, 5, 6, 0])
    assert rows["explained"].tolist() == pytest.approx([1.6, 1.6, 0, 0])


def new_area():
    shares = np.array([[1.0, 0], [0, 1], [0.5, 0.5]])
    planner = Planner(HAND_LOADS, shares, shares @ HAND_LOADS, np.ones(3))
    return PlanningSite.new_area(planner, THREE_HOURS, CATEGORIES, year_hours=1000)


def feeder_site(shares=(0.75, 0.25)):
    return new_area().with_feeder(np.array([5.0, 6, 1]), THREE_HOURS, pd.Series(shares, CATEGORIES))


def test_a_planned_load_is_the_measured_one_split_by_the_mix_plus_the_change():
    site = feeder_site()
    assert site.category_means.tolist() == [3, 1]
    assert site.loads_by_category(np.array([0, 2]), 1).tolist() == pytest.approx([4.5, 3.5])
    # Offices lose more than their part, and the homes' part shrinks to keep the total.
    assert site.loads_by_category(np.array([0, -2]), 1).tolist() == pytest.approx([4, 0])
    assert feeder_site([np.nan, np.nan]).loads_by_category(np.zeros(2), 1) is None


def test_the_peak_moves_to_the_hour_of_the_category_that_grows():
    growth = feeder_site().peaks_with_growth(
        pd.Series(0.0, CATEGORIES), {"home": 2000, "office": 8000}, steps=1
    )
    assert {added: (peak.load, peak.start.hour) for added, peak in growth} == {
        (0, 0): (6, 1),
        (0, 8000): (17, 2),
        (2000, 0): (9, 0),
        (2000, 8000): (17, 2),
    }


def test_a_site_with_no_weather_model_responds_as_its_mix():
    site = feeder_site()
    added_to_feeders = site.planner.shares @ np.array([[1.0, 0, 0], [0, 0, 0.5]])
    by_mix = site.in_other_weather(added_to_feeders, None)
    assert by_mix.base == pytest.approx([5 + 3, 6, 1 + 0.5], abs=0.01)
    assert site.in_other_weather(added_to_feeders, np.array([1, 0, -2])).base.tolist() == [6, 6, 0]
