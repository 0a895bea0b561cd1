import cvxpy
import numpy as np
import pandas as pd
import pytest

from loadprism.decomposition import FeederDecomposition, normalise_by_week
from loadprism.decomposition.mix import obstacle
from loadprism.timegrid import HOUR, TimeGrid
from tests.studies import ZONE, panel


def feeders(seed, count, noise):
    random = np.random.default_rng(seed)
    profiles = random.normal(0.5, 1, (3, 40)).clip(0)
    profiles /= profiles.mean(axis=1, keepdims=True)
    mix = random.dirichlet([1, 1, 1], count)
    return mix, mix @ profiles + random.normal(0, noise, (count, 40)), profiles


def by_cvxpy(mix, curves):
    profiles = cvxpy.Variable((mix.shape[1], curves.shape[1]), nonneg=True)
    error = cvxpy.Minimize(cvxpy.sum_squares(curves - mix @ profiles))
    mean_one = profiles @ np.ones(curves.shape[1]) == curves.shape[1]
    cvxpy.Problem(error, [mean_one]).solve(cvxpy.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    return profiles.value


def test_profiles_come_back_from_a_mix_of_energies():
    mix, curves, profiles = feeders(0, 12, noise=0)
    model = FeederDecomposition().fit(mix * np.arange(1, 13)[:, None], curves)
    np.testing.assert_allclose(model.profiles_, profiles, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_solver_agrees_with_cvxpy_where_the_constraints_bind(seed):
    mix, curves, _ = feeders(seed, 15, noise=0.4)
    model = FeederDecomposition().fit(mix, curves)
    assert model.converged_
    assert (model.profiles_ == 0).any()
    np.testing.assert_allclose(model.profiles_, by_cvxpy(mix, curves), atol=1e-4)


def test_scores_equal_a_refit_without_the_feeder_on_measured_values():
    mix, curves, _ = feeders(5, 8, noise=0.2)
    measured = np.random.default_rng(0).random(curves.shape) > 0.2
    scores = FeederDecomposition().cross_validate(mix, curves, measured)
    for held in range(8):
        others = np.arange(8) != held
        estimates = [mix[held] @ by_cvxpy(mix[others], curves[others]), curves[others].mean(axis=0)]
        errors = (curves[held] - estimates)[:, measured[held]]
        np.testing.assert_allclose(scores.iloc[held], np.sqrt((errors**2).mean(axis=1)), atol=1e-4)


def test_normalising_divides_by_the_local_weeks_mean():
    grid = TimeGrid.between("2023-03-01", "2023-04-20", HOUR, ZONE)
    load = panel(grid.starts, 2)
    weekly = load.groupby(grid.starts.isocalendar().week).transform("mean")
    np.testing.assert_allclose(normalise_by_week(load.T, grid), (load / weekly).T)


@pytest.mark.parametrize(
    ("mix", "reason"),
    [
        ({"a": [1, 2, 3], "b": [3, 1, 1]}, "too few feeders"),
        ({"a": [1, 2, 3, 4], "b": [0, 0, 0, 0]}, "any energy in b"),
        ({"a": [1, 2, 3, 4], "b": [2, 4, 6, 8]}, "cannot tell"),
    ],
)
def test_a_mix_that_cannot_be_solved_says_why(mix, reason):
    assert reason in obstacle(pd.DataFrame(mix))
