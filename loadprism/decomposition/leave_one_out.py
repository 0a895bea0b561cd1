"""Leverage, and held-out errors in closed form, for choices that would take thousands of fits."""

import numpy as np

from loadprism._arrays import Floats, Ints, ratio

# Strengths of shrinkage, in feeders of one category alone: from none to enough for the mean curve.
STRENGTHS = np.array([0, *10 ** np.arange(-3, 3.1, 0.25)])
_RIDGE = 1e-7  # lets a category's only feeder be held out
_MIN_RETAINED = 0.05  # of a feeder's residual variance, which a fit shrinks by its leverage


class LeaveOneOut:
    """Each feeder predicted from all the others, with no bound on the profiles' sign.

    `products` are the means over time of each pair of curves' product.
    """

    def __init__(self, products: Floats) -> None:
        means = products.mean(axis=0)
        self._products = products - means - means[:, None] + means.mean()

    @classmethod
    def of(cls, curves: Floats) -> "LeaveOneOut":
        """Prepare the errors of these curves, which have a row per feeder."""
        return cls(curves @ curves.T / curves.shape[1])

    def among(self, feeders: Ints) -> "LeaveOneOut":
        """Restrict the errors to some of the feeders."""
        return LeaveOneOut(self._products[np.ix_(feeders, feeders)])

    def rmse(self, shares: Floats, strengths: Floats) -> Floats:
        """The pooled error at each strength of shrinkage towards the others' mean curve."""
        eigenvalues, eigenvectors = np.linalg.eigh(shares.T @ shares)
        basis = shares @ eigenvectors
        projected = self._products @ basis
        # Row f of the hat matrix is `weights[f] @ basis.T`, for each strength.
        weights = basis / (eigenvalues.clip(0) + strengths[:, None] + _RIDGE)[:, None, :]
        retained = 1 - (weights * basis).sum(axis=2)
        self_weight = 1 + (1 - weights @ basis.sum(axis=0)) / (len(shares) - 1)
        errors = (
            self_weight**2 * np.diag(self._products)
            - 2 * self_weight * (weights * projected).sum(axis=2)
            + (weights @ (basis.T @ projected) * weights).sum(axis=2)
        )
        return np.asarray(np.sqrt((errors.clip(0) / retained**2).mean(axis=1)))

    def merging_costs(self, shares: Floats) -> Floats:
        """What giving each pair of categories one profile would add to the fit's squared error."""
        weights = np.linalg.pinv(shares)
        distances = _squared_distances(weights @ self._products @ weights.T)
        return ratio(distances, _squared_distances(weights @ weights.T), fill=0)

    def best_strength(self, shares: Floats) -> float:
        """The strength of shrinkage with the lowest error."""
        return float(STRENGTHS[self.rmse(shares, STRENGTHS).argmin()])


def _squared_distances(inner_products: Floats) -> Floats:
    norms = np.diag(inner_products)
    return np.asarray(norms[:, None] + norms - 2 * inner_products)


def leverage(shares: Floats, new_shares: Floats | None = None) -> Floats:
    """The variance of each fitted curve over that of one feeder's residual.

    The curves are those of the feeders themselves, or of the rows of `new_shares`.
    """
    rows = shares if new_shares is None else new_shares
    return np.asarray((rows @ np.linalg.pinv(shares.T @ shares) * rows).sum(axis=1))


def standard_residuals(shares: Floats, residuals: Floats) -> Floats:
    """Residuals at the size that they had before a fit absorbed part of each."""
    retained = 1 - leverage(shares)
    standard = residuals / np.sqrt(retained.clip(_MIN_RETAINED))[:, None]
    # A category's only feeder is fitted exactly, which says nothing of its noise.
    # It gets the residual of the median feeder.
    absorbed = retained < _MIN_RETAINED
    if absorbed.any() and not absorbed.all():
        others = np.flatnonzero(~absorbed)
        by_size = others[np.argsort(np.einsum("ft,ft->f", standard, standard)[others])]
        standard[absorbed] = standard[by_size[len(by_size) // 2]]
    return np.asarray(standard)
