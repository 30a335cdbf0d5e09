"""Newton's method of `solver` on a whole stack. It only gives that solver a head start.

A problem is handed on wherever it stands once it is near its top, meets a bound, or is one of the
last few. The solver then finishes it, and verifies it, as if it had made those steps itself.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.common.progress import pulse
from capmiss_lib.core.chances import Match
from capmiss_lib.core.likelihood import SEARCH_LIMIT, Likelihood, Point, Surface
from capmiss_lib.core.solver import LONGEST_STEP, ON_THE_WAY, RIDGE_TOLERANCE
from capmiss_lib.errors import ConvergenceError
from capmiss_lib.fast.batch import Batch, Points

FEWEST = 4
"""Fewer problems than this are quicker one by one."""
MAX_ROUNDS = 60
SMALL = 8_000
"""The largest model that gains from a stack."""

Place = tuple[float, Floats]
"""ν − n, and β."""


def is_small(likelihood: Likelihood) -> bool:
    return isinstance(likelihood.match, Match) and likelihood.model.size <= SMALL


def approach_from(
    likelihood: Surface, places: Sequence[Place], hold: bool, enough: float
) -> Iterator[Point | None]:
    """`approach` on one likelihood. All are None where it would not pay."""
    if len(places) >= FEWEST and isinstance(likelihood, Likelihood) and is_small(likelihood):
        return approach(Batch.of_one(likelihood), [0] * len(places), places, hold, enough)
    return iter([None] * len(places))


def approach(
    stack: Batch, owners: Sequence[int], places: Sequence[Place], hold: bool, enough: float
) -> Iterator[Point | None]:
    """Climb each owner's likelihood from its place, until a step promises less than `enough`."""
    for some in stack.portions(len(owners)):
        whose, (unseen, beta) = np.array(owners[some]), zip(*places[some], strict=True)
        begin = partial(stack.at, whose, np.array(unseen), np.array(beta))
        yield from _ascend(stack, whose, begin, np.array(unseen) if hold else None, enough)


def follow_all(
    stack: Batch, owners: Sequence[int], peaks: Sequence[Point], goals: Sequence[float]
) -> Iterator[Point | None]:
    """Follow the ridge through each peak towards its goal, a ν − n."""
    for some in stack.portions(len(owners)):
        begin = partial(stack.gathered, peaks[some])
        whose = np.array(owners[some])
        yield from _ascend(stack, whose, begin, np.array(goals[some]), RIDGE_TOLERANCE / 2)


def _ascend(
    stack: Batch, owners: Ints, begin: Callable[[], Points], goals: Floats | None, enough: float
) -> list[Point | None]:
    """Without goals ν is free. None is a start at which ℓ could not be found."""
    best, most = None, (SEARCH_LIMIT - 1.0) * stack.n[owners]
    with suppress(np.linalg.LinAlgError, ConvergenceError), np.errstate(all="ignore"):
        best = begin()
        step, promise = np.zeros_like(best.gradient), np.zeros(len(owners))
        moved = np.flatnonzero(np.isfinite(best.loglik))
        for _ in range(MAX_ROUNDS):
            pulse()
            points = best.only(moved)
            step[moved], promise[moved] = (
                _free_steps(points, most[moved])
                if goals is None
                else _ridge_steps(points, goals[moved])
            )
            if len(rows := np.flatnonzero(promise > enough)) < FEWEST:
                break
            old = best.only(rows)
            unseen = old.unseen + (old.unseen + 0.5) * np.expm1(step[rows, 0])
            unseen = np.minimum(unseen * (unseen > 1e-12), most[rows])
            if goals is not None:
                goal = goals[rows]
                unseen = np.where(np.abs(unseen - goal) < 1e-9 * (1 + goal), goal, unseen)
            new = stack.at(owners[rows], unseen, old.beta + step[rows, 1:], old)
            least = np.where(promise[rows] < np.inf, old.loglik + 1e-4 * promise[rows], -np.inf)
            rose = new.loglik > least - 1e-11
            moved = rows[rose]
            for kept, found in zip(best, new, strict=True):
                kept[moved] = found[rose]
            step[rows] /= 2  # Those that moved get a new step.
            promise[rows] /= 2
    return [
        best.point(row, stack.likelihoods[owner]) if best and best.loglik[row] > -np.inf else None
        for row, owner in enumerate(owners)
    ]


def _free_steps(points: Points, most: Floats) -> tuple[Floats, Floats]:
    """Each step in (t, β), cut to the solver's allowed length, and the gain that it promises."""
    gradient, hessian, rate = points.gradient, points.hessian, points.unseen + 0.5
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
    """Up to the ridge, or from there along it. Such a move is always taken: it promises ∞."""
    gradient, rate = points.gradient[:, 1:], points.unseen + 0.5
    inverses = _uphill_inverses(points.hessian[:, 1:, 1:])
    step = np.vecdot(inverses, gradient[:, None])
    move = np.clip(np.log((goals + 0.5) / rate), -LONGEST_STEP, LONGEST_STEP)
    move *= np.vecdot(gradient, step) <= ON_THE_WAY
    step += (move * rate)[:, None] * np.vecdot(inverses, points.hessian[:, :1, 1:])
    step *= _allowed_lengths(points, step)[:, None]
    return np.column_stack((move, step)), np.where(move == 0, np.vecdot(gradient, step), np.inf)


def _uphill_inverses(hessians: Floats) -> Floats:
    values, vectors = np.linalg.eigh(hessians)
    values = np.abs(values) + 1e-15 * (1 + np.abs(values).max(axis=1, keepdims=True))
    return (vectors / values[:, None]) @ vectors.mT


def _allowed_lengths(points: Points, beta_steps: Floats) -> Floats:
    reach = LONGEST_STEP + 0.5 * np.sqrt(np.vecdot(points.beta, points.beta))
    return reach / np.maximum(np.sqrt(np.vecdot(beta_steps, beta_steps)), reach)
