"""One probability for each animal and state, such as "third night, caught before"."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from capmiss_lib.capture.binomial import even_logit
from capmiss_lib.capture.model import Catch, PlainModel
from capmiss_lib.common.arrays import Floats, Ints, slices
from capmiss_lib.core.chances import Chances, Derivatives, log_miss

BLOCK = 200_000
"""d_ic is records × cells × terms, so only about this many of its entries are formed at a time."""


class Trials(NamedTuple):
    """Binomial outcomes: a row an animal or cell, a column a state."""

    tries: Floats
    successes: Floats


@dataclass(frozen=True, eq=False)
class Histories(PlainModel):
    z: Floats
    """Records × states × terms."""
    constant: Floats
    records: Trials
    cells: Trials
    schedule: Ints
    """The state for (not caught before, caught before) × occasions; −1 where none is caught."""

    @property
    def size(self) -> int:
        return len(self.z) * (len(self.cells.tries) + self.z[0].size)

    def at(self, beta: Floats) -> Chances:
        logit = self._logits(beta)
        missed = log_miss(logit)
        log_f = (self.records.successes * logit + self.records.tries * missed).sum(axis=-1)
        log_A = self.cells.successes @ logit.mT + self.cells.tries @ missed.mT
        return Chances(log_f, log_A, lambda *weights: self._derivatives(logit, *weights))

    def _derivatives(self, logit: Floats, weights: Floats, shares: Floats) -> Derivatives:
        (*stack, cells, records), terms = shares.shape, self.z.shape[-1]
        scores, by_record = np.empty((2, *stack, terms, records))
        by_cell, curvature = np.zeros((*stack, cells, terms)), np.zeros((*stack, terms, terms))
        for block, z in self._blocks(shares.size // records):
            g, r, B = (
                expit(logit[..., block, :]),
                weights[..., block, None],
                shares.mT[..., block, :],
            )
            tries, successes = (each[block] for each in self.records)
            own = ((successes - tries * g)[..., None, :] @ z)[..., 0, :]
            d = self.cells.successes @ z - self.cells.tries @ (g[..., None] * z)
            shared, flat_z = B[..., None] * d, z.reshape(-1, terms)
            variance = (g * (1 - g) * (r * tries + B @ self.cells.tries)).reshape(*stack, 1, -1)

            scores[..., block], by_record[..., block] = own.mT, np.einsum("...ict->...ti", shared)
            by_cell += shared.sum(axis=-3)
            curvature += shared.reshape(*stack, -1, terms).mT @ d.reshape(*stack, -1, terms)
            curvature += (r * own).mT @ own - (flat_z.T * variance) @ flat_z
        return Derivatives(scores, by_record, by_cell, curvature)

    def _blocks(self, rows: int) -> Iterator[tuple[slice, Floats]]:
        """Some records at a time with their z, where each will need this many rows of terms."""
        records, states, terms = self.z.shape
        for block in slices(records, BLOCK / ((rows + states) * terms)):
            yield block, self.z[block]

    def split(self, count: int) -> Iterator[tuple[slice, Self]]:
        for block in slices(len(self.z), len(self.z) / count):
            records = Trials(*(each[block] for each in self.records))
            yield block, replace(self, z=self.z[block], records=records)

    def level(self, captures: float) -> float:
        return even_logit(captures, int((self.schedule[0] >= 0).sum()))

    def frequencies(self, beta: Floats, most: int) -> Floats:
        g = np.pad(self.rates(beta), ((0, 0), (0, 1)))  # with zeros for the state −1
        # chance[k, i] is that of k captures so far; the last row keeps all that reach it.
        chance = np.zeros((most + 1, len(g)))
        chance[0] = 1.0
        for fresh, marked in self.schedule.T:
            caught = chance[:-1] * g[:, marked]
            caught[0] = chance[0] * g[:, fresh]
            chance[:-1] -= caught
            chance[1:] += caught
        return chance

    def rates(self, beta: Floats) -> Floats:
        return expit(self._logits(beta))

    def draw(
        self,
        beta: Floats,
        records: Ints,
        effort: float,
        rng: np.random.Generator,
        shift: Floats | float = 0.0,
    ) -> Catch:
        """Extra occasions repeat the survey's own, in order."""
        logit, before, K = (
            self._logits(beta),
            np.zeros(len(records), dtype=int),
            len(self.schedule.T),
        )
        histories = np.empty((len(records), round(effort * K)), dtype=bool)
        for k in range(histories.shape[1]):
            state = self.schedule[before, k % K]
            histories[:, k] = rng.random(len(records)) < expit(logit[records, state] + shift) * (
                state >= 0
            )
            before |= histories[:, k]
        return Catch.of(histories)

    def _logits(self, beta: Floats) -> Floats:
        flat = [beta @ z.reshape(-1, z.shape[-1]).T for _, z in self._blocks(0)]
        return np.concatenate(flat, axis=-1).reshape(*beta.shape[:-1], *self.z.shape[:2])
