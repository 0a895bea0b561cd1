"""Each clustering method compared with an independent implementation, or brute force."""

import warnings

import numpy as np
import pytest
import skfuzzy
from minisom import MiniSom
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm, zscore
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from loadprism.clustering import DTWKMeans, FourierMixture, FuzzyCMeans, KohonenMap, WeightedKMeans
from loadprism.clustering.algorithms.ward import cut_dendrogram, weighted_ward
from loadprism.clustering.algorithms.warping import squared_warp_distances
from loadprism.clustering.weighted_curves import WeightedCurves
from tests.planted import HOURS, mean_one, peak_at, planted_months, planted_weeks

ANGLES = 2 * np.pi * np.outer(HOURS, [*range(1, 25), 28]) / 168
PUBLISHED_TERMS = np.hstack([np.cos(ANGLES), np.sin(ANGLES)])


def nearest_rows(ours, theirs):
    """For each row of `ours`, the index of the nearest row of `theirs`."""
    return cdist(ours, theirs).argmin(axis=1)


def test_weights_act_as_repeated_meters_and_repeated_days():
    curves, _ = planted_months(40, seed=0)
    random = np.random.default_rng(0)
    meters, days = random.integers(1, 6, 40), random.integers(1, 6, 12)
    ours = WeightedKMeans(4).fit(curves, sample_weight=meters, slot_weight=days).cluster_centers_
    repeated = mean_one(curves.repeat(meters, axis=0).repeat(days, axis=1))
    theirs = KMeans(4, n_init=5, random_state=0).fit(repeated).cluster_centers_
    theirs = theirs[:, np.cumsum(days) - 1]
    np.testing.assert_allclose(ours, theirs[nearest_rows(ours, theirs)], atol=1e-9)


def test_a_sample_keeps_the_total_weight_and_every_heavy_meter():
    random = np.random.default_rng(0)
    weights = np.concatenate([random.uniform(1, 3, 5000), [1e3, 1e3]])
    curves = WeightedCurves(np.arange(5002.0)[:, None], weights, np.full(5002, -1))
    sample = curves.sample(500, random)
    assert sample.values[-2:, 0].tolist() == [5000, 5001]
    assert sample.weights.sum() == pytest.approx(weights.sum(), rel=0.01)


def test_the_mixture_with_every_harmonic_is_scikit_learns_spherical_one():
    random = np.random.default_rng(1)
    labels = random.integers(3, size=600)
    curves = random.normal(0, 0.8, (3, 12))[labels]
    curves += random.normal(size=(600, 12)) * np.array([[0.6], [0.9], [1.2]])[labels]
    ours = FourierMixture(3, scaling="none").fit(curves)
    theirs = GaussianMixture(3, covariance_type="spherical", tol=1e-8, random_state=0).fit(curves)
    order = nearest_rows(ours.cluster_centers_, theirs.means_)
    assert ours.log_likelihood_ == pytest.approx(600 * theirs.score(curves), rel=1e-5)
    assert ours.criterion_["bic"].item() == pytest.approx(theirs.bic(curves), rel=1e-5)
    np.testing.assert_allclose(ours.variances_, theirs.covariances_[order], rtol=5e-3)
    np.testing.assert_allclose(ours.memberships_, theirs.predict_proba(curves)[:, order], atol=0.02)


def test_prototypes_likelihood_and_bic_are_the_papers():
    curves, labels = planted_weeks(90, 3, seed=2)
    model, standard = FourierMixture(3).fit(curves), zscore(curves, axis=1)
    assert adjusted_rand_score(labels, model.labels_) == 1
    likelihood = 0
    for k, prototype in enumerate(model.cluster_centers_):
        members = standard[model.labels_ == k]
        fitted = PUBLISHED_TERMS @ np.linalg.lstsq(PUBLISHED_TERMS, members.mean(axis=0))[0]
        np.testing.assert_allclose(prototype, fitted, atol=1e-8)
        deviation = np.sqrt(((members - fitted) ** 2).mean())
        likelihood += norm.logpdf(members, fitted, deviation).sum() + len(members) * np.log(
            len(members) / 90
        )
    parameters = 3 * (50 + 1) + 2
    assert model.criterion_["bic"].item() == pytest.approx(
        -2 * likelihood + parameters * np.log(90)
    )


@pytest.mark.parametrize("clusters", ["auto", 4])
def test_fixed_classes_keep_their_meters_and_numbers_and_attract_similar_meters(clusters):
    curves, labels = planted_weeks(120, 4, seed=3)
    fixed_classes = np.full(120, -1)
    for number, planted in enumerate([0, 2]):
        fixed_classes[np.flatnonzero(labels == planted)[:4]] = number
    mislabelled = np.flatnonzero(labels == 3)[0]
    fixed_classes[mislabelled] = 0
    model = FourierMixture(clusters).fit(curves, fixed_classes)
    assert model.memberships_[mislabelled].tolist() == [1, 0, 0, 0]
    assert (set(model.labels_[labels == 0]), set(model.labels_[labels == 2])) == ({0}, {1})
    assert (
        adjusted_rand_score(np.delete(labels, mislabelled), np.delete(model.labels_, mislabelled))
        == 1
    )


def test_fuzzy_centres_and_memberships_are_scikit_fuzzys():
    curves, _ = planted_months(80, seed=5)
    ours = FuzzyCMeans(4).fit(curves)
    centres, memberships, *_ = skfuzzy.cmeans(mean_one(curves).T, 4, 2, 1e-9, 500, seed=0)
    order = nearest_rows(ours.cluster_centers_, centres)
    assert (ours.fuzziness_, ours.collapsed_) == (2, False)
    np.testing.assert_allclose(ours.cluster_centers_, centres[order], atol=1e-4)
    np.testing.assert_allclose(ours.memberships_, memberships[order].T, atol=1e-4)


def test_where_scikit_fuzzy_collapses_that_is_reported_or_prevented():
    curves, labels = planted_weeks(200, 4, seed=6, noise=1.2)
    centres = skfuzzy.cmeans(mean_one(curves).T, 4, 2, 1e-9, 500, seed=0)[0]
    assert pdist(centres).max() < 0.01
    assert FuzzyCMeans(4, fuzziness=2).fit(curves).collapsed_
    model = FuzzyCMeans(4).fit(curves)
    assert not model.collapsed_
    assert adjusted_rand_score(labels, model.labels_) >= 0.9


def test_the_map_quantizes_as_well_as_minisom_and_keeps_neighbours_together():
    random = np.random.default_rng(7)
    hours, heights = random.uniform(6, 14, (600, 1)), random.uniform(1, 4, (600, 1))
    curves = mean_one(1 + heights * peak_at(hours, 3) + random.normal(0, 0.05, (600, 168)))
    ours = KohonenMap(shape=(5, 5)).fit(curves)
    theirs = MiniSom(5, 5, 168, random_seed=0)
    theirs.random_weights_init(curves)
    theirs.train(curves, 5, use_epochs=True, random_order=True)
    distances = cdist(curves, ours.code_vectors_)
    assert ours.quantization_error_ == pytest.approx(distances.min(axis=1).mean())
    assert ours.quantization_error_ <= theirs.quantization_error(curves)
    rows, columns = np.divmod(distances.argsort(axis=1)[:, :2], 5)
    assert ((np.ptp(rows, axis=1) <= 1) & (np.ptp(columns, axis=1) <= 1)).mean() > 0.9


def test_a_string_runs_from_the_most_seasonal_to_the_least():
    slopes = np.random.default_rng(8).uniform(0, 0.9, (200, 1))
    curves = 1 + slopes * np.cos(2 * np.pi * np.arange(12) / 12)
    january = KohonenMap(4, shape=6).fit(curves).code_vectors_[:, 0]
    assert abs(np.sign(np.diff(january)).sum()) == 5


def test_missing_values_take_no_part_in_the_winner_or_the_code_vector():
    curves = mean_one(planted_months(60, seed=9, missing=0.3)[0])
    model = KohonenMap(4, scaling="none").fit(curves)
    restricted = np.sqrt(np.nanmean((curves[:, None] - model.code_vectors_) ** 2, axis=2))
    np.testing.assert_array_equal(model.units_, restricted.argmin(axis=1))
    nearest = np.array([restricted[:, model.unit_labels_ == k].min(axis=1) for k in range(4)]).T
    odds = np.exp(-nearest / model.distance_scale_)
    np.testing.assert_allclose(
        model.memberships_, odds / odds.sum(axis=1, keepdims=True), atol=1e-6
    )
    alone = KohonenMap(1, shape=1, scaling="none").fit(curves).code_vectors_[0]
    np.testing.assert_allclose(alone, np.nanmean(curves, axis=0), rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_ward_with_weights_is_scipys_on_repeated_points(seed):
    random = np.random.default_rng(seed)
    points, counts = random.normal(size=(15, 4)), random.integers(1, 4, 15)
    np.testing.assert_allclose(weighted_ward(points, np.ones(15)), linkage(points, "ward"))
    ours, theirs = weighted_ward(points, counts), linkage(points.repeat(counts, axis=0), "ward")
    np.testing.assert_allclose(ours[:, 2], theirs[-14:, 2])
    assert (
        adjusted_rand_score(cut_dendrogram(ours, 4).repeat(counts), cut_tree(theirs, 4)[:, 0]) == 1
    )


@pytest.mark.xdist_group("tslearn")
@pytest.mark.parametrize(("band", "channels"), [(0, 1), (1, 1), (3, 2), (30, 1)])
def test_warped_distances_are_tslearns(band, channels):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "h5py not installed")
        from tslearn.metrics import cdist_dtw

    series, centres = np.split(np.random.default_rng(band).normal(size=(9, 20, channels)), [6])
    theirs = cdist_dtw(series, centres, global_constraint="sakoe_chiba", sakoe_chiba_radius=band)
    np.testing.assert_allclose(squared_warp_distances(series, centres, band), theirs**2)


@pytest.mark.xdist_group("tslearn")
@pytest.mark.parametrize("block", [None, 24])
def test_warping_joins_shifted_shapes_that_kmeans_splits(block):
    random = np.random.default_rng(10)
    labels, shifts = np.arange(40) % 2, random.choice([-1, 1], (40, 1))
    curves = 0.3 + 2 * peak_at(8 + shifts, 0.6) + labels[:, None] * peak_at(19 + shifts, 0.6)
    curves += random.normal(0, 0.02, curves.shape)
    assert adjusted_rand_score(labels, WeightedKMeans(2).fit_predict(curves)) < 0.1
    assert adjusted_rand_score(labels, DTWKMeans(2, block=block).fit_predict(curves)) == 1
