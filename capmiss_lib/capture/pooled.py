"""The capture model of several surveys that are solved together.

A record's probabilities depend on the survey, which has its own occasions and terms, and a cell
matches only the records of its own pool. A_ic is simply the f of an animal that has record i's
covariates, and cell c's survey and captures. So the inner model holds one such animal for each pair
that matches, as well as the records themselves, and only its f is used.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.core.chances import Chances, Derivatives, Model


@dataclass(frozen=True, eq=False)
class PooledCovariates:
    inner: Model
    of_records: Ints
    """Each record's animal in the inner model."""
    of_cells: Ints
    """Cells × records: each pair's animal. A pair that does not match may name any."""

    def at(self, beta: Floats) -> Chances:
        inner = self.inner.at(beta)
        animals = len(inner.log_f)

        def derivatives(weights: Floats, shares: Floats) -> Derivatives:
            totals = np.bincount(self.of_records, weights, animals)
            totals += np.bincount(self.of_cells.ravel(), shares.ravel(), animals)
            found = inner.derivatives(totals, np.zeros_like(inner.log_A))
            shared = found.scores.take(self.of_cells, axis=1)  # parameters × cells × records
            shared *= shares
            return Derivatives(
                scores=found.scores[:, self.of_records],
                by_record=shared.sum(axis=1),
                by_cell=shared.sum(axis=2).T,
                curvature=found.curvature,
            )

        return Chances(inner.log_f[self.of_records], inner.log_f[self.of_cells], derivatives)

    @property
    def size(self) -> int:
        return self.inner.size + self.of_cells.size

    def refined(self) -> Self:
        return self if (finer := self.inner.refined()) is self.inner else replace(self, inner=finer)
