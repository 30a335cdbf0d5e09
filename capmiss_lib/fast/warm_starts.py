"""Warm starts for the fits of many small surveys, whose climbs are made as one batch."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from capmiss_lib.capture.binomial import Binomial
from capmiss_lib.common.arrays import Ints
from capmiss_lib.common.groups import grouped
from capmiss_lib.core.likelihood import Likelihood, Point
from capmiss_lib.core.search import FEW_SLOPES, MANY_SLOPES, NEAR_PEAK, is_flat, restart_values
from capmiss_lib.core.solver import climb
from capmiss_lib.core.starts import Start, Starts
from capmiss_lib.errors import ConvergenceError
from capmiss_lib.fast.batch import Batch, padded
from capmiss_lib.fast.batch_solver import FEWEST, approach, follow_all, is_small
from capmiss_lib.fast.search import BatchWarmStart, key

Problem = tuple[Likelihood, Starts]


def with_warm_starts(
    problems: Sequence[Problem], tested: float | None = None, *, thorough: bool = True
) -> list[Problem]:
    """The same problems, with a warm start for each small, unpenalised binomial model.

    `tested` and `thorough` are the arguments that `maximise` will be given.
    """
    ready = list(problems)
    alike = grouped(
        ((likelihood.model.occasions, len(likelihood.model.constant)), index)
        for index, (likelihood, _) in enumerate(problems)
        if isinstance(likelihood.model, Binomial)
        and is_small(likelihood)
        and not likelihood.penalty
    )
    for indices in alike.values():
        if len(indices) < FEWEST:
            continue
        likelihoods, starts = zip(*(problems[index] for index in indices), strict=True)
        found = _warm_starts(_batch_of(likelihoods), starts, tested, thorough=thorough)
        for row, warm_start in found.items():
            ready[indices[row]] = likelihoods[row], replace(starts[row], warm_start=warm_start)
    return ready


def _warm_starts(
    batch: Batch, starts: Sequence[Starts], tested: float | None, *, thorough: bool
) -> dict[int, BatchWarmStart]:
    """For each row: the first peak, and the ridges and restarts that the search will need."""
    peaks = _first_peaks(batch, starts)
    ridges: list[tuple[int, float]] = []
    restarts: list[tuple[int, Start]] = []
    for row, peak in peaks.items():
        likelihood = batch.likelihoods[row]
        goals = [] if tested is None else [float(tested - likelihood.n)]
        if thorough and (starts[row].weak or is_flat(likelihood, peak)):
            goals += [0.0, likelihood.most_unseen]
            slopes = dict.fromkeys(goals, FEW_SLOPES) | {peak.unseen: MANY_SLOPES}
            for unseen, sizes in slopes.items():
                values = restart_values(likelihood, starts[row], Start(unseen, peak.beta), sizes)
                restarts += [(row, start) for start in values]
        ridges += [(row, goal) for goal in goals]

    found = {row: BatchWarmStart(peak) for row, peak in peaks.items()}
    points = follow_all(
        batch,
        owners=[row for row, _ in ridges],
        peaks=[peaks[row] for row, _ in ridges],
        goals=[goal for _, goal in ridges],
    )
    for (row, goal), point in zip(ridges, points, strict=True):
        if point:
            found[row].on_ridge[goal] = point
    points = approach(
        batch,
        owners=[row for row, _ in restarts],
        values=[start for _, start in restarts],
        hold=True,
        tolerance=NEAR_PEAK / 2,
    )
    for (row, start), point in zip(restarts, points, strict=True):
        if point:
            found[row].restarts[key(start)] = point
    return found


def _first_peaks(batch: Batch, starts: Sequence[Starts]) -> dict[int, Point]:
    """The first peak of each row. A row that fails is left out, and the solver starts it afresh."""
    values = [own.first(each)[0] for each, own in zip(batch.likelihoods, starts, strict=True)]
    points = approach(batch, range(len(values)), values, hold=False, tolerance=1e-11)
    peaks = {}
    for row, point in enumerate(points):
        if point:
            with suppress(ConvergenceError):
                peaks[row] = climb(batch.likelihoods[row], point)
    return peaks


def _batch_of(likelihoods: Sequence[Likelihood]) -> Batch:
    """Binomial likelihoods as a batch, padded with copies of a record and cells of no captures."""
    models = [each.model for each in likelihoods if isinstance(each.model, Binomial)]
    z = padded([each.z for each in models], np.nan)
    z = np.where(np.isnan(z), z[:, :, :1], z)
    captures = padded([each.captures for each in models], 0.0)
    cell_captures = padded([each.cell_captures for each in models], 0.0)

    def model(rows: Ints) -> Binomial:
        return replace(
            models[0], z=z[rows], captures=captures[rows], cell_captures=cell_captures[rows]
        )

    return Batch.of(likelihoods, model)
