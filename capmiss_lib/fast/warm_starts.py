"""A head start for the fits of many small surveys, whose climbs are made as one stack."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from capmiss_lib.capture.binomial import Binomial
from capmiss_lib.common.arrays import Ints
from capmiss_lib.common.groups import grouped
from capmiss_lib.core.likelihood import Likelihood
from capmiss_lib.core.search import (
    FEW_SLOPES,
    MANY_SLOPES,
    UNDER,
    Starts,
    WarmStart,
    first_starts,
    is_flat,
    key,
    restart_places,
)
from capmiss_lib.core.solver import climb
from capmiss_lib.design.design import Design
from capmiss_lib.errors import CapmissError, ConvergenceError
from capmiss_lib.fast.batch import Batch, padded
from capmiss_lib.fast.batch_solver import FEWEST, approach, follow_all, is_small
from capmiss_lib.survey import Survey

Problem = tuple[Likelihood, Starts]
Designed = tuple[Survey | CapmissError, Design | CapmissError]

ROOM = 1_000_000
"""About the most numbers that the surveys being fitted at once may hold."""


def in_batches(designed: Iterable[Designed]) -> Iterator[list[Designed]]:
    """The surveys with their designs, as many at a time as there is room for."""
    some, held = [], 0
    for survey, design in designed:
        some.append((survey, design))
        if isinstance(design, Design):
            held += math.prod(design.z.shape) + design.survey.n * (1 + len(design.cells.example))
        if held > ROOM:
            yield some
            some, held = [], 0
    if some:
        yield some


def with_warm_starts(
    problems: Sequence[Problem], tested: float | None = None, thorough: bool = True
) -> list[Problem]:
    """The same problems, ready for `maximise`. Only plain binomial models get a head start."""
    ready = list(problems)
    alike = grouped(
        ((each.model.occasions, len(each.model.constant)), place)
        for place, (each, _) in enumerate(problems)
        if isinstance(each.model, Binomial) and is_small(each) and not each.penalty
    )
    for places in (places for places in alike.values() if len(places) >= FEWEST):
        likelihoods, starts = zip(*(problems[place] for place in places), strict=True)
        stack = _stack(likelihoods)
        ahead = _first_climbs(stack, starts)
        _go_on(stack, starts, ahead, tested, thorough)
        for row, each in ahead.items():
            ready[places[row]] = likelihoods[row], replace(starts[row], ahead=each)
    return ready


def _first_climbs(stack: Batch, starts: Sequence[Starts]) -> dict[int, WarmStart]:
    """By row. One that fails is left for the solver to try from the beginning."""
    places = [(unseen, beta) for unseen, [beta] in map(first_starts, stack.likelihoods, starts)]
    ahead = {}
    for row, point in enumerate(approach(stack, range(len(places)), places, False, 1e-11)):
        with suppress(ConvergenceError):
            if point:
                ahead[row] = WarmStart(climb(stack.likelihoods[row], point), {}, {})
    return ahead


def _go_on(
    stack: Batch,
    starts: Sequence[Starts],
    ahead: dict[int, WarmStart],
    tested: float | None,
    thorough: bool,
) -> None:
    """Add the ridges and the restarts that the search is sure to ask for."""
    ridges, restarts = [], []
    for row, (peak, _, _) in ahead.items():
        likelihood = stack.likelihoods[row]
        goals = [] if tested is None else [float(tested - likelihood.n)]
        if thorough and (starts[row].weak or is_flat(likelihood, peak)):
            goals += [0.0, likelihood.most_unseen]
            rungs = dict.fromkeys(goals, FEW_SLOPES) | {peak.unseen: MANY_SLOPES}
            for unseen, sizes in rungs.items():
                places = restart_places(likelihood, starts[row], (unseen, peak.beta), sizes)
                restarts += [(row, place) for place in places]
        ridges += [(row, peak, goal) for goal in goals]
    if ridges:
        rows, peaks, ends = zip(*ridges, strict=True)
        for row, end, point in zip(rows, ends, follow_all(stack, rows, peaks, ends), strict=True):
            if point:
                ahead[row].ridge[end] = point
    if restarts:
        rows, froms = zip(*restarts, strict=True)
        points = approach(stack, rows, froms, hold=True, enough=UNDER / 2)
        for row, place, point in zip(rows, froms, points, strict=True):
            if point:
                ahead[row].restarts[key(place)] = point


def _stack(likelihoods: Sequence[Likelihood]) -> Batch:
    """Each model is padded with copies of its first record, and with cells of no captures."""
    models = [each.model for each in likelihoods if isinstance(each.model, Binomial)]
    z, captures, cell_captures = (
        padded([getattr(model, name) for model in models], filling)
        for name, filling in (("z", np.nan), ("captures", 0.0), ("cell_captures", 0.0))
    )
    z = np.where(np.isnan(z), z[:, :, :1], z)

    def model(rows: Ints) -> Binomial:
        arrays = {"z": z, "captures": captures, "cell_captures": cell_captures}
        return replace(models[0], **{name: array[rows] for name, array in arrays.items()})

    return Batch.of(likelihoods, model)
