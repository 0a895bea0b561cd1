"""The Fourier regression mixture, FReMix (Cheifetz et al. 2017)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from loadprism._arrays import Floats
from loadprism.clustering.algorithms.em import (
    MixtureStarts,
    ProjectedCurves,
    initial_mixtures,
    run_em,
)
from loadprism.clustering.base import (
    SEARCH_SAMPLE_SIZE,
    CandidateClasses,
    ClassCount,
    CurveClustering,
)
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.weighted_curves import WeightedCurves, squared_distances
from loadprism.timegrid.grid import HOURS_PER_WEEK

_PUBLISHED_HARMONICS = ((24, 4), (HOURS_PER_WEEK, 24))
_DEFAULT_TERMS = 24
_TRIAL_ITERATIONS = 15  # for every start; only the best one runs on
_MAX_ITERATIONS = 300


class FourierMixture(CurveClustering):
    """A mixture in which each class is a Fourier series plus Gaussian noise of its own variance.

    `harmonics` lists periods in slots, each with its number of terms. The default is the paper's
    for 168 slots, and otherwise 24 terms of the whole curve. With `block`, each run of that many
    slots has a series of its own, as the days of a pattern vector need.

    `fit` takes fixed classes as `y`: 0, 1, ... or -1 where unknown. They keep their numbers.
    After `fit`: `variances_`, `proportions_` and `log_likelihood_`. Memberships are posteriors.
    """

    stored = ("_variances", "_proportions", "log_likelihood_")
    takes_known = True

    def __init__(
        self,
        clusters: ClassCount = "auto",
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

    def _fit(self, curves: WeightedCurves, random: np.random.Generator) -> Floats:
        basis = self._basis(curves.values.shape[1])
        free_terms = basis.shape[1]
        if self.scaling != "none":
            free_terms -= 1  # scaling fixes each curve's mean, and with it the constant term
        sample = curves.sample(SEARCH_SAMPLE_SIZE, random)
        projected = ProjectedCurves.onto(sample, basis)
        n_fixed = int(curves.fixed_classes.max()) + 1
        distinct_curves = projected.coefficients.n_distinct
        candidates, fits = {}, {}
        for n_classes in self._class_counts(len(curves), distinct_curves, max(n_fixed, 1)):
            # Fewer classes than are fixed cannot be chosen, but the knee needs their criterion.
            data = projected if n_classes >= n_fixed else projected.without_fixed_classes()
            starts = initial_mixtures(data, n_classes, self.starts if n_classes > 1 else 1, random)
            best_start = run_em(data, starts, _TRIAL_ITERATIONS).best()
            fit = fits[n_classes] = run_em(data, best_start, _MAX_ITERATIONS)
            # Each class also has a variance and a proportion, and the proportions add up to one.
            parameters = n_classes * (free_terms + 2) - 1
            bic = -2 * fit.log_likelihood[0] + parameters * np.log(len(curves))
            inertia = (fit.proportions * fit.variances).sum() * curves.values.size
            candidates[n_classes] = CandidateClasses(fit.means[0], inertia, bic, criterion=bic)

        best: MixtureStarts = fits[len(self._choose(candidates, n_fixed))]
        if sample is not curves:
            best = run_em(ProjectedCurves.onto(curves, basis), best, _MAX_ITERATIONS)
        self._variances: Floats = best.variances[0]
        self._proportions: Floats = best.proportions[0]
        self.log_likelihood_ = float(best.log_likelihood[0])
        return np.asarray(best.means[0] @ basis.T)

    def _scores(self, values: Floats) -> Floats:
        constant = np.log(self._proportions) - values.shape[1] / 2 * np.log(self._variances)
        distances = squared_distances(values, self._centres)
        return np.asarray(constant - distances / (2 * self._variances))

    def _basis(self, slots: int) -> Floats:
        """Orthonormal columns that span the Fourier series, without duplicate terms."""
        length = self.block or slots
        if slots % length:
            raise ValueError(f"block is {length}, but must divide the patterns' {slots} slots.")
        default = _PUBLISHED_HARMONICS if length == HOURS_PER_WEEK else ((length, _DEFAULT_TERMS),)
        harmonics = self.harmonics or default
        frequencies = [term / period for period, count in harmonics for term in range(1, count + 1)]
        angle = 2 * np.pi * np.outer(np.arange(length), [0, *frequencies])
        series = np.kron(np.eye(slots // length), np.hstack([np.cos(angle), np.sin(angle)]))
        return np.asarray(orth(series * np.sqrt(self.slot_weight_)[:, None], rcond=1e-8))
