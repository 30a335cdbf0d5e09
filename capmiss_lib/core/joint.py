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
from capmiss_lib.core.likelihood import TINY_SIZE


class JointPoint(NamedTuple):
    """The joint likelihood at one (u, β), like `Point`. Derivatives are in each u_s, then β."""

    loglik: float
    gradient: Floats
    hessian: Floats
    weights: Floats
    log_gamma: Floats
    log_gamma_slopes: Floats


@dataclass(frozen=True, eq=False)
class PoolBlock:
    """Pools that are solved together. The first cells hold the unseen animals of `surveys`."""

    surveys: Ints
    model: Model
    copies: Floats
    match: Match
    cell_sizes: Floats
    """The number of incomplete records in each of the other cells."""
    of_records: Floats
    """Records × surveys: 1 where the record and the survey are in the same pool."""
    of_cells: Floats
    """Cells × surveys: 1 where the cell and the survey are in the same pool."""


@dataclass(frozen=True, eq=False)
class JointLikelihood:
    blocks: Sequence[PoolBlock]
    caught: Floats
    """n_s: the number of animals caught in each survey."""

    def at(self, unseen: Floats, beta: Floats, guess: Guess | None) -> JointPoint:
        """ℓ with these numbers unseen in the surveys. `guess` gives starting values."""
        count = len(unseen)
        u = np.maximum(unseen, TINY_SIZE)
        nu = self.caught + u
        slope = np.log1p(self.caught / u)
        loglik = float(self.caught @ np.log(nu) + u @ slope)
        gradient = np.append(slope, np.zeros(len(beta)))
        hessian = np.diag(np.append(-self.caught / (u * nu), np.zeros(len(beta))))
        weights, log_gamma = np.empty(self._records[-1]), np.empty(self._cells[-1])
        slopes = np.zeros((len(log_gamma), len(gradient)))

        for block, records, cells in self._places():
            own = block.surveys
            sizes = np.append(u[own], block.cell_sizes)
            inner = inner_maximum(
                block.model.at(beta),
                block.copies,
                block.match,
                sizes,
                abundance=block.of_records @ nu[own],
                guess=Guess(guess.log_gamma[cells], guess.weights[records]) if guess else None,
                unseen_cells=len(own),
            )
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
        """Each block, with the positions of its records and cells among those of all the blocks."""
        records, cells = (map(slice, ends, ends[1:]) for ends in (self._records, self._cells))
        return zip(self.blocks, records, cells, strict=True)

    @cached_property
    def _records(self) -> Ints:
        return np.cumsum([0, *(len(block.copies) for block in self.blocks)])

    @cached_property
    def _cells(self) -> Ints:
        return np.cumsum([0, *(len(block.match.allowed) for block in self.blocks)])
