from datetime import date

import numpy as np
import pandas as pd
import pytest

from loadprism.cleaning import Cleaner, Fault, Flag
from loadprism.cleaning.span import analysis_grids
from loadprism.timegrid import DAY, HOUR, TimeGrid
from tests.studies import ZONE, shapes

GRID = TimeGrid.between("2023-03-06", "2023-05-29", HOUR, ZONE)
OFFICE = shapes(GRID.starts)["office"].to_numpy()


def readings(values, grid=GRID):
    end = grid.starts + pd.to_timedelta(grid.seconds, "s")
    return pd.DataFrame({"meter_id": "m", "start": grid.starts, "end": end, "value": values})


def damaged(at, value):
    values = OFFICE.copy()
    values[at] = value
    return readings(values)


def test_a_short_gap_is_a_straight_line():
    values = np.linspace(1, 2, len(GRID))
    cleaned = Cleaner().clean(readings(values).drop([50, 51]), GRID)
    np.testing.assert_allclose(cleaned.values[0], values, rtol=1e-6)
    assert list(np.flatnonzero(cleaned.flags[0] == Flag.INTERPOLATED)) == [50, 51]


def test_a_long_gap_across_a_clock_change_comes_from_like_days():
    cleaned = Cleaner().clean(damaged(slice(430, 560), np.nan), GRID)
    np.testing.assert_allclose(cleaned.values[0], OFFICE, rtol=1e-6)
    assert (cleaned.flags[0, 430:560] == Flag.LIKE_DAY).all()
    assert cleaned.quality["coverage"][0] == pytest.approx(1 - 130 / len(GRID))


def test_a_gap_on_a_holiday_is_filled_like_a_sunday():
    grid = TimeGrid.between("2023-03-06", "2023-05-29", HOUR, ZONE, {date(2023, 5, 1)})
    cleaned = Cleaner().clean(damaged(grid.is_holiday, np.nan), grid)
    np.testing.assert_allclose(cleaned.values[0, grid.is_holiday], OFFICE.min(), rtol=1e-6)


@pytest.mark.parametrize(("value", "fault"), [(500, Fault.SPIKE), (-2, Fault.NEGATIVE)])
def test_an_outlier_is_replaced_and_its_raw_value_kept(value, fault):
    cleaned = Cleaner().clean(damaged(12, value), GRID)
    assert cleaned.values[0, 12] == pytest.approx(OFFICE[12])
    assert (cleaned.raw_values[0, 12], cleaned.faults[0, 12]) == (value, fault)
    assert (cleaned.flags[0] != Flag.MEASURED).sum() == 1


def test_a_daily_peak_twenty_times_the_base_is_no_spike():
    cleaned = Cleaner().clean(readings(np.where(GRID.day_slot == 19, 2.0, 0.1)), GRID)
    assert (cleaned.flags == Flag.MEASURED).all()


def test_an_hour_with_three_of_its_quarters_is_scaled_up():
    quarters = GRID.with_step(900)
    cleaned = Cleaner().clean(readings(0.25, quarters).drop(41), GRID)
    assert (cleaned.values[0, 10], cleaned.raw_values[0, 10]) == (1, 0.75)
    assert cleaned.flags[0, 10] == Flag.SCALED


@pytest.mark.parametrize(
    ("rows", "reason"),
    [(readings(0.0), "dead meter"), (damaged(slice(0, 400), np.nan), "low coverage: 80.1%")],
)
def test_a_meter_that_is_left_out_has_a_reason(rows, reason):
    cleaned = Cleaner().clean(rows, GRID)
    assert cleaned.meter_ids == []
    assert cleaned.quality["reason"][0].startswith(reason)


@pytest.mark.parametrize("seed", range(10))
def test_readings_of_any_length_keep_their_energy(seed):
    random = np.random.default_rng(seed)
    cuts = np.unique([*random.integers(GRID.edges[0], GRID.edges[-1], 9000), *GRID.edges[[0, -1]]])
    times = pd.to_datetime(cuts, unit="s", utc=True)
    values = np.diff(cuts) * random.uniform(1, 2, len(cuts) - 1)
    rows = pd.DataFrame({"meter_id": "m", "start": times[:-1], "end": times[1:], "value": values})
    cleaned = Cleaner(shape_long_readings=False).clean(rows.sample(frac=1, random_state=seed), GRID)
    register = np.interp(GRID.edges, cuts, np.concatenate([[0], np.cumsum(values)]))
    np.testing.assert_allclose(cleaned.values[0], np.diff(register), rtol=1e-5)


def test_a_stray_reading_does_not_stretch_the_span():
    starts = pd.to_datetime(["2023-01-05"] + ["2023-10-02"] * 9).tz_localize(ZONE)
    meters = pd.DataFrame({"first_start": starts, "last_end": pd.Timestamp("2023-11-20", tz=ZONE)})
    year = TimeGrid.between("2023-01-01", "2024-01-01", DAY, ZONE)
    grid = analysis_grids(meters.assign(step=HOUR, seconds_read=49 * DAY), year, set())[HOUR]
    assert (grid.starts[0], len(grid)) == (starts[1], 49 * 24 + 1)
