"""Time the clustering methods on 10,233 simulated weeks, and compare two with other libraries.

Usage: python benchmarks/clustering.py [METERS]
"""

import sys
import time

import numpy as np
from minisom import MiniSom
from scipy.spatial.distance import cdist
from scipy.stats import zscore
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from loadprism.clustering import FourierMixture, KohonenMap, assess
from loadprism.clustering.registry import METHODS

CLASSES, HOURS, REPEATS = 8, np.arange(168), 3


def simulate_weeks(meters, peak_deviation):
    """Each class has two daily peaks, which vary between meters by `peak_deviation` hours."""
    random = np.random.default_rng(0)
    labels = random.integers(CLASSES, size=meters)
    first = 3.0 * np.arange(CLASSES)
    curves = np.full((meters, 168), 0.3)
    for hours, height in ((first, 2), (first + random.uniform(6, 14, CLASSES), 1)):
        peak_hours = hours[labels, None] + random.normal(0, peak_deviation, (meters, 1))
        curves += height * np.exp(-0.5 * (((HOURS - peak_hours + 12) % 24 - 12) / 1.8) ** 2)
    curves[:, 120:] *= np.resize([0.3, 1.2], CLASSES)[labels, None]
    curves *= random.gamma(10, 0.1, curves.shape) * 10 ** random.uniform(0, 2, (meters, 1))
    return curves, labels


def timed(work, repeats=REPEATS):
    """The shortest time of several repeats, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def compare_maps(curves):
    scaled = curves / curves.mean(axis=1, keepdims=True)

    def minisom():
        peer = MiniSom(6, 6, 168, random_seed=0)
        peer.random_weights_init(scaled)
        peer.train(scaled, 10, use_epochs=True, random_order=True)
        return peer.get_weights().reshape(36, -1)

    runs = {
        "MiniSom, 10 epochs": timed(minisom),
        "kohonen": timed(lambda: KohonenMap(CLASSES, shape=(6, 6)).fit(curves).code_vectors_),
    }
    for name, (seconds, codes) in runs.items():
        distances = cdist(scaled, codes)
        rows, columns = np.divmod(distances.argsort(axis=1)[:, :2], 6)
        not_adjacent = np.maximum(np.ptp(rows, axis=1), np.ptp(columns, axis=1)) > 1
        quantization = distances.min(axis=1).mean()
        errors = f"quantization {quantization:.3f}, topographic {not_adjacent.mean():.3f}"
        report(name, seconds, runs["MiniSom, 10 epochs"][0], errors)


def compare_mixtures(curves, labels):
    standard = zscore(curves, axis=1)
    peer = GaussianMixture(CLASSES, covariance_type="spherical", n_init=20, random_state=0)
    runs = {
        "scikit-learn, 20 starts": timed(lambda: peer.fit_predict(standard)),
        "fourier_mixture": timed(lambda: FourierMixture(CLASSES).fit_predict(curves)),
    }
    for name, (seconds, predicted) in runs.items():
        score = f"adjusted Rand {adjusted_rand_score(labels, predicted):.3f}"
        report(name, seconds, runs["scikit-learn, 20 starts"][0], score)


def report(name, seconds, peer_seconds, quality):
    print(f"  {name:<26}{seconds:6.2f} s {peer_seconds / seconds:6.1f} x   {quality}", flush=True)


def time_every_method(curves, labels):
    curves = np.where(np.random.default_rng(1).random(curves.shape) < 0.02, np.nan, curves)
    for name, method in METHODS.items():
        model = method.estimator()
        fit_seconds, _ = timed(lambda model=model: model.fit(curves), 1)
        assess_seconds, _ = timed(lambda model=model: assess(model, curves), 1)
        score = adjusted_rand_score(labels, model.labels_)
        print(
            f"  {name:<18}fit {fit_seconds:5.1f} s, assess {assess_seconds:5.1f} s, "
            f"{model.n_clusters_} classes, adjusted Rand {score:.3f}",
            flush=True,
        )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_233
    for title, deviation in {"Distinct classes": 0.4, "Overlapping classes": 1.5}.items():
        planted = simulate_weeks(count, deviation)
        print(f"{title}, {count:,} meters; x is the speed-up over the other library")
        compare_maps(planted[0])
        compare_mixtures(*planted)
    print("Distinct classes with 2 % missing values, `clusters: auto`, on one thread as in a run")
    with threadpool_limits(1):
        time_every_method(*simulate_weeks(count, 0.4))
