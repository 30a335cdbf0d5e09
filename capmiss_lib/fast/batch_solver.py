"""The Newton method of `core.solver` for a whole batch. It gives that solver a warm start.

A problem is handed over once it is near its maximum, meets a bound, or is one of the last few in
the batch. The plain solver then finishes and verifies it, as if it had made those steps itself.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.common.progress import pulse
from capmiss_lib.core.chances import Match
from capmiss_lib.core.likelihood import SEARCH_LIMIT, Likelihood, Point
from capmiss_lib.core.solver import LONGEST_STEP, ON_THE_WAY, RIDGE_TOLERANCE
from capmiss_lib.core.starts import Start
from capmiss_lib.errors import ConvergenceError
from capmiss_lib.fast.batch import Batch, Points

FEWEST = 4
"""Fewer problems than this are quicker one by one."""
MAX_ROUNDS = 60
SMALL = 8_000
"""The largest `Model.size` that gains from a batch."""


def is_small(likelihood: Likelihood) -> bool:
    """Whether this likelihood is quicker to climb in a batch."""
    return isinstance(likelihood.match, Match) and likelihood.model.size <= SMALL


def approach(
    batch: Batch, owners: Sequence[int], values: Sequence[Start], *, hold: bool, tolerance: float
) -> Iterator[Point | None]:
    """Climb from each starting value, until a step promises a gain below `tolerance`.

    `owners` gives each value's row of the batch, and `hold` keeps ν fixed. Yields the point that
    each climb reached, or None where ℓ could not be computed.
    """
    for some in batch.portions(len(owners)):
        rows = np.array(owners[some])
        unseen = np.array([start.unseen for start in values[some]])
        beta = np.array([start.beta for start in values[some]])
        begin = partial(batch.at, rows, unseen, beta)
        yield from _ascend(batch, rows, begin, unseen.copy() if hold else None, tolerance)


def follow_all(
    batch: Batch, owners: Sequence[int], peaks: Sequence[Point], goals: Sequence[float]
) -> Iterator[Point | None]:
    """Follow the ridge through each peak towards its goal, a value of ν − n. See `approach`."""
    for some in batch.portions(len(owners)):
        begin = partial(batch.gathered, peaks[some])
        whose = np.array(owners[some])
        yield from _ascend(batch, whose, begin, np.array(goals[some]), RIDGE_TOLERANCE / 2)


def _ascend(
    batch: Batch, owners: Ints, begin: Callable[[], Points], goals: Floats | None, tolerance: float
) -> list[Point | None]:
    """The last iterate from each of the points that `begin` returns, or None where it failed.

    Each climb moves towards its goal for ν − n. Without goals, it maximises over ν too.
    """
    best = None
    most = (SEARCH_LIMIT - 1.0) * batch.n[owners]
    with suppress(np.linalg.LinAlgError, ConvergenceError), np.errstate(all="ignore"):
        best = begin()
        step = np.zeros_like(best.gradient)
        promise = np.zeros(len(owners))
        moved = np.flatnonzero(np.isfinite(best.loglik))
        for _ in range(MAX_ROUNDS):
            pulse()
            points = best.only(moved)
            step[moved], promise[moved] = (
                _free_steps(points, most[moved])
                if goals is None
                else _ridge_steps(points, goals[moved])
            )
            if len(rows := np.flatnonzero(promise > tolerance)) < FEWEST:
                break
            old = best.only(rows)
            unseen = old.unseen + (old.unseen + 0.5) * np.expm1(step[rows, 0])
            unseen = np.minimum(np.where(unseen <= 1e-12, 0.0, unseen), most[rows])
            if goals is not None:
                goal = goals[rows]
                unseen = np.where(np.abs(unseen - goal) < 1e-9 * (1 + goal), goal, unseen)
            new = batch.at(owners[rows], unseen, old.beta + step[rows, 1:], old)
            least = np.where(promise[rows] < np.inf, old.loglik + 1e-4 * promise[rows], -np.inf)
            rose = new.loglik > least - 1e-11
            moved = rows[rose]
            for kept, found in zip(best, new, strict=True):
                kept[moved] = found[rose]
            step[rows] /= 2  # Those that moved get a new step.
            promise[rows] /= 2
    return [
        best.point(row, batch.likelihoods[owner]) if best and best.loglik[row] > -np.inf else None
        for row, owner in enumerate(owners)
    ]


def _free_steps(points: Points, most: Floats) -> tuple[Floats, Floats]:
    """Each step in (t, β), no longer than the solver allows, and the gain that it promises."""
    gradient, hessian = points.gradient, points.hessian
    rate = points.unseen + 0.5
    gradient[:, 0] *= rate
    hessian[:, 0] *= rate[:, None]
    hessian[:, :, 0] *= rate[:, None]
    hessian[:, 0, 0] += gradient[:, 0]
    step = np.vecdot(_uphill_inverses(hessian), gradient[:, None])
    bound = np.where(step[:, 0] < 0, 0.5, most + 0.5)
    room = np.minimum(np.abs(np.log(bound / rate)), LONGEST_STEP)
    step *= np.fmin(_allowed_lengths(points, step[:, 1:]), room / np.abs(step[:, 0]))[:, None]
    return step, np.vecdot(gradient, step)


def _ridge_steps(points: Points, goals: Floats) -> tuple[Floats, Floats]:
    """Each step in (t, β) and its promised gain: up to the ridge, or from there along it.

    A step along the ridge may lower ℓ but must be taken, so its gain is given as ∞.
    """
    gradient = points.gradient[:, 1:]
    rate = points.unseen + 0.5
    inverses = _uphill_inverses(points.hessian[:, 1:, 1:])
    step = np.vecdot(inverses, gradient[:, None])
    move = np.clip(np.log((goals + 0.5) / rate), -LONGEST_STEP, LONGEST_STEP)
    move[np.vecdot(gradient, step) > ON_THE_WAY] = 0.0
    step += (move * rate)[:, None] * np.vecdot(inverses, points.hessian[:, :1, 1:])
    step *= _allowed_lengths(points, step)[:, None]
    return np.column_stack((move, step)), np.where(move == 0, np.vecdot(gradient, step), np.inf)


def _uphill_inverses(hessians: Floats) -> Floats:
    values, vectors = np.linalg.eigh(hessians)
    values = np.abs(values) + 1e-15 * (1 + np.abs(values).max(axis=1, keepdims=True))
    return (vectors / values[:, None]) @ vectors.mT


def _allowed_lengths(points: Points, beta_steps: Floats) -> Floats:
    longest = LONGEST_STEP + 0.5 * np.sqrt(np.vecdot(points.beta, points.beta))
    return longest / np.maximum(np.sqrt(np.vecdot(beta_steps, beta_steps)), longest)
