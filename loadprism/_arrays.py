"""Array types and helpers that the methods share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def ratio(numerator: ArrayLike, denominator: ArrayLike, fill: float = np.nan) -> Floats:
    """Divide, giving `fill` where the denominator is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(denominator, 0), fill, np.divide(numerator, denominator))


def sum_by(values: Floats | Ints | Bools, labels: Ints, size: int) -> Floats:
    """Add up the columns that share a label: (rows, len(labels)) to (rows, size)."""
    members = sparse.csr_array(
        (np.ones(len(labels)), (np.arange(len(labels)), labels)), shape=(len(labels), size)
    )
    return np.asarray(values @ members)


def indicators(codes: Ints, size: int) -> sparse.csr_array:
    """One-hot encode the codes; a code of -1 gives a row of zeros."""
    rows = np.flatnonzero(codes >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, codes[rows])), shape=(len(codes), size))


def run_starts(*keys: NDArray[Any]) -> Bools:
    """Mark each position where any of the keys differs from the position before."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def nearest_marked(marked: Bools) -> tuple[Ints, Ints]:
    """Nearest marked position at or before, and at or after, along the last axis.

    Where there is none they are -1 and the axis' length.
    """
    length = marked.shape[-1]
    position = np.arange(length, dtype=np.int32)
    before = np.maximum.accumulate(np.where(marked, position, -1), axis=-1)
    after = np.minimum.accumulate(np.where(marked, position, length)[..., ::-1], axis=-1)
    return before, after[..., ::-1]


def as_floats(values: ArrayLike) -> Floats:
    """Convert to double precision, unless the values are single precision already."""
    array = np.asarray(values)
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)


def as_matrix(values: ArrayLike, name: str, columns: int | None = None) -> Floats:
    """Validate a matrix of finite numbers with one row per meter."""
    matrix = as_floats(values)
    if matrix.ndim != 2 or columns not in (None, matrix.shape[1]):
        raise ValueError(
            f"{name} must have shape (rows, {columns or 'columns'}), not {matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} holds NaN or infinite values. Clean the readings first.")
    return matrix


def as_mask(mask: ArrayLike | None, like: Floats) -> Bools:
    """Validate a `measured` argument; by default everything was measured."""
    return np.broadcast_to(np.asarray(True if mask is None else mask, dtype=bool), like.shape)


def as_plain(value: Any) -> Any:
    """Convert arrays and tuples to lists, which JSON can hold."""
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
