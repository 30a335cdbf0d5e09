"""A head start for the fits of many small surveys, whose first climbs are made as one stack."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capmiss_lib.capture.binomial import Binomial
from capmiss_lib.common.arrays import Ints
from capmiss_lib.common.groups import grouped
from capmiss_lib.core.likelihood import Likelihood, Point
from capmiss_lib.core.lockstep import FEWEST, approach, is_small
from capmiss_lib.core.search import Starts, first_starts
from capmiss_lib.core.solver import LONGEST_STEP, RIDGE_TOLERANCE, stretch
from capmiss_lib.core.stack import Stack, padded

Problem = tuple[Likelihood, Starts]


def with_head_starts(problems: Sequence[Problem], tested: float | None) -> list[Problem]:
    """The same problems, with their `Starts.reached`. Only plain binomial models get one."""
    ahead = list(problems)
    alike = grouped(
        ((each.model.occasions, len(each.model.constant)), place)
        for place, (each, _) in enumerate(problems)
        if isinstance(each.model, Binomial) and is_small(each) and not each.penalty
    )
    for places in (places for places in alike.values() if len(places) >= FEWEST):
        likelihoods, starts = zip(*(problems[place] for place in places), strict=True)
        for place, reached in zip(places, _climbed(likelihoods, starts, tested), strict=True):
            ahead[place] = problems[place][0], replace(problems[place][1], reached=reached)
    return ahead


def _climbed(
    likelihoods: Sequence[Likelihood], starts: Sequence[Starts], tested: float | None
) -> list[list[Point]]:
    stack = _stack(likelihoods)
    unseen, shapes = map(np.array, zip(*map(first_starts, likelihoods, starts), strict=True))
    peaks = approach(stack, unseen, shapes[:, 0], hold=False, enough=1e-11)
    found = [peak for peak in peaks if peak]
    if tested is None or len(found) < len(peaks):
        return [[peak] if peak else [] for peak in peaks]
    wanted = np.clip(tested - stack.n, 0.0, None)
    beta = np.array([peak.beta for peak in found])
    held = approach(stack, wanted, beta, hold=True, enough=RIDGE_TOLERANCE)
    # Further out, the solver follows the ridge step by step, so as not to land on another.
    return [
        [peak, point]
        if point and abs(stretch(point.unseen) - stretch(peak.unseen)) < LONGEST_STEP
        else [peak]
        for peak, point in zip(found, held, strict=True)
    ]


def _stack(likelihoods: Sequence[Likelihood]) -> Stack:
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

    return Stack.of(likelihoods, model)
