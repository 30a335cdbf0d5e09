"""Surveys that share one distribution of covariates, and so share their complete records.

A record's probabilities depend on the survey, which has its own occasions and terms. So the inner
model holds each record once for each survey of its pool, and a cell reads its own survey's column.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.core.chances import Chances, Derivatives, Model


@dataclass(frozen=True, eq=False)
class PooledCovariates:
    inner: Model
    first: Ints
    """Each record's first column in the inner model. Its other columns follow that one."""
    own: Ints
    """Each record's column for the survey that caught it."""
    of_cells: Ints
    """Cells × records: the column to read."""

    def at(self, beta: Floats) -> Chances:
        inner = self.inner.at(beta)

        def derivatives(weights: Floats, shares: Floats) -> Derivatives:
            all_weights, all_shares = np.zeros_like(inner.log_f), np.zeros_like(inner.log_A)
            all_weights[self.own] = weights
            np.put_along_axis(all_shares, self.of_cells, shares, axis=1)
            found = inner.derivatives(all_weights, all_shares)
            return found._replace(
                scores=found.scores[:, self.own],
                by_record=np.add.reduceat(found.by_record, self.first, axis=1),
            )

        log_A = np.take_along_axis(inner.log_A, self.of_cells, axis=1)
        return Chances(inner.log_f[self.own], log_A, derivatives)

    @property
    def size(self) -> int:
        return self.inner.size

    def refined(self) -> Self:
        return self if (finer := self.inner.refined()) is self.inner else replace(self, inner=finer)
