"""The profile empirical log-likelihood ℓ(ν, β), with its gradient and Hessian.

    ℓ(ν, β) = log C(ν, n) + Σ_i log f_i + max over p of {Σ_i log p_i + Σ_c M_c log γ_c}

Cell c holds M_c animals that are known to be alike; cell 0 holds the ν − n never caught. Only
cells that occur are kept (the paper's Remark 1). `inner` has the maximum over p.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from capmiss_lib.common.arrays import Floats
from capmiss_lib.core.chances import AnyMatch, Model
from capmiss_lib.core.inner import Guess, inner_maximum

SEARCH_LIMIT = 100_000
"""ν is searched from n to this many times n."""

TINY_SIZE = 1e-10
"""Cell 0 keeps this size at ν = n, so that γ_0, and with it the slope in ν, stays defined."""


class Penalty(NamedTuple):
    """Subtract `strength` · max(ν − `start`, 0)² from ℓ."""

    start: float
    strength: float


class Point(NamedTuple):
    """The likelihood at one (ν, β). Derivatives are in ν first, then β."""

    unseen: float
    """ν − n."""
    beta: Floats
    loglik: float
    gradient: Floats
    hessian: Floats
    weights: Floats
    """p_i, summed over a record's copies."""
    log_gamma: Floats
    log_gamma_slopes: Floats
    """The derivatives of log γ, cells × (ν, β). They predict the solution at a point nearby."""
    all_unseen: float = 0.0
    """In a joint fit, Σ u_s. It sets the rounding error of ℓ, even if `unseen` is only a part."""


class Surface(Protocol):
    """What the solver needs of a likelihood."""

    @property
    def n(self) -> int:
        """The number of animals caught."""

    @property
    def most_unseen(self) -> float:
        """The largest ν − n that is searched."""

    def at(self, unseen: float, beta: Floats, near: Point | None = None) -> Point:
        """ℓ at ν = n + `unseen`. The solution at a point `near` gives starting values."""

    def constraint_errors(self, point: Point) -> Floats:
        """How far the weights are from summing to one, and from giving the γ_c."""

    def refined(self) -> "Surface":
        """The likelihood with a finer numerical integral, or this same object if it is exact."""


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of one survey. `Surface` describes the methods."""

    model: Model
    copies: Floats
    """r_i: how many equal complete records each of the model's records stands for."""
    match: AnyMatch
    cell_sizes: Floats
    """M_1 … M_C: the number of incomplete records in each cell."""
    n: int
    penalty: Penalty | None = None

    @property
    def most_unseen(self) -> float:
        return (SEARCH_LIMIT - 1.0) * self.n

    @cached_property
    def ranks(self) -> Floats:
        return np.arange(1.0, self.n + 1)

    def at(self, unseen: float, beta: Floats, near: Point | None = None) -> Point:
        sizes = np.concatenate(([max(unseen, TINY_SIZE)], self.cell_sizes))
        abundance = self.n + sizes[0]
        guess = predicted(near, unseen, beta) if near else None
        inner = inner_maximum(self.model.at(beta), self.copies, self.match, sizes, abundance, guess)
        value, slope, curvature = abundance_terms(unseen, self.n, self.ranks, self.penalty)
        gradient = np.concatenate(([slope + inner.log_gamma[0]], inner.gradient))

        # log γ_c = log M_c − v_c. ν moves M_0, and every bracket, which adds 1/ν to dv_c/dν.
        log_gamma_slopes = -np.concatenate(
            (inner.v_in_sizes + 1 / abundance, inner.v_in_beta), axis=1
        )
        log_gamma_slopes[0, 0] += 1 / sizes[0]
        # ∂ℓ/∂ν is the slope of log C(ν, n) plus log γ_0, so its derivatives are those of log γ_0.
        hessian = np.empty((len(gradient), len(gradient)))
        hessian[0] = hessian[:, 0] = log_gamma_slopes[0]
        hessian[0, 0] += curvature
        hessian[1:, 1:] = inner.hessian
        return Point(
            unseen=unseen,
            beta=beta,
            loglik=float(value + inner.value),
            gradient=gradient,
            hessian=hessian,
            weights=inner.weights,
            log_gamma=inner.log_gamma,
            log_gamma_slopes=log_gamma_slopes,
        )

    def log_gamma(self, point: Point) -> Floats:
        """log γ_c, computed afresh from its definition with the β and the weights of `point`."""
        A, log_scale = self.match.scaled(self.model.at(point.beta).log_A)
        return np.log(A @ point.weights) + log_scale

    def constraint_errors(self, point: Point) -> Floats:
        ratios = np.exp(self.log_gamma(point) - point.log_gamma)
        return np.array([abs(point.weights.sum() - 1), abs(ratios - 1).max()])

    def refined(self) -> "Likelihood":
        finer = self.model.refined()
        return self if finer is self.model else replace(self, model=finer)


def abundance_terms(unseen: Any, n: Any, ranks: Floats, penalty: Penalty | None) -> tuple[Any, ...]:
    """log C(ν, n) minus the penalty, with its first and second derivatives in ν.

    These sums over the ranks 1 … n stay accurate at large ν, where log Γ does not.
    """
    column = np.asarray(unseen)[..., None]
    inverse = 1 / (column + ranks)
    value = np.log1p(column / ranks).sum(axis=-1)
    slope = inverse.sum(axis=-1)
    curvature = -np.vecdot(inverse, inverse)
    if penalty is not None:
        over = np.maximum(n + unseen - penalty.start, 0.0)
        value -= penalty.strength * over**2
        slope -= 2 * penalty.strength * over
        curvature -= np.where(over > 0, 2 * penalty.strength, 0.0)
    return value, slope, curvature


def predicted(near: Point, unseen: float, beta: Floats) -> Guess:
    """The dual's solution at (ν, β), extrapolated from `near` linearly in log(ν − n + ½) and β."""
    move = (near.unseen + 0.5) * math.log((unseen + 0.5) / (near.unseen + 0.5))
    change = near.log_gamma_slopes @ np.concatenate(([move], beta - near.beta))
    return Guess(near.log_gamma + change, near.weights)
