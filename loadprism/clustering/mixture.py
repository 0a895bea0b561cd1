"""The Fourier regression mixture, FReMix (Cheifetz et al. 2017)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from loadprism._arrays import Floats
from loadprism.clustering.base import SEARCH_SAMPLE, Candidate, Count, CurveClustering
from loadprism.clustering.em import Mixtures, Projected, improve, seed_mixtures
from loadprism.clustering.points import Points, squared_distances
from loadprism.clustering.scaling import Scaling

_WEEK = 168
_PAPER = ((24, 4), (_WEEK, 24))
_FIRST_ROUNDS, _MOST_ROUNDS = 15, 300


class FourierMixture(CurveClustering):
    """Each class is a Fourier series plus Gaussian noise of a variance of its own.

    `harmonics` lists periods in slots, each with its number of terms. The default is the paper's
    for 168 slots, and otherwise 24 terms of the whole curve. With `block`, each run of so many
    slots has a series of its own, as the days of a pattern vector need.

    `fit` takes fixed classes as `y`: 0, 1, ... or -1 where unknown. They keep their numbers.
    After it: `variances_`, `proportions_` and `log_likelihood_`. Memberships are posteriors.
    """

    stored = ("_variances", "_proportions", "log_likelihood_")
    takes_known = True

    def __init__(
        self,
        clusters: Count = "auto",
        max_clusters: int = 12,
        harmonics: Sequence[tuple[float, int]] | None = None,
        block: int | None = None,
        starts: int = 20,
        random_state: int = 0,
        scaling: Scaling = "standard",
    ) -> None:
        super().__init__(clusters, max_clusters, random_state, scaling)
        self.harmonics = harmonics
        self.block = block
        self.starts = starts

    @property
    def variances_(self) -> Floats:
        """Each class's variance in one slot."""
        return self._variances[self._order]

    @property
    def proportions_(self) -> Floats:
        """Each class's share of the weight."""
        return self._proportions[self._order]

    def _fit(self, points: Points, random: np.random.Generator) -> Floats:
        basis = self._basis(points.values.shape[1])
        # Scaling fixes each curve's mean, so the constant term is no free parameter.
        terms = basis.shape[1] - (self.scaling != "none")
        sample = points.sample(SEARCH_SAMPLE, random)
        drawn, fixed = Projected.onto(sample, basis), int(points.known.max()) + 1
        candidates, fits = {}, {}
        for size in self._sizes(len(points), drawn.points.distinct, max(fixed, 1)):
            # Fewer classes than are fixed cannot be chosen, but the knee needs them.
            data = drawn if size >= fixed else drawn.unlabelled()
            starts = seed_mixtures(data, size, self.starts if size > 1 else 1, random)
            fit = improve(data, improve(data, starts, _FIRST_ROUNDS).best(), _MOST_ROUNDS)
            bic = -2 * fit.likelihood[0] + (size * (terms + 2) - 1) * np.log(len(points))
            inertia = (fit.proportions * fit.variances).sum() * points.values.size
            candidates[size], fits[size] = Candidate(fit.means[0], inertia, bic, bic), fit

        best: Mixtures = fits[len(self._choose(candidates, fixed))]
        if sample is not points:
            best = improve(Projected.onto(points, basis), best, _MOST_ROUNDS)
        self._variances: Floats = best.variances[0]
        self._proportions: Floats = best.proportions[0]
        self.log_likelihood_ = float(best.likelihood[0])
        return np.asarray(best.means[0] @ basis.T)

    def _scores(self, values: Floats) -> Floats:
        prior = np.log(self._proportions) - values.shape[1] / 2 * np.log(self._variances)
        return np.asarray(prior - squared_distances(values, self._centres) / (2 * self._variances))

    def _basis(self, slots: int) -> Floats:
        """Orthonormal columns that span the series; terms that double others drop out."""
        length = self.block or slots
        if slots % length:
            raise ValueError(f"block must divide the patterns' {slots} slots, not be {length}.")
        harmonics = self.harmonics or (_PAPER if length == _WEEK else ((length, 24),))
        frequencies = [term / period for period, count in harmonics for term in range(1, count + 1)]
        angle = 2 * np.pi * np.outer(np.arange(length), [0, *frequencies])
        series = np.kron(np.eye(slots // length), np.hstack([np.cos(angle), np.sin(angle)]))
        return np.asarray(orth(series * np.sqrt(self.slot_weight_)[:, None], rcond=1e-8))
