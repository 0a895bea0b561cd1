"""Load statistics against pandas, and leak detection against planted leaks."""

import numpy as np
import pandas as pd
import pytest

from loadprism.segmentation import NightFlow, load_figures
from loadprism.segmentation.leaks import can_detect_leaks
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid
from tests.studies import ZONE

GRID = TimeGrid.between("2023-09-01", "2023-12-01", HOUR, ZONE)
TIMES = GRID.starts
AWAKE = (TIMES.hour >= 7) & (TIMES.hour < 23)


@pytest.mark.parametrize(("seed", "night"), [(0, (22, 6)), (1, (0, 7)), (2, (20, 24))])
def test_load_statistics_agree_with_pandas(seed, night):
    random = np.random.default_rng(seed)
    load = pd.Series(random.gamma(2, size=len(GRID)), TIMES).mask(random.random(len(GRID)) < 0.1)
    measured = (random.random(len(GRID)) < 0.8) & (load < load.max())
    statistics = load_figures([load], GRID, [measured], night).iloc[0]
    at_night = load.between_time(f"{night[0]}:00", f"{night[1] % 24}:00", inclusive="left")
    assert statistics.pop("peak_start") == load[measured].idxmax()
    assert statistics.to_dict() == pytest.approx(
        {
            "hours": load.count(),
            "energy": load.sum(),
            "peak": load[measured].max(),
            "load_factor": load.mean() / load[measured].max(),
            "base_load": load[measured].quantile(0.05),
            "night_share": at_night.sum() / load.sum(),
            "weekend_share": load[TIMES.day_of_week >= 5].sum() / load.sum(),
        }
    )


@pytest.mark.parametrize(
    ("resolution", "end", "missing"),
    [
        (900, "2023-11-01", []),
        (HOUR, "2023-10-03", ["weekend_share"]),
        (HOUR, "2023-10-01 01:00", ["night_share", "weekend_share"]),
        (DAY, "2023-11-01", ["night_share"]),
        (MONTH, "2023-12-01", ["peak", "load_factor", "base_load", "night_share", "weekend_share"]),
    ],
)
def test_a_flat_load_has_the_statistics_that_its_resolution_and_span_allow(
    resolution, end, missing
):
    grid = TimeGrid.between("2023-10-01", end, resolution, ZONE)
    statistics = load_figures([3 * grid.seconds / HOUR], grid).drop(columns="peak_start").iloc[0]
    assert statistics.index[statistics.isna()].tolist() == missing
    available = statistics[["peak", "base_load", "load_factor"]].dropna()
    assert available.tolist() == pytest.approx([3, 3, 1][: len(available)])


def test_no_consumption_no_readings_or_an_imputed_peak_give_no_load_factor():
    values = np.outer([0, np.nan, 1], np.ones(len(GRID)))
    values[2, 0] = 100
    statistics = load_figures(values, GRID, values < 100)
    np.testing.assert_array_equal(statistics[["energy", "peak"]][:2], [[0, 0], [np.nan, np.nan]])
    assert statistics["peak_start"].isna().tolist() == [True, True, False]
    assert statistics["load_factor"].isna().all()


def household(*leaks, seed=0):
    """Cubic metres as a register of whole litres gives them; a leak is (from, to, L/h)."""
    random = np.random.default_rng(seed)
    draws = random.exponential(25, len(GRID))
    is_drawing = random.random(len(GRID)) < np.where(AWAKE, 0.65, 0.05)
    litres = pd.Series(np.where(is_drawing, draws, 0), TIMES)
    for start, end, flow in leaks:
        litres[f"2023-{start} 05:00" : f"2023-{end} 07:00"] += flow
    return np.diff(np.floor(litres.cumsum()), prepend=0) / 1000


def district(rise=0.0, growth=1.0):
    """A night flow of 20 m3 an hour, which from 10 October rises or is multiplied."""
    noise, later = np.random.default_rng(0).normal(1, 0.03, len(GRID)), TIMES.day_of_year >= 283
    return np.where(AWAKE, 50, 20) * np.where(later, growth, 1) * noise + np.where(later, rise, 0)


def test_night_flows_agree_with_pandas():
    load = pd.Series(district(), TIMES)
    morning = (TIMES.tz_localize(None) + pd.Timedelta(hours=18)).date
    expected = load.rolling(2).mean().groupby(morning).min()
    expected.iloc[-1] = np.nan  # the data end before that night does
    model = NightFlow().fit([load], GRID)
    assert model.mornings_.tolist() == expected.index.tolist()
    np.testing.assert_allclose(model.flows_[0], expected)
    assert model.leaks_["night_flow"].item() == pytest.approx(expected.median())


def test_ordinary_homes_a_brief_drip_and_a_nightly_sprinkler_are_no_leak():
    homes = [household(seed=seed) for seed in range(20)]
    sprinkler = np.select([~AWAKE, np.isin(TIMES.hour, (22, 7))], [0.2, 0.1], 0)
    sprinkled = np.where(TIMES.hour > 16, homes[0], 0) + sprinkler
    others = [household(("10-02", "10-07", 1)), sprinkled, np.zeros(len(GRID))]
    leaks = NightFlow().fit([*homes, *others], GRID).leaks_
    assert leaks["leak_suspected"].tolist() == [False] * 23
    assert leaks.drop(columns=["night_flow", "leak_suspected"]).isna().all(axis=None)


@pytest.mark.parametrize(
    ("leaks", "since", "until", "litres"),
    [
        pytest.param([("10-02", "11-02", 6)], "10-03", "11-02", 6, id="a month"),
        pytest.param([("09-10", "11-20", 0.6)], "09-11", "11-20", 0.5, id="under a litre an hour"),
        pytest.param([("10-02", "10-06", 900)], "10-03", "10-06", 900, id="a burst"),
        pytest.param([("08-01", "12-05", 400)], "09-01", "11-30", 400, id="throughout"),
        pytest.param(
            [("09-02", "09-09", 50), ("10-02", "10-30", 2)], "09-03", "09-09", 50, id="the larger"
        ),
        pytest.param(
            [("09-02", "09-09", 50), ("11-20", "12-05", 5)], "11-21", "11-30", 5, id="the ongoing"
        ),
    ],
)
def test_a_households_leak_is_dated_and_sized(leaks, since, until, litres):
    leak = NightFlow().fit([household(*leaks)], GRID).leaks_.iloc[0]
    since, until = pd.Timestamp(f"2023-{since}"), pd.Timestamp(f"2023-{until}")
    assert (leak.leak_suspected, leak.leak_since, leak.leak_until) == (True, since, until)
    assert leak.leak_nights == (until - since).days + 1
    assert leak.leak_ongoing == (until == pd.Timestamp("2023-11-30"))
    assert 1000 * leak.leak_flow == pytest.approx(litres, rel=0.1)


def test_imputed_values_neither_make_a_leak_nor_end_one():
    lost = (TIMES.day_of_year >= 283) & (TIMES.day_of_year < 293)
    imputed_flow = household() + np.where(lost, 0.02, 0)
    imputed_zeros = np.where(lost, 0, household(("10-02", "11-02", 6)))
    measured = [~lost, ~lost, np.zeros(len(GRID), bool)]
    leaks = NightFlow().fit([imputed_flow, imputed_zeros, household()], GRID, measured).leaks_
    assert leaks["leak_suspected"].tolist() == [False, True, pd.NA]
    assert leaks.loc[1, "leak_since"] == pd.Timestamp("2023-10-03")
    assert leaks.loc[1, "leak_until"] == pd.Timestamp("2023-11-02")
    assert leaks.loc[1, "leak_nights"] == 31 - 10


def test_a_district_leaks_only_if_its_night_flow_alone_rises():
    leaks = NightFlow().fit([district(), district(growth=2), district(rise=15)], GRID).leaks_
    assert leaks["leak_suspected"].tolist() == [False, False, True]
    assert leaks.loc[2, "leak_since"] == pd.Timestamp("2023-10-11")  # its first whole night
    assert leaks.loc[2, "leak_flow"] == pytest.approx(15, rel=0.05)


@pytest.mark.parametrize(
    ("model", "resolution", "message"),
    [
        (NightFlow(), DAY, "hourly or finer"),
        (NightFlow(night_hours=(6, 6)), HOUR, "two different whole hours"),
        (NightFlow(leak_nights=0), HOUR, "1 or more"),
    ],
)
def test_bad_input_is_explained(model, resolution, message):
    grid = GRID.with_step(resolution)
    with pytest.raises(ValueError, match=message):
        model.fit([grid.seconds], grid)


def test_leaks_are_detected_only_in_hourly_water_readings():
    assert can_detect_leaks("water", GRID)
    assert not can_detect_leaks("water", GRID.with_step(DAY))
    assert not can_detect_leaks("gas", GRID)
