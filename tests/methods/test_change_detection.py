import numpy as np
import pandas as pd
import pytest

from loadprism.change_detection import LevelBand

BEFORE = pd.date_range("2022-01-03", periods=52, freq="7D")
NOW = pd.date_range("2023-01-02", periods=52, freq="7D")
SEASON = 2 + np.cos(np.arange(52) * np.pi / 26)


def detect(levels):
    frames = pd.DataFrame([levels], columns=NOW), pd.DataFrame([SEASON], columns=BEFORE)
    return LevelBand().detect(*frames).iloc[0]


@pytest.mark.parametrize(("factor", "week"), [(0.7, 8), (1.3, 30), (0.0, 42)])
def test_a_step_is_found_with_its_week_and_size(factor, week):
    found = detect(SEASON * np.where(np.arange(52) >= week, factor, 1))
    assert (found["changed"], found["first_week"]) == (True, NOW[week])
    assert found["size"] == pytest.approx(factor - 1)


@pytest.mark.parametrize(("factor", "week"), [(0.81, 0), (1.24, 0), (3, 43)])
def test_a_small_or_brief_step_is_no_change(factor, week):
    found = detect(SEASON * np.where(np.arange(52) >= week, factor, 1))
    assert not found["changed"]
    assert pd.isna(found["first_week"])


def test_too_few_weeks_give_no_verdict():
    found = detect(np.where(np.arange(52) < 9, 100, np.nan))
    assert pd.isna(found["changed"])
    assert found["weeks_compared"] == 9
