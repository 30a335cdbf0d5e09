"""The paper's equation (1): an animal has one capture probability g_i, and a binomial count."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import bdtrc, expit, gammaln

from capmiss_lib.capture.counts import Counts
from capmiss_lib.capture.model import Catch
from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.core.chances import log_miss


@dataclass(frozen=True, eq=False)
class Binomial(Counts):
    occasions: Any
    """K, the number of occasions. In a joint fit it is an array, with a K for each record."""

    def split(self, count: int) -> Iterator[tuple[slice, Self]]:
        K = self.occasions
        for block, part in super().split(count):
            yield block, replace(part, occasions=K[block] if np.ndim(K) else K)

    def log_never(self, eta: Floats) -> Floats:
        return self.occasions * log_miss(eta)

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        g = expit(eta)
        return self.occasions * g, self.occasions * g * (1 - g)

    def level(self, captures: float) -> float:
        return even_logit(captures, float(np.mean(self.occasions)))

    def frequencies(self, beta: Floats, most: int) -> Floats:
        logit = beta @ self.z
        k = np.arange(most)[:, None]
        K = self.occasions
        exactly = np.exp(log_choose(K, k) + k * logit + self.log_never(logit))
        return np.vstack((exactly, bdtrc(most - 1, K, expit(logit))))

    def rates(self, beta: Floats) -> Floats:
        return expit(beta @ self.z)[:, None]

    def draw(
        self,
        beta: Floats,
        records: Ints,
        effort: float,
        rng: np.random.Generator,
        shift: Floats | float = 0.0,
    ) -> Catch:
        g = expit((beta @ self.z)[records] + shift)
        occasions = round(effort * self.occasions)
        return Catch.of(np.column_stack([rng.random(len(g)) < g for _ in range(occasions)]))


def even_logit(captures: float, occasions: float) -> float:
    """The logit at which an animal is caught this often on average."""
    g = min(captures / occasions, 0.99)
    return math.log(g / (1 - g))


def log_choose(occasions: int, captures: Ints) -> Floats:
    """The log of the number of histories with each count."""
    return gammaln(occasions + 1) - gammaln(captures + 1) - gammaln(occasions - captures + 1)
