"""What the likelihood needs from a capture model: the probabilities f_i and A_ic, and derivatives.

f_i is the probability of complete record i's own captures. A_ic is the probability that an animal
with record i's covariates has the captures of cell c. Neither has a binomial coefficient, so counts
and histories share a scale.

Arrays of A are cells × records, and cell 0 holds the animals that were never caught. If β has
leading axes, for several values at once, then every array gains those axes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats
from capmiss_lib.core.dual import solve_cells


class Derivatives(NamedTuple):
    """Derivatives in β, for weights r_i on the records and shares B_ic of the cells.

    d_ic is the gradient of log A_ic.
    """

    scores: Floats
    """The gradient of each log f_i, parameters × records."""
    by_record: Floats
    """Σ_c B_ic d_ic, parameters × records."""
    by_cell: Floats
    """Σ_i B_ic d_ic, cells × parameters."""
    curvature: Floats
    """Σ_i r_i (Hessian of f_i) / f_i + Σ_ic B_ic (Hessian of A_ic) / A_ic."""


class Chances(NamedTuple):
    """A capture model's probabilities at one β."""

    log_f: Floats
    """log f_i for each record."""
    log_A: Floats
    """log A_ic, cells × records."""
    derivatives: Callable[[Floats, Floats], Derivatives]
    """Takes the weights r (one for each record) and the shares B (cells × records)."""


class Model(Protocol):
    """A capture model for given records and cells. The folder `capture` has the models."""

    @property
    def size(self) -> int:
        """About how many numbers one evaluation holds."""

    def at(self, beta: Floats) -> Chances:
        """The probabilities at these parameters."""

    def refined(self) -> Self:
        """The model with a finer numerical integral, or this same object if it is exact."""


def log_miss(logit: Floats) -> Floats:
    """log(1 − g) for a capture probability g with this logit, computed without overflow."""
    return np.minimum(-logit, 0.0) - np.log1p(np.exp(-np.abs(logit)))


class AnyMatch(Protocol):
    """Which complete records could belong to which cells. A_ic is 0 for any other pair."""

    @property
    def allowed(self) -> Any:
        """Cells × records: true where the record agrees with what is known of the cell."""

    def largest(self, values: Floats) -> Floats:
        """For `values` shaped like log A, the largest in each cell among its allowed records."""

    def scaled(self, log_A: Floats) -> tuple[Any, Floats]:
        """A divided by each cell's largest entry to avoid underflow, and the log of that entry."""

    def derivatives(self, chances: Chances, copies: Floats, shares: Any) -> Derivatives:
        """The model's derivatives, for `shares` in the form that `scaled` gives to A."""

    def solve_cells(self, B: Any, diagonal: Floats, right: Floats) -> Floats:
        """Solve (B Bᵀ + diag(diagonal)) x = right, for B in the form that `scaled` gives to A."""


@dataclass(frozen=True, eq=False)
class Match:
    """A match that is held as a full matrix. `AnyMatch` describes the methods."""

    allowed: Bools

    def largest(self, values: Floats) -> Floats:
        return np.where(self.allowed, values, -np.inf).max(axis=-1)

    def scaled(self, log_A: Floats) -> tuple[Floats, Floats]:
        A = np.where(self.allowed, log_A, -np.inf)
        log_scale = A.max(axis=-1)
        A -= log_scale[..., None]
        return np.exp(A, out=A), log_scale

    def derivatives(self, chances: Chances, copies: Floats, shares: Floats) -> Derivatives:
        return chances.derivatives(copies, shares)

    def solve_cells(self, B: Floats, diagonal: Floats, right: Floats) -> Floats:
        return solve_cells(B, diagonal, right)
