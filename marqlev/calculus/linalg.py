"""Dense factorisations straight from LAPACK: NumPy's wrappers cost more than a small problem.

`scipy.linalg` loads on first use, which spares every worker process half of its start-up.
"""

import numpy as np
import scipy

from marqlev.objective.arrays import TINY, Array


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Rising eigenvalues of a symmetric matrix, and its eigenvectors as rows."""
    if matrix.size == 0:
        return np.empty(0), matrix
    values, vectors, _ = scipy.linalg.lapack.dsyevd(matrix)
    return values, vectors.T


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin decomposition U, s, V'. An infinite entry, on which LAPACK can hang, gives NaN."""
    if matrix.size == 0 or not np.isfinite(matrix).all():
        (rows, columns), rank = matrix.shape, min(matrix.shape)
        return (
            np.full((rows, rank), np.nan),
            np.full(rank, np.nan),
            np.full((rank, columns), np.nan),
        )
    left, values, right, failure = scipy.linalg.lapack.dgesdd(matrix, full_matrices=0)
    if failure:
        left, values, right, _ = scipy.linalg.lapack.dgesvd(matrix, full_matrices=0)
    return left, values, right


def inverse(matrix: Array) -> Array:
    """The inverse, or failing that the pseudo-inverse, whatever the scale of the columns."""
    if matrix.size == 0:
        return matrix
    scale = np.abs(matrix).max(axis=0) + TINY
    balanced = matrix / scale
    *_, solution, failure = scipy.linalg.lapack.dgesv(balanced, np.eye(len(matrix)))
    if failure:
        solution = np.linalg.pinv(np.nan_to_num(balanced))
    return solution / scale[:, None]


def solve_positive(matrix: Array, right: Array) -> Array | None:
    """The solution by Cholesky, or None if the matrix is not positive definite."""
    _, solution, failure = scipy.linalg.lapack.dposv(matrix, right)
    return None if failure or not np.isfinite(solution).all() else solution
