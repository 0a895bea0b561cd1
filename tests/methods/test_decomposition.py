import cvxpy
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score

from loadprism.decomposition import FeederDecomposition, normalise_by_week
from loadprism.decomposition.bands import stretch_to_hold
from loadprism.decomposition.leave_one_out import STRENGTHS
from loadprism.decomposition.scores import score_merges, summarise_validation
from loadprism.decomposition.validation import draw_held_out
from loadprism.decomposition.weeks import WeeklyNormalisedCurves, fill_idle_weeks
from loadprism.timegrid import HOUR, TimeGrid
from tests.studies import ZONE, panel


def feeders(seed, count, noise):
    random = np.random.default_rng(seed)
    profiles = random.normal(0.5, 1, (3, 40)).clip(0)
    profiles /= profiles.mean(axis=1, keepdims=True)
    mix = random.dirichlet([1, 1, 1], count)
    return mix, mix @ profiles + random.normal(0, noise, (count, 40)), profiles


def by_cvxpy(mix, curves, shrinkage=0):
    profiles = cvxpy.Variable((mix.shape[1], curves.shape[1]), nonneg=True)
    pull = cvxpy.sum_squares(profiles - np.tile(curves.mean(axis=0), (mix.shape[1], 1)))
    error = cvxpy.Minimize(cvxpy.sum_squares(curves - mix @ profiles) + shrinkage * pull)
    mean_one = profiles @ np.ones(curves.shape[1]) == curves.shape[1]
    cvxpy.Problem(error, [mean_one]).solve(cvxpy.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    return profiles.value


def test_profiles_come_back_from_a_mix_of_energies():
    mix, curves, profiles = feeders(0, 12, noise=0)
    model = FeederDecomposition().fit(mix * np.arange(1, 13)[:, None], curves)
    np.testing.assert_allclose(model.profiles_, profiles, atol=1e-6)


@pytest.mark.parametrize("solver", ["active_set", "admm"])
@pytest.mark.parametrize(("seed", "shrinkage"), [(0, 0), (1, 0), (2, 0), (3, 0.05)])
def test_the_solver_agrees_with_cvxpy_where_the_constraints_bind(seed, shrinkage, solver):
    mix, curves, _ = feeders(seed, 15, noise=0.4)
    model = FeederDecomposition(solver=solver, shrinkage=shrinkage).fit(mix, curves)
    assert model.converged_
    assert model.residual_ < 1e-5
    assert (model.profiles_ == 0).any()
    np.testing.assert_allclose(model.profiles_, by_cvxpy(mix, curves, shrinkage), atol=1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_the_solver_agrees_with_cvxpy_on_awkward_mixes(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 13)
    mix = random.dirichlet(random.choice([0.2, 1, 30], size), size + random.integers(2, 20))
    curves = random.normal(1, random.choice([0.3, 3]), (len(mix), random.integers(2, 30)))
    model = FeederDecomposition().fit(mix, curves)
    assert model.converged_
    np.testing.assert_allclose(model.profiles_, by_cvxpy(mix, curves), atol=1e-4)


@pytest.mark.parametrize("solver", ["active_set", "admm"])
def test_a_solver_that_is_cut_short_says_so_and_keeps_the_constraints(solver):
    mix, curves, _ = feeders(0, 15, noise=0.4)
    model = FeederDecomposition(max_iterations=1, solver=solver).fit(mix, curves)
    assert (model.converged_, model.iterations_) == (False, 1)
    assert model.residual_ > 1e-3
    assert model.profiles_.min() >= 0
    np.testing.assert_allclose(model.profiles_.mean(axis=1), 1)


def test_the_variance_ratio_is_the_papers_sum():
    mix, curves, _ = feeders(1, 9, noise=0.3)
    model = FeederDecomposition().fit(mix, curves)
    between = sum(
        mix[f, k] * ((model.profiles_[k] - curves[f]) ** 2).sum() for f, k in np.ndindex(mix.shape)
    )
    assert model.variance_ratio_ == pytest.approx(between / (curves**2).sum())


def test_validation_equals_refits_without_each_set():
    mix, curves, _ = feeders(6, 13, noise=0.3)
    random = np.random.default_rng(0)
    measured, sizes = random.random(curves.shape) > 0.2, random.uniform(1, 9, (13, 1))
    model = FeederDecomposition()
    with_holes = model.validate(mix, curves, measured, repeats=4).repeats
    whole = model.validate(mix, curves, levels=sizes, repeats=4).repeats
    for repeat, held_out in enumerate(draw_held_out(13, 3, 50, 4, seed=0)):
        training = np.setdiff1d(range(13), held_out)
        predictions = {
            "": mix[held_out] @ by_cvxpy(mix[training], curves[training]),
            "baseline_": np.tile(curves[training].mean(axis=0), (3, 1)),
        }
        for prefix, prediction in predictions.items():
            rmse = np.sqrt(np.mean((curves[held_out] - prediction)[measured[held_out]] ** 2))
            sums = [(sizes[held_out] * part).sum(axis=0) for part in (curves[held_out], prediction)]
            assert with_holes[f"{prefix}rmse"][repeat] == pytest.approx(rmse, abs=1e-5)
            assert whole[f"{prefix}r_squared"][repeat] == pytest.approx(r2_score(*sums), abs=1e-5)


@pytest.mark.parametrize(
    ("count", "size", "repeats"),
    [(320, 50, 100), (200, 50, 100), (46, 11, 100), (8, 2, 28), (5, 1, 5)],
)
def test_fewer_are_held_out_of_few_feeders_and_each_as_often(count, size, repeats):
    sets = draw_held_out(count, 3, 50, 100, seed=0)
    assert [len(set(held_out)) for held_out in sets] == [size] * repeats
    assert np.ptp(np.bincount(np.concatenate(sets), minlength=count)) <= 1


def test_a_categorys_only_feeder_is_predicted_with_the_mean_curve_for_it():
    curves = np.array([[0.5, 1.5]] * 6 + [[2.0, 0.0]])
    errors = FeederDecomposition().validate([[1, 0]] * 6 + [[0, 1]], curves).feeders
    np.testing.assert_allclose(errors["rmse"], [0] * 6 + [1.5], atol=1e-5)


def test_auto_shrinkage_is_the_best_by_brute_force_and_helps_a_small_category():
    random = np.random.default_rng(0)
    mix, profiles = random.dirichlet([4, 4, 0.1], 20), random.normal(1, 0.2, (3, 200))
    curves = mix @ profiles + random.normal(0, 0.1, (20, 200))

    def held_out_error(strength, feeder):
        shares, others = np.delete(mix, feeder, axis=0), np.delete(curves, feeder, axis=0)
        extra = np.sqrt(strength) * np.eye(3), np.sqrt(strength) * np.tile(others.mean(0), (3, 1))
        fitted = np.linalg.lstsq(np.vstack([shares, extra[0]]), np.vstack([others, extra[1]]))[0]
        return curves[feeder] - mix[feeder] @ fitted

    errors = [
        np.square([held_out_error(strength, f) for f in range(20)]).mean() for strength in STRENGTHS
    ]
    plain = FeederDecomposition().fit(mix, curves)
    shrunk = FeederDecomposition(shrinkage="auto").fit(mix, curves)
    assert shrunk.shrinkage_ == STRENGTHS[np.argmin(errors)] > 0
    misses = [np.std(model.profiles_[2] - profiles[2]) for model in (plain, shrunk)]
    assert misses[1] < 0.6 * misses[0]


def test_the_search_merges_the_categories_that_were_planted_alike():
    random = np.random.default_rng(0)
    profiles = random.normal(1, 0.3, (3, 300))[[0, 1, 0, 2, 1, 0]]
    profiles /= profiles.mean(axis=1, keepdims=True)
    mix = pd.DataFrame(random.dirichlet(np.ones(6), 40), columns=list("abcdef"))
    curves = mix.to_numpy() @ profiles + random.normal(0, 0.1, (40, 300))
    model = FeederDecomposition()
    merges = model.merges(mix, curves)
    assert merges["groups"].map(len).tolist() == [6, 5, 4, 3, 2, 1]
    assert merges["groups"][merges["best"]].item() == (("a", "c", "f"), ("b", "e"), ("d",))
    planted = mix.to_numpy() @ np.eye(3)[[0, 1, 0, 2, 1, 0]]
    searched = model.validate(mix, curves, repeats=5, merge=True).repeats
    given = model.validate(planted, curves, repeats=5).repeats
    np.testing.assert_allclose(searched["rmse"], given["rmse"])


def test_choices_never_see_the_held_out_feeders():
    mix, curves, _ = feeders(2, 16, noise=1.5)
    (held_out,) = draw_held_out(16, 3, 50, 1, seed=0)
    scored, changed = np.zeros(curves.shape, dtype=bool), curves.copy()
    scored[:, :5] = True
    changed[held_out, 5:] += 30 * mix[held_out, :1]
    model = FeederDecomposition(shrinkage="auto")
    for merge in (False, True):
        before, after = (
            model.validate(mix, values, scored, repeats=1, merge=merge).repeats["rmse"]
            for values in (curves, changed)
        )
        np.testing.assert_allclose(before, after)


@pytest.mark.parametrize(("count", "confidence"), [(12, 0.9), (60, 0.9), (60, 0.6)])
def test_bands_cover_the_truth_as_often_as_they_say_also_near_zero(count, confidence):
    random = np.random.default_rng(count)
    profiles = random.gamma(2, size=(3, 1500))
    profiles /= profiles.mean(axis=1, keepdims=True)
    mix = random.dirichlet([2, 2, 1], count)
    noise = random.normal(0, random.uniform(0.05, 0.3, (count, 1)), (count, 1500))
    low, high = FeederDecomposition().bands(mix, mix @ profiles + noise, 100, confidence)
    assert (low == 0).any()
    assert ((low <= profiles) & (profiles <= high)).mean() == pytest.approx(confidence, abs=0.05)


def test_the_band_of_a_category_on_one_feeder_is_wide():
    mix = np.array([[1, 0]] * 9 + [[0.5, 0.5]])
    curves = np.random.default_rng(0).normal(1, 0.01, (10, 200))
    low, high = FeederDecomposition().bands(mix, curves)
    assert ((low[1] < 1) & (high[1] > 1)).mean() > 0.85


def test_scores_equal_a_refit_without_the_feeder_on_measured_values():
    mix, curves, _ = feeders(5, 8, noise=0.2)
    measured = np.random.default_rng(0).random(curves.shape) > 0.2
    scores = FeederDecomposition().cross_validate(mix, curves, measured)
    for held_out in range(8):
        others = np.arange(8) != held_out
        estimates = [
            mix[held_out] @ by_cvxpy(mix[others], curves[others]),
            curves[others].mean(axis=0),
        ]
        errors = (curves[held_out] - estimates)[:, measured[held_out]]
        np.testing.assert_allclose(
            scores.iloc[held_out], np.sqrt((errors**2).mean(axis=1)), atol=1e-4
        )


def test_normalising_divides_by_the_local_weeks_mean():
    grid = TimeGrid.between("2023-03-01", "2023-04-20", HOUR, ZONE)
    load = panel(grid.starts, 2)
    weekly = load.groupby(grid.starts.isocalendar().week).transform("mean")
    np.testing.assert_allclose(normalise_by_week(load.T, grid), (load / weekly).T)


def test_a_week_with_no_load_becomes_the_feeders_mean_week():
    grid = TimeGrid.between("2023-01-02", "2023-01-30", HOUR, ZONE)
    week = np.random.default_rng(0).uniform(size=168)
    curves = normalise_by_week([np.concatenate([week, 0 * week, 3 * week, 2 * week])], grid)
    fill_idle_weeks(curves, grid)
    np.testing.assert_allclose(curves[0], np.tile(week / week.mean(), 4))


@pytest.mark.parametrize("arguments", [{"shrinkage": -1}, {"shrinkage": "best"}, {"solver": "lu"}])
def test_a_wrong_argument_is_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        FeederDecomposition(**arguments).fit(*feeders(0, 8, noise=0)[:2])


def test_an_imputed_week_is_not_scored_and_levels_are_the_weekly_means():
    grid = TimeGrid.between("2023-01-02", "2023-01-16", HOUR, ZONE)
    curves = WeeklyNormalisedCurves.of(np.repeat([[4.0, 0]], 168, axis=1), np.True_, grid)
    assert (curves.values == 1).all()
    assert curves.measured[0].tolist() == [True] * 168 + [False] * 168
    assert curves.levels[0, [0, -1]].tolist() == [4, 0]


def test_a_band_is_stretched_only_where_the_profile_lies_outside_it():
    low, high = stretch_to_hold(np.array([0.0, 2, 5]), np.ones(3), np.full(3, 3.0))
    assert (low.tolist(), high.tolist()) == ([0, 1, 1], [3, 3, 5])


def test_scores_are_means_over_the_repeats_and_distinct_categories_need_no_second_validation():
    shares, curves, _ = feeders(0, 12, noise=0.01)
    mix = pd.DataFrame(shares)
    model = FeederDecomposition().fit(mix, curves)
    validation = model.validate(mix, curves, repeats=2)
    first, second = validation.repeats["rmse"]
    scores = summarise_validation(model, mix, validation)
    assert scores["rmse"] == pytest.approx((first + second) / 2)
    assert scores["rmse_sd"] == pytest.approx(abs(first - second) / np.sqrt(2))
    merges = score_merges(model, mix, curves, 0.5, validate_with_merging=pytest.fail)
    assert merges["categories"].tolist() == [3, 2, 1]
    np.testing.assert_array_equal(merges["rmse"], [0.5, np.nan, np.nan])
