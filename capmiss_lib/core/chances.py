"""All that the likelihood knows of a capture model: the chances f_i and A_ic, with derivatives.

f_i is the chance of complete record i's own captures, and A_ic the chance that an animal like it
shows cell c's captures. Neither has a binomial coefficient, so counts and histories share a scale.

Arrays of A have a row a cell and a column a record. Cell 0 holds the animals never caught. Given a
stack of βs, every array gains the stack's leading axes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats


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
    """A model at one β."""

    log_f: Floats
    log_A: Floats
    derivatives: Callable[[Floats, Floats], Derivatives]
    """Of r and B."""


class Model(Protocol):
    @property
    def size(self) -> int:
        """About how many numbers one evaluation holds."""

    def at(self, beta: Floats) -> Chances: ...

    def refined(self) -> Self:
        """The model computed more finely, unless it is exact."""


def log_miss(logit: Floats) -> Floats:
    """log(1 − g), without overflow, in a third of the time that np.logaddexp takes."""
    return np.minimum(-logit, 0.0) - np.log1p(np.exp(-np.abs(logit)))


class AnyMatch(Protocol):
    @property
    def allowed(self) -> Any:
        """Cells × records."""

    def largest(self, values: Floats) -> Floats:
        """Of values laid out like log A, each cell's largest among its own records."""

    def scaled(self, log_A: Floats) -> tuple[Any, Floats]:
        """A over each cell's largest entry, lest it underflow; and the log of that entry."""

    def derivatives(self, chances: Chances, copies: Floats, shares: Any) -> Derivatives: ...


@dataclass(frozen=True, eq=False)
class Match:
    """The usual one, for a capture model with a row a cell."""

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
