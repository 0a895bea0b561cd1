"""Properties that every clustering method must have."""

import json

import numpy as np
import pytest
from scipy.stats import zscore
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from loadprism.clustering import (
    DTWKMeans,
    FourierMixture,
    FPCAKMeans,
    FuzzyCMeans,
    KohonenMap,
    WeightedKMeans,
    model_from_dict,
    model_to_dict,
)
from loadprism.clustering.algorithms.knee import find_knee
from tests.planted import peak_at, planted_months, planted_weeks

QUICK_METHODS = [WeightedKMeans, FPCAKMeans, FourierMixture, KohonenMap, FuzzyCMeans]
# tslearn compiles for ten seconds in each process that uses it.
EVERY_METHOD = pytest.mark.parametrize(
    "method", [*QUICK_METHODS, pytest.param(DTWKMeans, marks=pytest.mark.xdist_group("tslearn"))]
)


def random_classes(classes, seed):
    random = np.random.default_rng(seed)
    labels = random.integers(classes, size=150)
    patterns = random.normal(size=(classes, 168))[labels] + random.normal(0, 0.4, (150, 168))
    return patterns * 10 ** random.uniform(0, 2, (150, 1)), labels


@pytest.mark.parametrize("classes", [2, 3, 5, 8])
def test_planted_classes_and_their_number_are_found(classes):
    patterns, labels = random_classes(classes, seed=classes)
    model = FPCAKMeans().fit(patterns)
    assert model.n_clusters_ == classes
    assert adjusted_rand_score(labels, model.labels_) == 1
    assert list(np.bincount(model.labels_)) == sorted(np.bincount(labels), reverse=True)


def test_inertia_agrees_with_scikit_learn():
    patterns, _ = random_classes(4, seed=0)
    reference = KMeans(4, n_init=5, random_state=1).fit(
        PCA(0.95).fit_transform(zscore(patterns, axis=1))
    )
    criterion = FPCAKMeans(clusters=4).fit(patterns).criterion_
    assert criterion["inertia"].item() == pytest.approx(reference.inertia_)


def test_a_pattern_between_two_classes_is_shared_between_them():
    first, second = np.sin(np.arange(168) * np.pi / 12), np.cos(np.arange(168) * np.pi / 12)
    model = FPCAKMeans(clusters=2).fit([first + 0.2 * second, first, second, second + 0.2 * first])
    np.testing.assert_allclose(model.predict_proba([first + second]), [[0.5, 0.5]], atol=1e-6)


def test_identical_patterns_make_one_class():
    model = FPCAKMeans(clusters=3).fit(np.tile(np.arange(168.0), (10, 1)))
    assert (model.n_clusters_, set(model.labels_)) == (1, {0})


def test_a_flat_pattern_is_refused():
    with pytest.raises(ValueError, match="flat pattern"):
        FPCAKMeans().fit(np.ones((10, 168)))


def test_a_flat_pattern_is_a_shape_like_any_other_when_divided_by_its_mean():
    curves = np.vstack([np.full((4, 168), [[1], [5], [20], [80]]), planted_weeks(8, 1, 0)[0]])
    assert WeightedKMeans(2).fit_predict(curves).tolist() == [1] * 4 + [0] * 8


@EVERY_METHOD
@pytest.mark.parametrize(("span", "size"), [("weeks", 3), ("weeks", 6), ("months", 4)])
def test_each_method_recovers_planted_classes_despite_missing_values(method, span, size):
    if span == "weeks":
        curves, labels = planted_weeks(120, size, seed=size, missing=0.02)
    else:
        curves, labels = planted_months(80, seed=0, missing=0.02)
    untouched = curves.copy()
    model = method(max_clusters=10)
    if span == "months":  # standardising would take out how strong a season is
        model.set_params(scaling="mean")
    if method is DTWKMeans:
        model.set_params(band=1, sample_size=60)
    model.fit(
        curves, sample_weight=np.nanmean(curves, axis=1) if method is WeightedKMeans else None
    )
    assert adjusted_rand_score(labels, model.labels_) >= 0.95
    assert model.criterion_.query("chosen")["clusters"].tolist() == [size]
    assert (np.diff(np.bincount(model.labels_)) <= 0).all()
    np.testing.assert_array_equal(curves, untouched)


@EVERY_METHOD
@pytest.mark.parametrize(("meters", "size", "noise"), [(48, 3, 0.02), (15, 4, 0.02), (30, 4, 1e-9)])
def test_classes_so_tight_that_each_is_one_point_are_all_found(method, meters, size, noise):
    shapes, labels = 0.2 + peak_at(5 * np.arange(size)[:, None]), np.arange(meters) % size
    curves = shapes[labels] * np.random.default_rng(0).normal(1, noise, (meters, 168))
    assert adjusted_rand_score(labels, method().fit_predict(curves)) == 1


@EVERY_METHOD
def test_a_stored_model_classifies_other_meters_as_the_fitted_one_does(method):
    curves, labels = planted_weeks(120, 3, seed=1, missing=0.02)
    weights = np.where(np.arange(168) < 120, 1, 2)
    model = method(3).fit(curves[:40], slot_weight=weights)
    stored = model_from_dict(json.loads(json.dumps(model_to_dict(model), allow_nan=False)))
    np.testing.assert_allclose(stored.predict_proba(curves), model.predict_proba(curves))
    assert adjusted_rand_score(labels, stored.predict(curves)) == 1


@EVERY_METHOD
def test_class_numbers_depend_on_neither_seed_nor_order_nor_unit(method):
    curves, labels = planted_weeks(120, 3, seed=2)
    curves = np.vstack([curves[labels == k][:12] for k in range(3)])
    order = np.random.default_rng(0).permutation(len(curves))
    shuffled = method(3, random_state=7).fit_predict(1000 * curves[order])
    np.testing.assert_array_equal(method(3).fit_predict(curves)[order], shuffled)


@EVERY_METHOD
@pytest.mark.parametrize("clusters", ["auto", 1, 5])
@pytest.mark.parametrize("rows", [[0], [0] * 7, [0, 1], [0, 0, 0, 1, 1, 1, 1], [0, 1, 2]])
def test_few_or_identical_meters_give_no_more_classes_than_there_are_shapes(method, clusters, rows):
    shapes = 0.2 + np.array([peak_at(hour)[:24] for hour in (3, 11, 19)])
    curves = (shapes[rows] * np.arange(1, len(rows) + 1)[:, None]).astype(np.float32)
    model = method(clusters).fit(curves)
    maximum = 2 if clusters == "auto" else clusters
    assert model.n_clusters_ == min(maximum, len(set(rows))) == len(set(model.labels_))
    np.testing.assert_allclose(model.memberships_.sum(axis=1), 1)
    assert np.isfinite(model.criterion_.to_numpy(float)).all()
    assert np.isfinite(model.cluster_centers_).all()


@pytest.mark.parametrize("method", QUICK_METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_any_curves_give_non_empty_classes_and_valid_memberships(method, seed):
    random = np.random.default_rng(seed)
    meters, slots = random.integers(2, 30), random.choice([4, 7, 12, 24])
    curves = random.gamma(random.choice([0.3, 5]), size=(meters, slots))
    curves = curves[random.integers(meters, size=meters)]  # with duplicates
    curves[:, 2:][random.random((meters, slots - 2)) < random.choice([0, 0.1, 0.7])] = np.nan
    curves[:, 0] = curves[:, 1] + 1
    model = method(int(random.integers(1, 9)), scaling=random.choice(["mean", "standard"]))
    model.fit(curves, sample_weight=10 ** random.uniform(0, 4, meters))
    assert set(model.labels_) == set(range(model.n_clusters_))
    np.testing.assert_allclose(model.predict_proba(curves), model.memberships_, atol=1e-9)
    np.testing.assert_allclose(model.memberships_.sum(axis=1), 1)


@pytest.mark.parametrize("method", QUICK_METHODS)
def test_a_small_class_is_found_among_more_meters_than_the_search_samples(method):
    curves, labels = planted_months(6000, seed=3)
    included = (labels != 3) | (np.arange(6000) < 300)
    predicted = method(4, scaling="mean").fit_predict(curves[included])
    assert adjusted_rand_score(labels[included], predicted) >= 0.99


@pytest.mark.parametrize("scaling", ["mean", "standard"])
def test_part_of_a_year_is_classified_by_a_whole_years_model(scaling):
    curves, labels = planted_months(80, seed=4)
    curves = curves[labels != 2] if scaling == "standard" else curves
    model = WeightedKMeans(4 if scaling == "mean" else 2, scaling=scaling).fit(curves)
    spring = np.where(np.arange(12) < 5, curves, np.nan)
    assert (model.predict(spring) == model.labels_).mean() >= 0.95


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"patterns": np.ones(5)}, "must have shape"),
        ({"patterns": [[1, 2], [np.nan, np.nan]]}, "only missing values"),
        ({"patterns": [[1, 2], [1, np.inf]]}, "infinite"),
        ({"patterns": [[1, 2], [0, 0]]}, "not above zero"),
        ({"patterns": [[1, 2], [2, 1]], "sample_weight": [1, 0]}, "2 numbers above zero"),
        ({"patterns": [[1, 2], [2, 1]], "y": [1, -1]}, "numbered from 0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        FourierMixture(scaling="mean").fit(**arguments)


@pytest.mark.parametrize(
    "damage",
    [{"format": 2}, {"method": "pickle"}, {"fitted": {}}, {"parameters": {"eval": "1"}}],
)
def test_a_damaged_model_is_refused(damage):
    data = model_to_dict(WeightedKMeans(2).fit(planted_months(8, 0)[0]))
    with pytest.raises(ValueError, match="clustering model"):
        model_from_dict(data | damage)


@pytest.mark.parametrize(
    ("falls", "position"),
    [
        ([8, 4, 2, 1, 0.5, 0.25, 0.12], 2),
        ([5, 5, 5, 5, 2, 0.1, 0.1, 0.1], 5),
        ([5, 5, 0.1, 0.2, 0.01, 0.01, -0.1], 2),
        ([1, 1, 4], 3),
        ([1.5, 4, 0.8, 0.6, 0.6, 0.1, 0.1], 2),
    ],
    ids=["smooth", "two classes lie close", "noise in the tail", "no bend yet", "a map runs out"],
)
def test_the_knee_is_the_last_real_fall(falls, position):
    assert find_knee(-np.cumsum([0, *falls])) == position
