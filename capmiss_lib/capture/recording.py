"""Any capture model, joined with a model of which records are complete.

    logit pr(recorded) = a_group + a known offset

Being recorded is one more event in an animal's history: f_i is multiplied by its probability, and
A_ic by the complement. The a's follow the capture model's own parameters.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit

from capmiss_lib.common.arrays import Floats
from capmiss_lib.core.chances import Chances, Derivatives, Model, log_miss


@dataclass(frozen=True, eq=False)
class Recording:
    capture: Model
    of_records: Floats
    """Groups × records: 1 where the record is in the group. It may be in none."""
    of_cells: Floats
    """Cells × groups: 1 where the cell is in the group."""
    offset: Floats
    """The known offset of each record."""

    def at(self, beta: Floats) -> Chances:
        beta, a = np.split(beta, [beta.shape[-1] - len(self.of_records)], axis=-1)
        inner = self.capture.at(beta)
        logit = a[..., None] + self.offset
        missed = log_miss(logit)
        log_f = inner.log_f + (self.of_records * (logit + missed)).sum(axis=-2)
        log_A = inner.log_A + self.of_cells @ missed

        def derivatives(weights: Floats, shares: Floats) -> Derivatives:
            h = expit(logit)
            # In its group's a, log f_i has slope 1 − h, and log A_ic has slope −h.
            own = self.of_records * (1 - h)
            sloped = -shares * (self.of_cells @ h)
            weighted = weights[..., None, :] * own
            by_record = self.of_cells.T @ sloped
            by_cell = self.of_cells * sloped.sum(axis=-1, keepdims=True)
            curvatures = ((weighted + by_record) * (1 - 2 * h)).sum(axis=-1, keepdims=True)

            of_capture = inner.derivatives(weights, shares)
            cross = weighted @ of_capture.scores.mT
            cross += self.of_cells.T @ inner.derivatives(weights, sloped).by_cell
            corner = curvatures * np.eye(len(self.of_records))
            return Derivatives(
                np.concatenate((of_capture.scores, own), axis=-2),
                np.concatenate((of_capture.by_record, by_record), axis=-2),
                np.concatenate((of_capture.by_cell, by_cell), axis=-1),
                np.block([[of_capture.curvature, cross.mT], [cross, corner]]),
            )

        return Chances(log_f, log_A, derivatives)

    @property
    def size(self) -> int:
        return 2 * self.capture.size + self.of_records.size

    def refined(self) -> Self:
        finer = self.capture.refined()
        return self if finer is self.capture else replace(self, capture=finer)
