"""Captures at any time, with no occasions: h(k) = λᵏ exp(−λ) / k!, where log λ_i = βᵀz_i.

In a joint fit, log λ_i also has an offset: the log of the relative duration of the survey.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import gammaln, pdtrc

from capmiss_lib.capture.counts import Counts
from capmiss_lib.capture.model import Catch
from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.core.chances import Chances

HIGHEST = 40.0
"""The highest log rate, which prevents overflow. Every count's probability is already 0 there."""


@dataclass(frozen=True, eq=False)
class Poisson(Counts):
    offset: Any = 0.0
    """What is added to the log rate. In a joint fit it is an array, with one for each record."""

    def split(self, count: int) -> Iterator[tuple[slice, Self]]:
        offset = self.offset
        for block, part in super().split(count):
            yield block, replace(part, offset=offset[block] if np.ndim(offset) else offset)

    def at(self, beta: Floats) -> Chances:
        log_f, log_A, derivatives = super().at(beta)
        of_records, of_cells = self._constants
        return Chances(log_f + of_records, log_A + of_cells, derivatives)

    @cached_property
    def _constants(self) -> tuple[Floats, Floats]:
        """The part of log h(k) that does not depend on β, for the records and for the cells."""
        of_records = self.captures * self.offset - gammaln(self.captures + 1)
        return of_records, self.cell_captures * self.offset - gammaln(self.cell_captures + 1)

    def log_never(self, eta: Floats) -> Floats:
        return -_rate(eta + self.offset)

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        rate = _rate(eta + self.offset)
        return rate, rate

    def level(self, captures: float) -> float:
        return math.log(captures / np.exp(self.offset).mean())

    def frequencies(self, beta: Floats, most: int) -> Floats:
        eta = beta @ self.z + self.offset
        k = np.arange(most)[:, None]
        return np.vstack(
            (np.exp(k * eta - _rate(eta) - gammaln(k + 1)), pdtrc(most - 1, _rate(eta)))
        )

    def rates(self, beta: Floats) -> Floats:
        return _rate(beta @ self.z + self.offset)[:, None]

    def draw(
        self,
        beta: Floats,
        records: Ints,
        effort: float,
        rng: np.random.Generator,
        shift: Floats | float = 0.0,
    ) -> Catch:
        eta = beta @ self.z + self.offset
        return Catch(rng.poisson(effort * _rate(eta[records] + shift)), None)


def _rate(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, HIGHEST))
