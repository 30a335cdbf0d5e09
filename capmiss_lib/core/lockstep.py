"""Newton's method of `solver` on a whole stack. It only gives that solver a head start.

A problem is handed on wherever it stands once it is near its top, meets a bound, or is one of the
last few. The solver then finishes it, and verifies it, as if it had made those steps itself.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from capmiss_lib.common.arrays import Floats
from capmiss_lib.common.progress import pulse
from capmiss_lib.core.likelihood import SEARCH_LIMIT, Likelihood, Point, Surface
from capmiss_lib.core.match import Match
from capmiss_lib.core.solver import LONGEST_STEP
from capmiss_lib.core.stack import Points, Stack
from capmiss_lib.errors import ConvergenceError

FEWEST = 4
"""Fewer problems than this are quicker one by one."""
MAX_ROUNDS = 60
SMALL, MOST_AT_ONCE = 8_000, 250_000
"""The largest model that gains from a stack, and about the most numbers that a stack may hold."""


def is_small(likelihood: Likelihood) -> bool:
    return isinstance(likelihood.match, Match) and likelihood.model.size <= SMALL


def approach_from(
    likelihood: Surface, places: Sequence[tuple[float, Floats]], hold: bool, enough: float
) -> Iterator[Point | None]:
    """`approach` on one likelihood, from each (ν − n, β). All are None where it would not pay."""
    if len(places) < FEWEST or not (isinstance(likelihood, Likelihood) and is_small(likelihood)):
        yield from [None] * len(places)
        return
    count = MOST_AT_ONCE // likelihood.model.size
    for first in range(0, len(places), count):
        unseen, beta = map(np.array, zip(*places[first : first + count], strict=True))
        yield from approach(Stack.repeating(likelihood, len(beta)), unseen, beta, hold, enough)


def approach(
    stack: Stack, unseen: Floats, beta: Floats, hold: bool, enough: float
) -> list[Point | None]:
    """Climb from each start until a step promises less than `enough`. None where one fails."""
    rows, best = np.arange(len(unseen)), None
    with suppress(np.linalg.LinAlgError, ConvergenceError), np.errstate(all="ignore"):
        best = stack.at(rows, unseen.copy(), beta.copy())
        step, promise = np.zeros_like(best.gradient), np.zeros(len(rows))
        moved = rows[np.isfinite(best.loglik)]
        for _ in range(MAX_ROUNDS):
            pulse()
            step[moved], promise[moved] = _steps(best.only(moved), stack.n[moved], hold)
            if len(rows := np.flatnonzero(promise > enough)) < FEWEST:
                break
            old = best.only(rows)
            unseen = old.unseen + (old.unseen + 0.5) * np.expm1(step[rows, 0])
            unseen = np.minimum(unseen * (unseen > 1e-12), (SEARCH_LIMIT - 1.0) * stack.n[rows])
            new = stack.at(rows, unseen, old.beta + step[rows, 1:], old)
            rose = new.loglik > old.loglik + 1e-4 * promise[rows] - 1e-11
            moved = rows[rose]
            for kept, found in zip(best, new, strict=True):
                kept[moved] = found[rose]
            step[rows] /= 2  # Those that moved get a new step.
            promise[rows] /= 2
    return [
        best.point(row, likelihood) if best and np.isfinite(best.loglik[row]) else None
        for row, likelihood in enumerate(stack.likelihoods)
    ]


def _steps(points: Points, n: Floats, hold: bool) -> tuple[Floats, Floats]:
    """Each step in (t, β), cut to the solver's allowed length, and the gain that it promises."""
    gradient, hessian, rate = points.gradient, points.hessian, points.unseen + 0.5
    factor = np.zeros_like(rate) if hold else rate
    gradient[:, 0] *= factor
    hessian[:, 0] *= factor[:, None]
    hessian[:, :, 0] *= factor[:, None]
    hessian[:, 0, 0] += gradient[:, 0] - hold
    values, vectors = np.linalg.eigh(hessian)
    values = np.abs(values) + 1e-15 * (1 + np.abs(values).max(axis=1, keepdims=True))
    step = np.vecdot(vectors, (gradient[:, None] @ vectors) / values[:, None])
    step[:, 0] *= not hold

    reach = LONGEST_STEP + 0.5 * np.sqrt(np.vecdot(points.beta, points.beta))
    length = reach / np.maximum(np.sqrt(np.vecdot(step[:, 1:], step[:, 1:])), reach)
    if not hold:
        bound = np.where(step[:, 0] < 0, 0.5, (SEARCH_LIMIT - 1.0) * n + 0.5)
        room = np.minimum(np.abs(np.log(bound / rate)), LONGEST_STEP)
        length = np.fmin(length, room / np.abs(step[:, 0]))
    return length[:, None] * step, length * np.vecdot(gradient, step)
