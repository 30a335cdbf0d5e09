"""ℓ at many points at once. A small fit spends its time calling NumPy, and these share the calls.

This repeats `core.likelihood`, `core.inner` and `core.dual` with one more axis in front. Read those
first: the tests hold this file to them. Where they would raise an error, ℓ is NaN here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats, Ints, slices
from capmiss_lib.core.chances import Match, Model
from capmiss_lib.core.dual import SETTLED
from capmiss_lib.core.likelihood import TINY_SIZE, Likelihood, Penalty, Point, abundance_terms

MAX_STEPS = 40
MOST_AT_ONCE = 250_000
"""About the most numbers that one evaluation may hold."""
NO_CELL = 1e-30
"""The size of a cell that is only padding."""


class Points(NamedTuple):
    """The fields of `Point`, with one row for each point."""

    unseen: Floats
    beta: Floats
    loglik: Floats
    gradient: Floats
    hessian: Floats
    weights: Floats
    log_gamma: Floats
    log_gamma_slopes: Floats

    def only(self, rows: Ints | Bools) -> "Points":
        return Points(*(field[rows] for field in self))

    def point(self, row: int, likelihood: Likelihood) -> Point:
        """The point in this row, without the padding that its likelihood needed."""
        cells, records = likelihood.match.allowed.shape
        return Point(
            unseen=float(self.unseen[row]),
            beta=self.beta[row],
            loglik=float(self.loglik[row]),
            gradient=self.gradient[row],
            hessian=self.hessian[row],
            weights=self.weights[row, :records],
            log_gamma=self.log_gamma[row, :cells],
            log_gamma_slopes=self.log_gamma_slopes[row, :cells],
        )


@dataclass(frozen=True, eq=False)
class Batch:
    """Several likelihoods, one in each row, padded to one shape. Padding records have 0 copies."""

    likelihoods: Sequence[Likelihood]
    model: Callable[[Ints], Model]
    """Takes row numbers, and returns the capture models of those rows as one model."""
    copies: Floats
    allowed: Bools
    cell_sizes: Floats
    ranks: Floats
    n: Floats

    @property
    def penalty(self) -> Penalty | None:
        """The penalty of a batch of one. Penalised likelihoods are never batched with others."""
        return self.likelihoods[0].penalty

    @classmethod
    def of_one(cls, one: Likelihood) -> "Batch":
        """A batch with a single row, for evaluating one likelihood at many points."""
        return cls(
            likelihoods=[one],
            model=lambda _: one.model,
            copies=one.copies[None],
            allowed=one.match.allowed[None],
            cell_sizes=one.cell_sizes[None],
            ranks=one.ranks[None],
            n=np.array([one.n]),
        )

    @classmethod
    def of(cls, likelihoods: Sequence[Likelihood], model: Callable[[Ints], Model]) -> "Batch":
        """A batch of these likelihoods. `model` must pad its arrays with valid values."""
        allowed = padded([each.match.allowed for each in likelihoods], False)
        allowed[:, :, 0] |= ~allowed.any(axis=2)
        return cls(
            likelihoods,
            model,
            copies=padded([each.copies for each in likelihoods], 0.0),
            allowed=allowed,
            cell_sizes=padded([each.cell_sizes for each in likelihoods], NO_CELL),
            ranks=padded([each.ranks for each in likelihoods], np.inf),
            n=np.array([each.n for each in likelihoods]),
        )

    def portions(self, count: int) -> list[slice]:
        """Slices that divide `count` points into groups small enough to evaluate at once."""
        return slices(count, MOST_AT_ONCE / max(each.model.size for each in self.likelihoods))

    def gathered(self, points: Sequence[Point]) -> Points:
        """These points as padded arrays: the inverse of `Points.point`."""
        _, cells, records = self.allowed.shape
        slopes_shape = cells, len(points[0].gradient)
        return Points(
            unseen=np.array([each.unseen for each in points]),
            beta=np.array([each.beta for each in points]),
            loglik=np.array([each.loglik for each in points]),
            gradient=np.array([each.gradient for each in points]),
            hessian=np.array([each.hessian for each in points]),
            weights=padded([each.weights for each in points], 0.0, (records,)),
            log_gamma=padded([each.log_gamma for each in points], 0.0, (cells,)),
            log_gamma_slopes=padded([each.log_gamma_slopes for each in points], 0.0, slopes_shape),
        )

    def at(self, rows: Ints, unseen: Floats, beta: Floats, near: Points | None = None) -> Points:
        """`Likelihood.at` for each of `rows`, with its own entry of `unseen` and row of `beta`."""
        chances = self.model(rows).at(beta)
        copies = self.copies[rows]
        sizes = np.column_stack((np.maximum(unseen, TINY_SIZE), self.cell_sizes[rows]))
        abundance = self.n[rows, None] + sizes[:, :1]
        divisor = np.maximum(copies, 1.0)  # A padding record has no copies to divide by.
        A, log_scale = Match(self.allowed[rows]).scaled(chances.log_A)
        if near is None:
            p = np.ones_like(copies) / copies.sum(axis=1, keepdims=True)
            gamma = _times(A, copies * p)
        else:
            move = (near.unseen + 0.5) * np.log((unseen + 0.5) / (near.unseen + 0.5))
            change = _times(near.log_gamma_slopes, np.column_stack((move, beta - near.beta)))
            guess = np.minimum(near.log_gamma + change - log_scale, 0.0)
            gamma = np.maximum(np.exp(guess), 1 / abundance)
            p = np.maximum(near.weights / divisor, 1 / abundance)
        w = _solve_duals(A, sizes, copies, abundance, sizes / gamma, p)

        p = 1 / (abundance - _times(A.mT, w))
        weights = copies * p
        log_gamma = np.log(sizes / w) + log_scale
        shares = A * weights[:, None] * w[..., None]
        scores, by_record, by_cell, curvature = chances.derivatives(copies, shares)
        B = shares / divisor[:, None]
        G_vbeta = by_cell + B @ by_record.mT
        G_betabeta = curvature + (by_record / divisor[:, None]) @ by_record.mT
        G_betabeta -= (scores * copies[:, None]) @ scores.mT
        right = np.concatenate((np.zeros((*sizes.shape, 1)), G_vbeta), axis=2)
        right[:, 0, 0] = -1.0
        slopes = _solve_cells(B @ shares.mT, sizes, right)
        slopes[:, :, 0] -= 1 / abundance
        slopes[:, 0, 0] += 1 / sizes[:, 0]

        value, slope, curvature = abundance_terms(
            unseen, self.n[rows], self.ranks[rows], self.penalty
        )
        value += np.vecdot(copies, chances.log_f + np.log(p)) + np.vecdot(sizes, log_gamma)
        in_beta = _times(scores, copies) + by_cell.sum(axis=1)
        gradient = np.column_stack((slope + log_gamma[:, 0], in_beta))
        hessian = np.empty(gradient.shape + gradient.shape[1:])
        hessian[:, 0] = hessian[:, :, 0] = slopes[:, 0]
        hessian[:, 0, 0] += curvature
        hessian[:, 1:, 1:] = G_betabeta - G_vbeta.mT @ slopes[:, :, 1:]
        value[~np.isfinite(hessian).all(axis=(1, 2))] = np.nan
        return Points(unseen, beta, value, gradient, hessian, weights, log_gamma, slopes)


def padded(arrays: Sequence[Floats], filling: float, shape: Sequence[int] = ()) -> Floats:
    """The arrays along a new first axis, each filled out to this shape, or to the largest's."""
    shape = shape or np.max([array.shape for array in arrays], axis=0).tolist()
    result = np.full((len(arrays), *shape), filling)
    for row, array in zip(result, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return result


def _solve_duals(
    A: Floats, sizes: Floats, copies: Floats, abundance: Floats, w: Floats, p: Floats
) -> Floats:
    """The minimising w of each dual, or NaN, by Newton's method on both w and p.

    Restarts begin far off, and from there this primal-dual form takes fewer steps than `dual`.
    Each problem leaves the loop as it settles.
    """
    load = _times(A.mT, w)
    margin = 0.5 / p.max(axis=1, keepdims=True)
    excess = np.maximum(load.max(axis=1, keepdims=True) / (abundance - margin), 1.0)
    w = w / excess
    solved = np.full_like(w, np.nan)
    rows = np.arange(len(w))
    for _ in range(MAX_STEPS):
        inverse = 1 / (abundance - _times(A.mT, w))
        weights = copies * p
        shortfall = sizes / w - _times(A, copies * inverse)
        outer = (A * (weights * inverse)[:, None]) @ A.mT
        step = _solve_cells(outer, _times(A, weights) / w, shortfall[..., None])[..., 0]
        squeeze = _times(A.mT, step) * inverse
        growth = step / w
        going = np.vecdot(step, shortfall) >= SETTLED
        if not going.all():
            going |= np.abs(np.hstack((growth, p / inverse - 1))).max(axis=1) > 1e-3
        length = 0.95 / np.maximum(np.maximum(squeeze.max(axis=1), -growth.min(axis=1)), 0.95)
        w = w + length[:, None] * step
        p = np.minimum(np.maximum(inverse + p * squeeze, 0.1 * p), 1.0)
        if not going.all():
            solved[rows] = w
            if not going.any():
                return solved
            rows, A, sizes, copies, abundance, w, p = (
                each[going] for each in (rows, A, sizes, copies, abundance, w, p)
            )
    solved[rows] = np.nan
    return solved


def _solve_cells(outer: Floats, diagonal: Floats, right: Floats) -> Floats:
    outer.reshape(len(outer), -1)[:, :: diagonal.shape[1] + 1] += diagonal
    return np.linalg.solve(outer, right)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
