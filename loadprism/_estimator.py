"""The base of every method."""

from sklearn.base import BaseEstimator


class Estimator(BaseEstimator):  # type: ignore[misc]
    """A scikit-learn estimator; scikit-learn has no type annotations, so it enters here only."""
