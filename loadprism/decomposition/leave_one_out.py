"""Leverage, and held-out errors in closed form, for choices that would take thousands of fits."""

import numpy as np

from loadprism._arrays import Floats, Ints, ratio

# In feeders of one category alone: from none, to enough for the mean curve.
STRENGTHS = np.array([0, *10 ** np.arange(-3, 3.1, 0.25)])
_FLOOR = 1e-7  # lets a feeder be left out that is its category's only one
_LEAST_KEPT = 0.05


class LeaveOneOut:
    """Each feeder predicted from all the others, with no bound on the profiles' sign.

    `products` are the means over time of each pair of curves' product.
    """

    def __init__(self, products: Floats) -> None:
        means = products.mean(axis=0)
        self._products = products - means - means[:, None] + means.mean()

    @classmethod
    def of(cls, curves: Floats) -> "LeaveOneOut":
        """For these curves, with a row a feeder."""
        return cls(curves @ curves.T / curves.shape[1])

    def among(self, feeders: Ints) -> "LeaveOneOut":
        """For some of the feeders."""
        return LeaveOneOut(self._products[np.ix_(feeders, feeders)])

    def rmse(self, shares: Floats, strengths: Floats) -> Floats:
        """The pooled error at each strength of shrinkage towards the others' mean curve."""
        squares, axes = np.linalg.eigh(shares.T @ shares)
        basis = shares @ axes
        along = self._products @ basis
        # Row f of the hat matrix is `weights[f] @ basis.T`, for each strength.
        weights = basis / (squares.clip(0) + strengths[:, None] + _FLOOR)[:, None, :]
        kept = 1 - (weights * basis).sum(axis=2)
        own = 1 + (1 - weights @ basis.sum(axis=0)) / (len(shares) - 1)
        errors = (
            own**2 * np.diag(self._products)
            - 2 * own * (weights * along).sum(axis=2)
            + (weights @ (basis.T @ along) * weights).sum(axis=2)
        )
        return np.asarray(np.sqrt((errors.clip(0) / kept**2).mean(axis=1)))

    def merging_costs(self, shares: Floats) -> Floats:
        """What giving each pair of categories one profile would add to the fit's squared error."""
        weights = np.linalg.pinv(shares)
        apart, noise = (
            np.diag(inner)[:, None] + np.diag(inner) - 2 * inner
            for inner in (weights @ self._products @ weights.T, weights @ weights.T)
        )
        return ratio(apart, noise, fill=0)

    def best_strength(self, shares: Floats) -> float:
        """The shrinkage with the least error."""
        return float(STRENGTHS[self.rmse(shares, STRENGTHS).argmin()])


def leverage(shares: Floats, of: Floats | None = None) -> Floats:
    """The variance of a fitted curve over that of one feeder's residual, for each row `of`."""
    rows = shares if of is None else of
    return np.asarray((rows @ np.linalg.pinv(shares.T @ shares) * rows).sum(axis=1))


def standard_residuals(shares: Floats, residuals: Floats) -> Floats:
    """Residuals at the size that they had before a fit absorbed part of each."""
    kept = 1 - leverage(shares)
    standard = residuals / np.sqrt(kept.clip(_LEAST_KEPT))[:, None]
    # A category's only feeder is fitted exactly, which says nothing of its noise.
    if (absorbed := kept < _LEAST_KEPT).any() and not absorbed.all():
        others = np.flatnonzero(~absorbed)
        by_size = others[np.argsort(np.einsum("ft,ft->f", standard, standard)[others])]
        standard[absorbed] = standard[by_size[len(by_size) // 2]]
    return np.asarray(standard)
