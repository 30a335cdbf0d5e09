"""Which complete records could belong to which cells. A_ic is 0 for any other."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats
from capmiss_lib.core.chances import Chances, Derivatives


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
