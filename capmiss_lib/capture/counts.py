"""Models in which an animal has one linear predictor η_i, and only its count k matters.

    log h(k) = k η_i + log h(0) + a constant

Here h(k) is the probability of one history with k captures. So the score is (k − mean) z_i, and
the Hessian of log h is −variance z_i z_iᵀ.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from capmiss_lib.capture.model import PlainModel
from capmiss_lib.common.arrays import Floats, slices
from capmiss_lib.core.chances import Chances, Derivatives


@dataclass(frozen=True, eq=False)
class Counts(PlainModel):
    z: Floats
    """Terms × records. In a batch of surveys, this and the captures gain a first axis."""
    constant: Floats
    captures: Floats
    """The number of captures of each record."""
    cell_captures: Floats
    """The number of captures of each cell, as a column."""

    @abstractmethod
    def log_never(self, eta: Floats) -> Floats:
        """log h(0): the log of the probability of never being caught."""

    @abstractmethod
    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the count."""

    @property
    def size(self) -> int:
        return len(self.captures) * (len(self.cell_captures) + len(self.z))

    def split(self, count: int) -> Iterator[tuple[slice, Self]]:
        for block in slices(len(self.captures), len(self.captures) / count):
            yield block, replace(self, z=self.z[:, block], captures=self.captures[block])

    @cached_property
    def _powers(self) -> Floats:
        """1, k_c and k_c², as 3 × cells."""
        return self.cell_captures.mT ** np.arange(3)[:, None]

    def at(self, beta: Floats) -> Chances:
        z = self.z
        eta = beta @ z if z.ndim == 2 else (beta[:, None] @ z)[:, 0]
        log_never = self.log_never(eta)
        log_A = self.cell_captures * eta[..., None, :]
        log_A += log_never[..., None, :]

        def derivatives(weights: Floats, shares: Floats) -> Derivatives:
            mean, variance = self.moments(eta)
            # Σ_c B_ic (k_c − mean_i)^j for j = 0, 1, 2, without forming a residual for each cell.
            sums = self._powers @ shares
            count, first, second = sums[..., 0, :], sums[..., 1, :], sums[..., 2, :]
            residual = first - mean * count
            own = self.captures - mean
            mean_z = z * mean[..., None, :]
            curvature_in_eta = (
                weights * (own**2 - variance)
                + second
                - mean * (first + residual)
                - variance * count
            )
            return Derivatives(
                scores=z * own[..., None, :],
                by_record=z * residual[..., None, :],
                by_cell=self.cell_captures * (shares @ z.mT) - shares @ mean_z.mT,
                curvature=(z * curvature_in_eta[..., None, :]) @ z.mT,
            )

        return Chances(self.captures * eta + log_never, log_A, derivatives)
