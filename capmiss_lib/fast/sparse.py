"""A sparse form of `Match`, for hundreds of cells that each allow few records.

Cells with the same captures share a row of the capture model. A keeps only the entries that are not
0, and the dual's equations are solved without forming their matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from capmiss_lib.common.arrays import Floats, Ints, slices
from capmiss_lib.core.chances import Chances, Derivatives
from capmiss_lib.errors import ConvergenceError

STEP_ERROR = 1e-4
"""The relative error that is allowed in a Newton step of the dual."""
SLOPE_ERROR = 1e-10
"""The relative error that is allowed in the derivatives of its solution."""
CACHED = 700_000
"""The most records × columns to solve at once, so that they stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """diag(of_cells) × entries × diag(of_records), with the few operations that the dual uses."""

    entries: csr_array
    transposed: Any
    of_cells: Floats
    of_records: Floats
    __array_ufunc__ = None  # so that NumPy leaves w @ A to this class

    def __matmul__(self, right: Floats) -> Floats:
        return (self.of_cells * (self.entries @ (self.of_records * right.T).T).T).T

    def __rmatmul__(self, left: Floats) -> Floats:
        return self.of_records * (self.transposed @ (self.of_cells * left).T).T

    def __mul__(self, factors: Floats) -> Self:
        """Multiply by a column with a factor for each cell, or a row with one for each record."""
        if factors.ndim == 2:
            return replace(self, of_cells=self.of_cells * factors[:, 0])
        return replace(self, of_records=self.of_records * factors)

    def solve(self, diagonal: Floats, right: Floats) -> Floats:
        """Solve (B Bᵀ + diag(diagonal)) x = right for this matrix B, by conjugate gradients.

        Divided by `diagonal`, the matrix has one large eigenvalue, that of the unseen animals. The
        rest lie between 1 and about n / m, so a dozen steps are enough for any number of cells.
        """
        scale = diagonal[:, None] ** -0.5
        left = scale * self.of_cells[:, None]
        inside = self.of_records[:, None] ** 2

        def product(x: Floats) -> Floats:
            return x + left * (self.entries @ (inside * (self.transposed @ (left * x))))

        if right.ndim == 1:  # a step of the dual, whose error the next step corrects
            return (scale * _solved(product, scale * right[:, None], STEP_ERROR))[:, 0]
        solved = scale * right
        for some in slices(right.shape[1], CACHED / len(inside)):
            # At large ν the Hessian of ℓ is a small difference of large terms: every digit counts.
            x = _solved(product, solved[:, some], SLOPE_ERROR)
            solved[:, some] = x + _solved(product, solved[:, some] - product(x), SLOPE_ERROR**0.5)
        return scale * solved


def _solved(product: Callable[[Floats], Floats], right: Floats, error: float) -> Floats:
    """The x with product(x) = right. All the columns are solved at once, as one long system."""
    lengths = np.maximum(np.linalg.norm(right, axis=0), 1e-300)
    matrix = LinearOperator(
        (right.size, right.size), lambda x: product(x.reshape(right.shape)).ravel(), dtype=float
    )
    solution, failed = cg(matrix, (right / lengths).ravel(), rtol=error, maxiter=2_000)
    if failed:
        raise ConvergenceError("The equations for the weights are singular.")
    return solution.reshape(right.shape) * lengths


@dataclass(frozen=True, eq=False)
class SparseMatch:
    """`AnyMatch` describes the methods."""

    allowed: csr_array
    """Cells × records."""
    row: Ints
    """Each cell's row of the capture model."""

    @cached_property
    def _counts(self) -> Ints:
        return np.diff(self.allowed.indptr)

    @cached_property
    def _places(self) -> Ints:
        """Where each entry lies in log A, read row by row."""
        first = (self.row * self.allowed.shape[1]).astype(self.allowed.indices.dtype)
        return np.repeat(first, self._counts) + self.allowed.indices

    def largest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values.ravel()[self._places], self.allowed.indptr[:-1])

    def scaled(self, log_A: Floats) -> tuple[SparseMatrix, Floats]:
        allowed = self.allowed
        entries = log_A.ravel()[self._places]
        log_scale = np.maximum.reduceat(entries, allowed.indptr[:-1])
        entries -= np.repeat(log_scale, self._counts)
        A = csr_array(
            (np.exp(entries, out=entries), allowed.indices, allowed.indptr), allowed.shape
        )
        cells, records = allowed.shape
        return SparseMatrix(A, A.T, of_cells=np.ones(cells), of_records=np.ones(records)), log_scale

    def solve_cells(self, B: SparseMatrix, diagonal: Floats, right: Floats) -> Floats:
        return B.solve(diagonal, right)

    def derivatives(self, chances: Chances, copies: Floats, shares: SparseMatrix) -> Derivatives:
        """The model is given each row's total of B, and then asked for each row's d in turn."""
        in_row = self.row == np.arange(len(chances.log_A))[:, None]
        totals = chances.derivatives(copies, in_row @ shares)
        by_cell = np.empty((len(self.row), len(totals.scores)))
        for row, cells in enumerate(in_row):
            only = np.zeros_like(chances.log_A)
            only[row] = 1.0
            by_cell[cells] = (shares @ chances.derivatives(copies, only).by_record.T)[cells]
        return totals._replace(by_cell=by_cell)
