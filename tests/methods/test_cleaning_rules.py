"""Each validation rule finds a planted fault, and accepts real behaviour that resembles it."""

import numpy as np
import pandas as pd
import pytest

from loadprism.cleaning import Cleaner, Fault
from loadprism.timegrid import DAY, MONTH
from tests.methods.test_cleaning import GRID, OFFICE, readings

NOISY = OFFICE * np.random.default_rng(0).gamma(50, 1 / 50, len(GRID))
ELECTRICITY_CLEANER = Cleaner(commodity="electricity")


def planted(intervals, value, values=NOISY):
    values = values.copy()
    values[intervals] = value
    return readings(values)


def intervals_with(cleaned, fault):
    return np.flatnonzero(cleaned.faults[0] == fault).tolist()


@pytest.mark.parametrize(
    ("hours", "value", "fault", "column", "rule_on", "rule_off"),
    [
        (1, 500, Fault.SPIKE, "spikes", {}, {"spike_factor": None}),
        (3, 6, Fault.THRESHOLD, "over_threshold", {"max_per_hour": 5}, {}),
        (24, 1.5, Fault.STUCK, "stuck", {}, {"stuck_hours": None}),
        (24, 0, Fault.ZERO_RUN, "zero_runs", {}, {"zero_run_hours": None}),
    ],
)
def test_a_rule_flags_counts_and_can_be_switched_off(
    hours, value, fault, column, rule_on, rule_off
):
    intervals = list(range(200, 200 + hours))
    cleaned = Cleaner(commodity="electricity", **rule_on).clean(planted(intervals, value), GRID)
    assert intervals_with(cleaned, fault) == np.flatnonzero(cleaned.flags[0]).tolist() == intervals
    assert cleaned.quality[column][0] == hours
    assert (cleaned.raw_values[0, intervals] == value).all()
    assert cleaned.values[0, intervals].min() > OFFICE.min() / 2
    assert cleaned.values.max() < 1.01 * NOISY.max()

    unchecked = Cleaner(commodity="electricity", **rule_off).clean(planted(intervals, value), GRID)
    assert (unchecked.values[0, intervals] == value).all()
    assert not unchecked.flags.any()


@pytest.mark.parametrize("value", [1.5, 0])
def test_a_run_an_hour_too_short_is_not_flagged(value):
    assert not ELECTRICITY_CLEANER.clean(planted(slice(200, 223), value), GRID).flags.any()


@pytest.mark.parametrize("resolution", [900, 3600, DAY, MONTH])
def test_the_threshold_is_for_an_hour_at_any_resolution(resolution):
    grid = GRID.with_step(resolution)
    per_hour = np.full(len(grid), 5.0)
    per_hour[1] = 5.1
    cleaner = Cleaner(min_coverage=0.5, max_per_hour=5)
    cleaned = cleaner.clean(readings(per_hour * grid.seconds / 3600, grid), grid)
    assert intervals_with(cleaned, Fault.THRESHOLD) == [1]
    assert np.flatnonzero(cleaned.flags[0]).tolist() == [1]


def test_a_spike_off_the_hour_leaves_nothing_in_the_next_hour():
    rows = planted(100, 300)
    rows[["start", "end"]] += pd.Timedelta(minutes=1)
    cleaned = Cleaner().clean(rows, GRID)
    assert intervals_with(cleaned, Fault.SPIKE) == [100, 101]
    assert cleaned.values.max() <= NOISY.max()


def test_net_export_can_count_as_no_consumption():
    noon = GRID.day_slot // 4 == 3
    assert Cleaner().clean(planted(noon, -1), GRID).meter_ids == []
    cleaned = Cleaner(negatives="zero").clean(planted(noon, -1), GRID)
    np.testing.assert_allclose(cleaned.values[0], np.where(noon, 0, NOISY), rtol=1e-6)
    assert (cleaned.raw_values[0, noon] == -1).all()
    assert cleaned.quality.loc[0, ["coverage", "negatives"]].tolist() == [1, noon.sum()]


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(readings(np.ceil(NOISY)), id="whole kWh"),
        pytest.param(readings(2.0), id="a constant load"),
        pytest.param(planted(slice(500, 1200), 0.3), id="a closed building"),
        pytest.param(planted(GRID.week % 4 > 0, 0), id="a holiday home with the mains off"),
        pytest.param(
            planted(slice(500, 600), 0, np.where(GRID.day_slot < 6, NOISY, 0)),
            id="a storage heater",
        ),
    ],
)
def test_real_behaviour_is_left_as_measured(rows):
    cleaned = ELECTRICITY_CLEANER.clean(rows, GRID)
    np.testing.assert_array_equal(cleaned.flags, np.zeros((1, len(GRID))))


@pytest.mark.parametrize("commodity", ["gas", "heat", "water", None])
def test_zeros_are_real_for_other_commodities_unless_the_user_says_not(commodity):
    rows = planted(slice(500, 600), 0)
    default = Cleaner(commodity=commodity).clean(rows, GRID)
    assert intervals_with(default, Fault.NONE) == [*range(len(GRID))]
    strict = Cleaner(commodity=commodity, zero_run_hours=100).clean(rows, GRID)
    assert intervals_with(strict, Fault.ZERO_RUN) == [*range(500, 600)]


@pytest.mark.parametrize("seed", range(5))
def test_zero_runs_are_those_that_pandas_finds_in_each_meter(seed):
    random = np.random.default_rng(seed)
    values = random.choice([0, 1, np.nan], (3, len(GRID)), p=[0.7, 0.29, 0.01])
    values[:, :3] = values[:, -3:] = 0  # no run goes on into the next meter
    rows = pd.concat(readings(row).assign(meter_id=n) for n, row in enumerate(values))
    cleaned = Cleaner(min_coverage=0.1, zero_run_hours=6).clean(rows, GRID)
    for row, faults in zip(values, cleaned.faults, strict=True):
        zero = pd.Series(row == 0)
        expected = zero & (zero.groupby((~zero).cumsum()).transform("sum") >= 6)
        np.testing.assert_array_equal(faults == Fault.ZERO_RUN, expected)


def test_the_stuck_rule_ignores_how_often_other_meters_repeat():
    stuck = planted(slice(200, 230), 2.0).assign(meter_id="b")
    coarse = [readings(np.ceil(NOISY)).assign(meter_id=name) for name in "ac"]
    quality = Cleaner().clean(pd.concat([stuck, *coarse]), GRID).quality
    assert quality["stuck"].tolist() == [0, 30, 0]


def test_the_share_of_zeros_that_makes_a_meter_dead_is_a_setting():
    rows = planted(slice(20, None), 0)
    (reason,) = ELECTRICITY_CLEANER.clean(rows, GRID).quality["reason"]
    assert reason.startswith("dead meter: 99.0%")
    for share in (0.995, None):
        assert Cleaner(max_zero_share=share).clean(rows, GRID).meter_ids == ["m"]


@pytest.mark.parametrize("name", ["method", "negatives", "commodity"])
def test_an_unknown_choice_is_refused(name):
    with pytest.raises(ValueError, match=f"{name} must be one of"):
        Cleaner(**{name: "best"}).clean(readings(NOISY), GRID)


@pytest.mark.parametrize(("factor", "spikes", "tolerance"), [(1, [], 1e-5), (20, [299], 0.1)])
def test_a_backlog_that_fits_the_gap_before_it_is_no_spike(factor, spikes, tolerance):
    gap_total = NOISY[200:300].sum()
    faulty = planted(slice(200, 300), [*[np.nan] * 99, factor * gap_total])
    cleaned = ELECTRICITY_CLEANER.clean(faulty, GRID)
    assert intervals_with(cleaned, Fault.SPIKE) == spikes
    assert cleaned.values[0, 200:300].sum() == pytest.approx(gap_total, tolerance)
    assert intervals_with(Cleaner(backlogs=False).clean(faulty, GRID), Fault.SPIKE) == [299]
