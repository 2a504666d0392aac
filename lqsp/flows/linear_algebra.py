"""Jacobians and linear solves, dense when small and sparse when large."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve
from scipy.sparse.linalg import splu

from lmi.validation import Array, Matrix, to_dense
from lqsp._resources import require_memory
from lqsp.flows.domains import as_operator

DENSE_SIZE = 200


def difference_jacobian(function: Callable[[Array], Array], point: Array) -> Array:
    """The derivative by central differences."""
    require_memory(24.0 * len(point) ** 2, "a Jacobian by finite differences", "supply the derivative, sparse")
    columns = []
    for index, width in enumerate(1e-5 * (1 + np.abs(point))):
        nudge = np.zeros(len(point))
        nudge[index] = width
        columns.append((function(point + nudge) - function(point - nudge)) / (2 * width))
    return np.array(columns).T


def compact(matrix: Matrix) -> Matrix:
    """``matrix`` in the form that is quickest at its size."""
    return to_dense(matrix) if max(matrix.shape) <= DENSE_SIZE else sp.csr_array(matrix)


def left_multiply(slope: Matrix, matrix: Matrix) -> Matrix:
    """``slope`` times ``matrix``, where a vector stands for a diagonal."""
    if sp.issparse(matrix):
        return as_operator(slope) @ matrix
    return slope[:, None] * matrix if slope.ndim == 1 else slope @ matrix


def plus_diagonal(matrix: Matrix, diagonal: Array) -> Matrix:
    """``matrix`` + diag(``diagonal``)."""
    return matrix + (sp.diags_array(diagonal) if sp.issparse(matrix) else np.diag(diagonal))


def factorize(matrix: Matrix) -> Callable[[Array], Array]:
    """A solver for ``matrix``. A singular one gives solutions that are not finite."""
    if sp.issparse(matrix) and matrix.nnz < 0.15 * matrix.shape[0] ** 2:
        try:
            # Saddle matrices are structurally symmetric, and full pivoting would wreck the ordering.
            return splu(sp.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-4).solve
        except RuntimeError:
            return lambda target: np.full_like(target, np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LinAlgWarning)
        factors = lu_factor(to_dense(matrix), check_finite=False)
    return lambda target: lu_solve(factors, target, check_finite=False)
