"""The level band against planted level shifts."""

import numpy as np
import pandas as pd
import pytest

from loadprism.change_detection import LevelBand
from loadprism.change_detection.level_band import measured_levels

BEFORE = pd.date_range("2022-01-03", periods=52, freq="7D")
NOW = pd.date_range("2023-01-02", periods=52, freq="7D")
SEASON = 2 + np.cos(np.arange(52) * np.pi / 26)


def detect(levels):
    frames = pd.DataFrame([levels], columns=NOW), pd.DataFrame([SEASON], columns=BEFORE)
    return LevelBand().detect(*frames).iloc[0]


@pytest.mark.parametrize(("factor", "week"), [(0.7, 8), (1.3, 30), (0.0, 42)])
def test_a_level_shift_is_found_with_its_week_and_size(factor, week):
    row = detect(SEASON * np.where(np.arange(52) >= week, factor, 1))
    assert (row["changed"], row["first_week"]) == (True, NOW[week])
    assert row["size"] == pytest.approx(factor - 1)


@pytest.mark.parametrize(("factor", "week"), [(0.81, 0), (1.24, 0), (3, 43)])
def test_a_small_or_brief_shift_is_no_change(factor, week):
    row = detect(SEASON * np.where(np.arange(52) >= week, factor, 1))
    assert not row["changed"]
    assert pd.isna(row["first_week"])


def test_too_few_weeks_give_no_verdict():
    row = detect(np.where(np.arange(52) < 9, 100, np.nan))
    assert pd.isna(row["changed"])
    assert row["weeks_compared"] == 9


def test_a_mostly_imputed_week_has_no_level():
    weeks = pd.DataFrame(
        {"week_start": NOW[:3], "level": [1.0, 2.0, 3.0], "measured": [1, 0.49, 0.5]}, ["a"] * 3
    )
    np.testing.assert_array_equal(measured_levels(weeks).loc["a", NOW[:3]], [1, np.nan, 3])
