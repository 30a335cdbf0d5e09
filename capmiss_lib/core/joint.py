"""The likelihood of several surveys that share β, as a function of each one's unseen u_s and β.

    ℓ = Σ_s {ν_s log ν_s − u_s log u_s} + Σ_pools Q,   ν_s = n_s + u_s

The braces are Stirling's form of log C(ν, n). The exact form loses a little in every survey, and a
shared β would gather those losses into a bias (Neyman and Scott 1948).

A pool is the surveys that share one distribution of covariates, usually a single survey. Given β
the pools are independent, so a few at a time are solved as one problem, in which no record matches
another pool's cells.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.core.chances import Match, Model
from capmiss_lib.core.inner import Guess, inner_maximum
from capmiss_lib.core.likelihood import NOBODY


class JointPoint(NamedTuple):
    """Derivatives are in every u_s first, then β."""

    loglik: float
    gradient: Floats
    hessian: Floats
    weights: Floats
    log_gamma: Floats
    log_gamma_slopes: Floats


@dataclass(frozen=True, eq=False)
class PoolBlock:
    """Some pools. Their first cells hold the unseen animals of each of their `surveys`."""

    surveys: Ints
    model: Model
    copies: Floats
    match: Match
    cell_sizes: Floats
    """Of the incomplete records."""
    of_records: Floats
    """Records × surveys: 1 where they are in one pool."""
    of_cells: Floats
    """Cells × surveys, likewise."""


@dataclass(frozen=True, eq=False)
class JointLikelihood:
    blocks: Sequence[PoolBlock]
    caught: Floats
    """n_s."""

    def at(self, unseen: Floats, beta: Floats, guess: Guess | None) -> JointPoint:
        u, count = np.maximum(unseen, NOBODY), len(unseen)
        nu, slope = self.caught + u, np.log1p(self.caught / u)
        loglik = float(self.caught @ np.log(nu) + u @ slope)
        gradient = np.append(slope, np.zeros(len(beta)))
        hessian = np.diag(np.append(-self.caught / (u * nu), np.zeros(len(beta))))
        weights, log_gamma = np.empty(self._records[-1]), np.empty(self._cells[-1])
        slopes = np.zeros((len(log_gamma), len(gradient)))

        for block, records, cells in self._places():
            own, sizes = block.surveys, np.append(u[block.surveys], block.cell_sizes)
            near = guess and Guess(guess.log_gamma[cells], guess.weights[records])
            arrays = block.copies, block.match, sizes, block.of_records @ nu[own]
            inner = inner_maximum(block.model.at(beta), *arrays, near, len(own))
            weights[records], log_gamma[cells] = inner.weights, inner.log_gamma

            # log γ_c = log M_c − v_c, and u_s moves its own cell and every bracket of its pool.
            brackets = block.of_cells / (block.of_cells @ nu[own])[:, None]
            slopes[cells, own] = np.eye(len(sizes), len(own)) / u[own] - inner.v_in_sizes - brackets
            slopes[cells, count:] = -inner.v_in_beta
            # ∂Q/∂u_s is the log γ of its cell, so that cell's slopes are a row of the Hessian.
            loglik += inner.value
            gradient[own] += inner.log_gamma[: len(own)]
            gradient[count:] += inner.gradient
            hessian[own] += slopes[cells][: len(own)]
            hessian[count:, count:] += inner.hessian
        hessian[count:, :count] = hessian[:count, count:].T
        return JointPoint(loglik, gradient, hessian, weights, log_gamma, slopes)

    def constraint_errors(self, beta: Floats, weights: Floats, log_gamma: Floats) -> Floats:
        """How far each pool's weights are from summing to one, and from giving γ."""
        errors = []
        for block, records, cells in self._places():
            A, log_scale = block.match.scaled(block.model.at(beta).log_A)
            ratios = A @ weights[records] * np.exp(log_scale - log_gamma[cells])
            errors.append(
                [abs(weights[records] @ block.of_records - 1).max(), abs(ratios - 1).max()]
            )
        return np.max(errors, axis=0)

    def refined(self) -> "JointLikelihood":
        blocks = [replace(block, model=block.model.refined()) for block in self.blocks]
        return self if blocks[0].model is self.blocks[0].model else replace(self, blocks=blocks)

    def _places(self) -> Iterator[tuple[PoolBlock, slice, slice]]:
        """Each block, and where its records and cells lie among those of all."""
        records, cells = (map(slice, ends, ends[1:]) for ends in (self._records, self._cells))
        return zip(self.blocks, records, cells, strict=True)

    @cached_property
    def _records(self) -> Ints:
        return np.cumsum([0, *(len(block.copies) for block in self.blocks)])

    @cached_property
    def _cells(self) -> Ints:
        return np.cumsum([0, *(len(block.match.allowed) for block in self.blocks)])
