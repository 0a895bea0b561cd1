"""Resampling, the basic imputations, exclusion, and the choice of grids."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from loadprism.cleaning import Cleaner, Fault, Flag
from loadprism.cleaning.analysis_grids import analysis_resolution, choose_grids
from loadprism.cleaning.codes import is_backed_by_reading, is_from_long_reading
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid
from tests.studies import ZONE, shapes

GRID = TimeGrid.between("2023-03-06", "2023-05-29", HOUR, ZONE)
DAYS_OF_2023 = TimeGrid.between("2023-01-01", "2024-01-01", DAY, ZONE)
OFFICE = shapes(GRID.starts)["office"].to_numpy()


def readings(values, grid=GRID):
    end = grid.starts + pd.to_timedelta(grid.seconds, "s")
    return pd.DataFrame({"meter_id": "m", "start": grid.starts, "end": end, "value": values})


def office_with(intervals, value):
    values = OFFICE.copy()
    values[intervals] = value
    return readings(values)


def test_a_short_gap_is_interpolated_linearly():
    values = np.linspace(1, 2, len(GRID))
    cleaned = Cleaner().clean(readings(values).drop([50, 51]), GRID)
    np.testing.assert_allclose(cleaned.values[0], values, rtol=1e-6)
    assert list(np.flatnonzero(cleaned.flags[0] == Flag.INTERPOLATED)) == [50, 51]


def test_a_long_gap_across_the_start_of_daylight_saving_time_comes_from_like_days():
    cleaned = Cleaner().clean(office_with(slice(430, 560), np.nan), GRID)
    np.testing.assert_allclose(cleaned.values[0], OFFICE, rtol=1e-6)
    assert (cleaned.flags[0, 430:560] == Flag.LIKE_DAY).all()
    assert cleaned.quality["coverage"][0] == pytest.approx(1 - 130 / len(GRID))


def test_a_gap_on_a_holiday_is_imputed_like_a_sunday():
    grid = TimeGrid.between("2023-03-06", "2023-05-29", HOUR, ZONE, {date(2023, 5, 1)})
    cleaned = Cleaner().clean(office_with(grid.is_holiday, np.nan), grid)
    np.testing.assert_allclose(cleaned.values[0, grid.is_holiday], OFFICE.min(), rtol=1e-6)


@pytest.mark.parametrize(("value", "fault"), [(500, Fault.SPIKE), (-2, Fault.NEGATIVE)])
def test_an_outlier_is_replaced_and_its_raw_value_kept(value, fault):
    cleaned = Cleaner().clean(office_with(12, value), GRID)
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
    [(readings(0.0), "dead meter"), (office_with(slice(0, 400), np.nan), "low coverage: 80.1%")],
)
def test_an_excluded_meter_has_a_reason(rows, reason):
    cleaned = Cleaner().clean(rows, GRID)
    assert cleaned.meter_ids == []
    assert cleaned.quality["reason"][0].startswith(reason)


@pytest.mark.parametrize("seed", range(10))
def test_readings_of_any_duration_keep_their_energy(seed):
    random = np.random.default_rng(seed)
    cuts = np.unique([*random.integers(GRID.edges[0], GRID.edges[-1], 9000), *GRID.edges[[0, -1]]])
    times = pd.to_datetime(cuts, unit="s", utc=True)
    values = np.diff(cuts) * random.uniform(1, 2, len(cuts) - 1)
    rows = pd.DataFrame({"meter_id": "m", "start": times[:-1], "end": times[1:], "value": values})
    cleaned = Cleaner(shape_long_readings=False).clean(rows.sample(frac=1, random_state=seed), GRID)
    register = np.interp(GRID.edges, cuts, np.concatenate([[0], np.cumsum(values)]))
    np.testing.assert_allclose(cleaned.values[0], np.diff(register), rtol=1e-5)


def inventory(first_starts, resolutions, last_end="2023-11-20", days_read=49):
    return pd.DataFrame(
        {
            "first_start": pd.to_datetime(first_starts).tz_localize(ZONE),
            "last_end": pd.Timestamp(last_end, tz=ZONE),
            "step_seconds": resolutions,
            "readings": days_read * DAY // np.array(resolutions),
        }
    )


def test_one_early_reading_does_not_stretch_the_span():
    meters = inventory(["2023-01-05"] + ["2023-10-02"] * 9, HOUR)
    _, grids = choose_grids(meters, DAYS_OF_2023, set(), keep_subhourly=False)
    assert grids[HOUR].starts[0] == pd.Timestamp("2023-10-02", tz=ZONE)
    assert len(grids[HOUR]) == 49 * 24 + 1  # daylight saving time ends in October


def test_monthly_meters_have_a_separate_span():
    interval_meters = inventory(["2023-10-02"] * 2, [900, DAY])
    billed = inventory(["2023-01-01"], MONTH, last_end="2024-01-01", days_read=366)
    meters = pd.concat([interval_meters, billed], ignore_index=True)
    resolutions, grids = choose_grids(meters, DAYS_OF_2023, set(), keep_subhourly=False)
    assert resolutions.tolist() == [HOUR, DAY, MONTH]
    lengths = {resolution: len(grid) for resolution, grid in grids.items()}
    assert lengths == {HOUR: 49 * 24 + 1, DAY: 49, MONTH: 12}


@pytest.mark.parametrize(
    ("duration", "for_meters", "for_feeders"),
    [
        (10, HOUR, HOUR),
        (600, HOUR, 600),
        (420, HOUR, HOUR),
        (2 * HOUR, DAY, DAY),
        (7 * DAY, MONTH, MONTH),
    ],
)
def test_readings_are_analysed_hourly_daily_or_monthly(duration, for_meters, for_feeders):
    assert analysis_resolution(duration, keep_subhourly=False) == for_meters
    assert analysis_resolution(duration, keep_subhourly=True) == for_feeders


def test_flags_tell_which_values_a_reading_backs():
    flags = np.array(list(Flag), np.uint8)
    from_long_reading = {Flag.SPREAD, Flag.REGISTER}
    assert set(flags[is_from_long_reading(flags)]) == from_long_reading
    backed = {Flag.MEASURED, Flag.SCALED, *from_long_reading}
    assert set(flags[is_backed_by_reading(flags)]) == backed
