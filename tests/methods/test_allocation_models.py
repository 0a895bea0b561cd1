import json

import cvxpy
import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sklearn.ensemble import ExtraTreesRegressor

from loadprism.allocation import (
    ClassLogit,
    CurveForest,
    CurveTree,
    NearestClass,
    cross_validate,
    model_from_dict,
    model_to_dict,
)
from loadprism.allocation.scores import group_rmse, shuffled_errors
from loadprism.clustering import WeightedKMeans

CENTRES = np.random.default_rng(0).gamma(4, 0.25, (3, 24))


def panel(seed, count=300, classes=3):
    """The trade and the area set the odds of each class; the year built says nothing."""
    random = np.random.default_rng(seed)
    attributes = pd.DataFrame(
        {
            "trade": random.choice(["shop", "home", None], count),
            "area": np.where(random.random(count) < 0.1, np.nan, random.lognormal(4, 1, count)),
            "built": random.integers(1900, 2000, count),
        }
    )
    log_odds = np.zeros((count, 3))
    log_odds[attributes["trade"] == "shop", 0] = 3
    log_odds[attributes["area"] > 55, 1] = 2
    labels = (log_odds + random.gumbel(size=(count, 3)))[:, :classes].argmax(axis=1)
    return attributes, CENTRES[labels] + random.normal(0, 0.1, (count, 24)), labels


@pytest.mark.parametrize("classes", [2, 3])
def test_the_logit_is_the_penalised_maximum_likelihood_on_percentile_bins(classes):
    attributes, curves, labels = panel(0, 150, classes)
    weights = np.random.default_rng(1).uniform(0.5, 1.5, 150)
    model = ClassLogit(percentiles=(50,), penalty=2).fit(attributes, curves, weights, labels)
    bins = attributes.copy()
    for name in ("area", "built"):
        median = attributes[name].quantile(0.5, interpolation="lower")
        bins[name] = pd.cut(attributes[name], [-np.inf, median, np.inf])
    design = pd.get_dummies(bins, dummy_na=True).to_numpy(float)
    terms, intercept = cvxpy.Variable((design.shape[1], classes)), cvxpy.Variable((1, classes))
    scores = design @ terms + np.ones((150, 1)) @ intercept
    true_scores = cvxpy.sum(cvxpy.multiply(np.eye(classes)[labels], scores), axis=1)
    loss = weights / weights.mean() @ (cvxpy.log_sum_exp(scores, axis=1) - true_scores)
    cvxpy.Problem(cvxpy.Minimize(loss + cvxpy.sum_squares(terms))).solve(cvxpy.CLARABEL)
    expected = softmax(scores.value, axis=1)
    np.testing.assert_allclose(model.predict_proba(attributes), expected, atol=2e-3)
    means = [np.average(curves[labels == k], 0, weights[labels == k]) for k in range(classes)]
    np.testing.assert_allclose(model.predict(attributes), expected @ means, atol=5e-3)
    assert model.coefficients_.loc[("trade", "shop")].idxmax() == 0


def test_the_weighted_curve_beats_the_most_probable_class():
    attributes, curves, _ = panel(1)

    def squared_errors(weighted):
        model = ClassLogit(WeightedKMeans(3), weighted=weighted)
        return (cross_validate(model, attributes, curves) ** 2).mean()

    weighted, unweighted = squared_errors(True), squared_errors(False)
    assert weighted["rmse"] < min(unweighted["rmse"], weighted["baseline_rmse"])


@pytest.mark.parametrize(
    "model",
    [CurveTree(), ClassLogit(WeightedKMeans(3)), CurveForest(20)],
    ids=lambda m: type(m).__name__,
)
def test_a_stored_model_predicts_alike_and_takes_unseen_and_missing_values(model):
    attributes, curves, _ = panel(2)
    model.fit(attributes, curves)
    stored = model_from_dict(json.loads(json.dumps(model_to_dict(model), allow_nan=False)))
    odd = pd.DataFrame({"built": [np.nan, 1e9], "trade": ["mill", None], "area": [-1, np.inf]})
    for customers in (attributes, odd):
        np.testing.assert_allclose(stored.predict(customers), model.predict(customers))
    assert np.isfinite(model.predict(odd)).all()
    with pytest.raises(ValueError, match="needs the attributes"):
        stored.predict(attributes[["built"]])
    new, truth, _ = panel(3, 600)
    increases = shuffled_errors(model, new, truth, np.ones(600), seed=0)
    assert increases["trade"] > increases["area"] > 3 * abs(increases["built"])


@pytest.mark.parametrize("model", [CurveTree(), ClassLogit(), CurveForest(5)], ids=str)
def test_with_no_attributes_or_no_variety_each_method_gives_the_mean_curve(model):
    attributes, curves, _ = panel(0, 30)
    actual = model.fit(attributes[[]], curves).predict(attributes[[]])
    np.testing.assert_allclose(actual, np.tile(curves.mean(axis=0), (30, 1)), atol=1e-4)
    alike = np.tile(CENTRES[0], (30, 1))
    np.testing.assert_allclose(model.fit(attributes, alike).predict(attributes), alike, atol=1e-6)


def test_the_forests_arrays_predict_as_scikit_learn_does():
    random = np.random.default_rng(0)
    features = np.where(random.random((400, 3)) < 0.2, np.nan, random.random((400, 3))).astype("f4")
    forest = ExtraTreesRegressor(7, min_samples_leaf=3, random_state=0)
    forest.fit(features[:200], random.normal(size=(200, 2)))
    model = CurveForest()
    model._store_trees(forest)
    np.testing.assert_allclose(model._predict_trees(features), forest.predict(features), atol=1e-5)


def test_the_forest_beats_the_tree_where_curves_change_gradually():
    random = np.random.default_rng(0)
    attributes = pd.DataFrame(random.random((300, 3)))
    curves = 1 + np.tanh(attributes.to_numpy() @ CENTRES - 1.5) + random.normal(0, 0.1, (300, 24))
    tree, forest = (
        cross_validate(model, attributes, curves)["rmse"].mean()
        for model in (CurveTree(), CurveForest(30))
    )
    assert forest < 0.85 * tree


def with_gaps(curves, share, seed=0):
    gaps = np.random.default_rng(seed).random(curves.shape) < share
    gaps[:, :2] = False
    return np.where(gaps, np.nan, curves)


def test_nearest_has_the_papers_distance_and_probabilities():
    _, curves, labels = panel(0, 40)
    parts = with_gaps(curves, 0.6)
    model = NearestClass(scale=1).fit(parts, curves, labels=labels)
    centres = pd.DataFrame(curves).groupby(labels).mean().to_numpy()
    distances = np.sqrt(np.nanmean((parts[:, None] - centres) ** 2, axis=2))
    np.testing.assert_allclose(model.predict_proba(parts), softmax(-distances, axis=1))


def test_nearest_ignores_a_parts_size_and_its_fitted_probabilities_are_calibrated():
    _, curves, labels = panel(1, 2000)
    noisy = (curves + np.random.default_rng(0).normal(0, 0.5, curves.shape)).clip(0.01)
    parts = with_gaps(noisy, 0.8)
    model = NearestClass(blocks=[24]).fit(parts[:1000], curves[:1000], labels=labels[:1000])
    probabilities = model.predict_proba(parts[1000:])
    np.testing.assert_allclose(model.predict_proba(7 * parts[1000:]), probabilities, atol=1e-9)
    accuracy = (probabilities.argmax(axis=1) == labels[1000:]).mean()
    assert accuracy > 0.6
    assert accuracy == pytest.approx(probabilities.max(axis=1).mean(), abs=0.05)


@pytest.mark.parametrize("count", [10, 100, 1000])
def test_a_sums_error_is_that_of_new_customers_about_the_panels_mean(count):
    residuals = np.random.default_rng(0).normal(size=(200, 50))
    residuals -= residuals.mean(axis=0)
    actual = group_rmse(residuals, np.ones(200), np.ones(200), count, seed=0)
    assert actual == pytest.approx(np.sqrt(1 / count + 1 / 200), rel=0.05)
