import numpy as np
import pytest
from scipy.stats import zscore
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from loadprism.clustering import FPCAKMeans


def planted(classes, seed):
    random = np.random.default_rng(seed)
    labels = random.integers(classes, size=150)
    patterns = random.normal(size=(classes, 168))[labels] + random.normal(0, 0.4, (150, 168))
    return patterns * 10 ** random.uniform(0, 2, (150, 1)), labels


@pytest.mark.parametrize("classes", [2, 3, 5, 8])
def test_planted_classes_and_their_number_are_found(classes):
    patterns, labels = planted(classes, seed=classes)
    model = FPCAKMeans().fit(patterns)
    assert model.n_clusters_ == classes
    assert adjusted_rand_score(labels, model.labels_) == 1
    assert list(np.bincount(model.labels_)) == sorted(np.bincount(labels), reverse=True)


def test_inertia_agrees_with_scikit_learn():
    patterns, _ = planted(4, seed=0)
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
