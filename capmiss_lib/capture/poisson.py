"""Captures at any time, with no occasions: h(k) = λᵏ exp(−λ) / k!, where log λ_i = βᵀz_i."""

import math
from dataclasses import dataclass
from functools import cached_property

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
    def at(self, beta: Floats) -> Chances:
        log_f, log_A, derivatives = super().at(beta)
        of_records, of_cells = self._log_factorials
        return Chances(log_f - of_records, log_A - of_cells, derivatives)

    @cached_property
    def _log_factorials(self) -> tuple[Floats, Floats]:
        return gammaln(self.captures + 1), gammaln(self.cell_captures + 1)

    def log_never(self, eta: Floats) -> Floats:
        return -_rate(eta)

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        rate = _rate(eta)
        return rate, rate

    def level(self, captures: float) -> float:
        return math.log(captures)

    def frequencies(self, beta: Floats, most: int) -> Floats:
        eta = beta @ self.z
        k = np.arange(most)[:, None]
        return np.vstack(
            (np.exp(k * eta - _rate(eta) - gammaln(k + 1)), pdtrc(most - 1, _rate(eta)))
        )

    def rates(self, beta: Floats) -> Floats:
        return _rate(beta @ self.z)[:, None]

    def draw(
        self,
        beta: Floats,
        records: Ints,
        effort: float,
        rng: np.random.Generator,
        shift: Floats | float = 0.0,
    ) -> Catch:
        return Catch(rng.poisson(effort * _rate((beta @ self.z)[records] + shift)), None)


def _rate(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, HIGHEST))
