"""Unobserved heterogeneity: every logit of an animal is shifted by its own unknown u.

    f_i = Σ_q π_q f_i(u_q),   A_ic = Σ_q π_q A_ic(u_q)

A shift is only another β for the model inside, so this wraps any plain model. With ρ_q the share
that node q has in a probability h, and d_q and H_q the gradient and Hessian of log π_q h(u_q),

    gradient of log h = Σ_q ρ_q d_q,   (Hessian of h) / h = Σ_q ρ_q (d_q d_qᵀ + H_q)
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from capmiss_lib.capture.model import CaptureModel, PlainModel
from capmiss_lib.common.arrays import Floats
from capmiss_lib.core.chances import Chances, Derivatives

MOST_AT_ONCE = 2_000_000
"""An evaluation that would hold more numbers than this is divided into blocks of records."""
BLOCK = 300_000
"""About how many numbers each of those blocks holds."""


class Nodes(NamedTuple):
    """The distribution of u, with its derivatives in the extra parameters."""

    shift: Floats
    """u_q at each node. It is linear in the extra parameters."""
    shift_slopes: Floats
    """The gradient of u_q, nodes × extras."""
    log_share: Floats
    """log π_q."""
    share_slopes: Floats
    """The gradient of log π_q, nodes × extras."""
    share_curvatures: Floats
    """(Hessian of π_q) / π_q, nodes × extras × extras."""


@dataclass(frozen=True, eq=False)
class Shifted(CaptureModel):
    inner: PlainModel

    @abstractmethod
    def nodes(self, extras: Floats) -> Nodes:
        """The distribution of u for these values of the extra parameters."""

    def at(self, beta: Floats) -> Chances:
        betas, nodes = self._at_nodes(beta)
        if (size := self.inner.size * betas[..., 0].size) <= MOST_AT_ONCE:
            return self._mixed(self.inner.at(betas), nodes)

        # Each block is worked out twice, because they would not all fit in memory.
        def blocks() -> Iterator[tuple[slice, Chances]]:
            for block, part in self.inner.split(math.ceil(size / BLOCK)):
                yield block, self._mixed(part.at(betas), nodes)

        def derivatives(weights: Floats, shares: Floats) -> Derivatives:
            each = (c.derivatives(weights[..., b], shares[..., b]) for b, c in blocks())
            scores, by_record, by_cell, curvature = zip(*each, strict=True)
            return Derivatives(_joined(scores), _joined(by_record), sum(by_cell), sum(curvature))

        log_f, log_A = zip(*((c.log_f, c.log_A) for _, c in blocks()), strict=True)
        return Chances(_joined(log_f), _joined(log_A), derivatives)

    def _mixed(self, inner: Chances, nodes: Nodes) -> Chances:
        """Sum the inner model's probabilities over the nodes."""
        log_f, rho_f = _sum_and_shares(inner.log_f, nodes.log_share[..., None], axis=-2)
        log_A, rho_A = _sum_and_shares(inner.log_A, nodes.log_share[..., None, None], axis=-3)

        def derivatives(weights: Floats, shares: Floats) -> Derivatives:
            node_weights = rho_f * weights[..., None, :]
            node_shares = rho_A * shares[..., None, :, :]
            at_nodes = inner.derivatives(node_weights, node_shares)
            return self._chain(nodes, at_nodes, rho_f, node_weights, node_shares)

        return Chances(log_f, log_A, derivatives)

    def _chain(
        self, nodes: Nodes, inner: Derivatives, rho_f: Floats, weights: Floats, shares: Floats
    ) -> Derivatives:
        """The chain rule, from each node's own β and π_q to the model's β, summed over nodes."""
        scores, by_record, by_cell, curvature = inner
        # J_q is the derivative of node q's β in the model's, and a_q that of log π_q.
        constant = self.inner.constant
        moves = nodes.shift_slopes[:, None, :]
        identity = np.broadcast_to(
            np.eye(len(constant)), (len(moves), len(constant), len(constant))
        )
        J = np.concatenate((identity, constant[:, None] * moves), axis=-1)
        a = np.zeros((*weights.shape[:-1], J.shape[-1]))
        a[..., len(constant) :] = nodes.share_slopes

        def mixed(slopes: Floats, amounts: Floats) -> Floats:
            """Σ_q (J_qᵀ slopes_q + a_q amounts_q), for each column."""
            flat = slopes.reshape(*slopes.shape[:-3], -1, slopes.shape[-1])
            return J.reshape(-1, J.shape[-1]).T @ flat + a.mT @ amounts

        in_cells = shares.sum(axis=-1)
        gradients = scores @ weights[..., None] + by_cell.sum(axis=-2)[..., None]
        cross = (J.mT @ gradients)[..., 0].mT @ a
        summed = (J.mT @ curvature @ J).sum(axis=-3) + cross + cross.mT
        animals = (weights.sum(axis=-1) + in_cells.sum(axis=-1))[..., None, None]
        of_shares = (animals * nodes.share_curvatures).sum(axis=-3)
        summed[..., len(constant) :, len(constant) :] += of_shares
        return Derivatives(
            scores=mixed(scores * rho_f[..., None, :], rho_f),
            by_record=mixed(by_record, shares.sum(axis=-2)),
            by_cell=mixed(by_cell.mT, in_cells).mT,
            curvature=summed,
        )

    def frequencies(self, beta: Floats, most: int) -> Floats:
        return self._mean(beta, lambda shifted: self.inner.frequencies(shifted, most))

    def rates(self, beta: Floats) -> Floats:
        return self._mean(beta, self.inner.rates)

    def _mean(self, beta: Floats, function: Callable[[Floats], Floats]) -> Floats:
        """The mean over u of a function of the inner model's β."""
        betas, nodes = self._at_nodes(beta)
        pairs = zip(np.exp(nodes.log_share), betas, strict=True)
        return reduce(np.add, (share * function(shifted) for share, shifted in pairs))

    def _at_nodes(self, beta: Floats) -> tuple[Floats, Nodes]:
        """The inner model's β at each node."""
        constant = self.inner.constant
        nodes = self.nodes(beta[..., len(constant) :])
        return beta[..., None, : len(constant)] + nodes.shift[..., None] * constant, nodes


def _sum_and_shares(log_h: Floats, log_share: Floats, axis: int) -> tuple[Floats, Floats]:
    """log Σ_q π_q h(u_q), and ρ_q. The terms are scaled by the largest, so that none underflows."""
    log_h += log_share  # in place, as these are the largest arrays
    largest = log_h.max(axis=axis, keepdims=True)
    log_h -= largest
    terms = np.exp(log_h, out=log_h)
    total = terms.sum(axis=axis, keepdims=True)
    terms *= 1 / total
    return (largest + np.log(total)).squeeze(axis), terms


def _joined(blocks: Sequence[Floats]) -> Floats:
    return np.concatenate(blocks, axis=-1)
