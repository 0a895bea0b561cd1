"""Each rule finds the fault that was planted, and spares the behaviour that resembles it."""

import numpy as np
import pandas as pd
import pytest

from loadprism.cleaning import Cleaner, Fault
from loadprism.timegrid import DAY, MONTH
from tests.methods.test_cleaning import GRID, OFFICE, readings

NOISY = OFFICE * np.random.default_rng(0).gamma(50, 1 / 50, len(GRID))
POWER = Cleaner(commodity="electricity")


def planted(at, value, values=NOISY):
    values = values.copy()
    values[at] = value
    return readings(values)


def found(cleaned, fault):
    return np.flatnonzero(cleaned.faults[0] == fault).tolist()


@pytest.mark.parametrize(
    ("hours", "value", "fault", "count", "on", "off"),
    [
        (1, 500, Fault.SPIKE, "spikes", {}, {"spike_factor": None}),
        (3, 6, Fault.THRESHOLD, "over_threshold", {"max_per_hour": 5}, {}),
        (24, 1.5, Fault.STUCK, "stuck", {}, {"stuck_hours": None}),
        (24, 0, Fault.ZERO_RUN, "zero_runs", {}, {"zero_run_hours": None}),
    ],
)
def test_a_rule_flags_counts_and_can_be_switched_off(hours, value, fault, count, on, off):
    at = list(range(200, 200 + hours))
    cleaned = Cleaner(commodity="electricity", **on).clean(planted(at, value), GRID)
    assert found(cleaned, fault) == np.flatnonzero(cleaned.flags[0]).tolist() == at
    assert cleaned.quality[count][0] == hours
    assert (cleaned.raw_values[0, at] == value).all()
    assert (
        OFFICE.min() / 2 < cleaned.values[0, at].min() <= cleaned.values.max() < 1.01 * NOISY.max()
    )

    kept = Cleaner(commodity="electricity", **off).clean(planted(at, value), GRID)
    assert (kept.values[0, at] == value).all()
    assert not kept.flags.any()


@pytest.mark.parametrize("value", [1.5, 0])
def test_a_run_an_hour_too_short_stays(value):
    assert not POWER.clean(planted(slice(200, 223), value), GRID).flags.any()


@pytest.mark.parametrize("step", [900, 3600, DAY, MONTH])
def test_the_threshold_is_for_an_hour_at_any_step(step):
    grid = GRID.with_step(step)
    per_hour = np.full(len(grid), 5.0)
    per_hour[1] = 5.1
    cleaner = Cleaner(min_coverage=0.5, max_per_hour=5)
    cleaned = cleaner.clean(readings(per_hour * grid.seconds / 3600, grid), grid)
    assert np.flatnonzero(cleaned.flags[0]).tolist() == found(cleaned, Fault.THRESHOLD) == [1]


def test_a_spike_off_the_hour_leaves_nothing_in_the_next_hour():
    rows = planted(100, 300)
    rows[["start", "end"]] += pd.Timedelta(minutes=1)
    cleaned = Cleaner().clean(rows, GRID)
    assert found(cleaned, Fault.SPIKE) == [100, 101]
    assert cleaned.values.max() <= NOISY.max()


def test_net_export_can_count_as_no_use():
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
            planted(slice(500, 600), 0, NOISY * (GRID.day_slot < 6)), id="a storage heater"
        ),
    ],
)
def test_real_behaviour_is_left_as_measured(rows):
    np.testing.assert_array_equal(POWER.clean(rows, GRID).flags, np.zeros((1, len(GRID))))


@pytest.mark.parametrize("commodity", ["gas", "heat", "water", None])
def test_zeros_are_real_for_other_commodities_unless_the_user_says_not(commodity):
    rows = planted(slice(500, 600), 0)
    assert found(Cleaner(commodity=commodity).clean(rows, GRID), Fault.NONE) == [*range(len(GRID))]
    strict = Cleaner(commodity=commodity, zero_run_hours=100).clean(rows, GRID)
    assert found(strict, Fault.ZERO_RUN) == [*range(500, 600)]


@pytest.mark.parametrize("seed", range(5))
def test_zero_runs_are_those_that_pandas_finds_in_each_meter(seed):
    random = np.random.default_rng(seed)
    values = random.choice([0, 1, np.nan], (3, len(GRID)), p=[0.7, 0.29, 0.01])
    values[:, :3] = values[:, -3:] = 0  # no run goes on into the next meter
    rows = pd.concat(readings(own).assign(meter_id=n) for n, own in enumerate(values))
    cleaned = Cleaner(min_coverage=0.1, zero_run_hours=6).clean(rows, GRID)
    for own, faults in zip(values, cleaned.faults, strict=True):
        zero = pd.Series(own == 0)
        expected = zero & (zero.groupby((~zero).cumsum()).transform("sum") >= 6)
        np.testing.assert_array_equal(faults == Fault.ZERO_RUN, expected)


def test_a_meter_is_judged_by_its_own_habits_only():
    stuck = planted(slice(200, 230), 2.0).assign(meter_id="b")
    coarse = [readings(np.ceil(NOISY)).assign(meter_id=name) for name in "ac"]
    assert Cleaner().clean(pd.concat([stuck, *coarse]), GRID).quality["stuck"].tolist() == [
        0,
        30,
        0,
    ]


def test_the_share_of_zeros_that_makes_a_meter_dead_is_a_setting():
    rows = planted(slice(20, None), 0)
    assert POWER.clean(rows, GRID).quality["reason"][0].startswith("dead meter: 99.0%")
    for share in (0.995, None):
        assert Cleaner(max_zero_share=share).clean(rows, GRID).meter_ids == ["m"]


@pytest.mark.parametrize("name", ["method", "negatives", "commodity"])
def test_an_unknown_choice_is_refused(name):
    with pytest.raises(ValueError, match=f"{name} must be one of"):
        Cleaner(**{name: "best"}).clean(readings(NOISY), GRID)


@pytest.mark.parametrize(("factor", "is_backlog"), [(1, True), (20, False)])
def test_a_reading_that_makes_up_for_the_gap_before_it_is_no_spike(factor, is_backlog):
    held = NOISY[200:300].sum()
    faulty = planted(slice(200, 300), [*[np.nan] * 99, factor * held])
    cleaned = POWER.clean(faulty, GRID)
    assert found(cleaned, Fault.SPIKE) == ([] if is_backlog else [299])
    assert cleaned.values[0, 200:300].sum() == pytest.approx(held, 1e-5 if is_backlog else 0.1)
    assert found(Cleaner(backlogs=False).clean(faulty, GRID), Fault.SPIKE) == [299]
