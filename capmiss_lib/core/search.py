"""The search for the highest maximum of ℓ, which needs no starting values from the user.

Strong data has one maximum. With weak data the unseen animals can resemble the smallest animal or
the largest, and each choice is a ridge of its own. A *wide* search therefore restarts from many
slopes. A model with extra parameters, such as a mixture, may have several maxima however strong the
data, so every search restarts from several values of those.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.core.likelihood import Likelihood, Point, Surface
from capmiss_lib.core.solver import (
    RIDGE_TOLERANCE,
    ascend,
    climb,
    follow,
    ridge,
    stretched_derivatives,
    uphill_inverse,
)
from capmiss_lib.core.starts import Start, Starts
from capmiss_lib.errors import ConvergenceError

# The slopes of the restarts, in logits at a covariate's most extreme record. Each has both signs.
MANY_SLOPES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
FEW_SLOPES = (1.0, 8.0)

MIXTURE_MULTIPLES = (10, 300)
"""Multiples of n at which a wide search also restarts a mixture, whose ridges can begin and end."""
HOPELESS = 25.0
"""A ridge this far below the best ℓ is not climbed."""

# Any one of the following signs makes the search wide. benchmarks/search.py checks that they do.
FEW_RECAPTURED = 25
"""At most this many complete records were recaptured."""
FEW_FOR_CLASSES = 100
"""The same limit for a mixture, in which one class may rest on a few of the recaptures."""
HIGH_LEVERAGE = 0.9
"""A complete record has a higher leverage than this among the recaptured ones."""
FLAT_SE = 0.5
"""The standard error of log ν̂ is above this."""
FLAT_SLOPE = 1e-3
"""ν̂ = n, and ℓ falls by less than this for each unit of t."""
DOMINANT_SHARE = 0.4
"""One record explains more than this share of a cell, and the next two conditions hold too."""
DOMINANT_FACTOR = 5
"""The record's share is more than this many times an equal share."""
DOMINANT_SPREAD = 4.0
"""M_c times the squared spread of `leans_on_one_record` is above this. Below 4, the cell adds less
curvature to ℓ than would make a second peak."""

NEAR_PEAK = 0.05
"""A restart is stopped once it is climbing a known peak, and is within this much of its ℓ."""
TIE = 1e-6
"""Two values of ℓ this close are equal."""
NEARBY = 1e-2
"""Two points of equal ℓ are the same, if ν − n and the weights differ by less than this share."""


def first_climbs(likelihood: Surface, starts: Starts) -> list[Point]:
    """The distinct peaks above the first starting values, the highest first."""
    if known := starts.warm_start.first_peak():
        return [known]
    first, *others = starts.first(likelihood)
    peak = climb(likelihood, likelihood.at(first.unseen, first.beta))
    points = _starting_points(likelihood, starts, others, hold=False)
    return _climb_each(likelihood, peak, points, hold=False)


def is_weak(z: Floats, captures: Ints, *, has_classes: bool = False) -> bool:
    """Whether few complete records were recaptured, or one lies far from those that were.

    `z` is complete records × terms, and `has_classes` says that the model is a finite mixture.
    """
    recaptured = z[captures > 1]
    if len(recaptured) <= (FEW_FOR_CLASSES if has_classes else FEW_RECAPTURED):
        return True
    gram = recaptured.T @ recaptured + 1e-9 * np.eye(z.shape[1])
    leverages = np.einsum("it,it->i", z @ np.linalg.inv(gram), z)
    return bool(leverages.max() > HIGH_LEVERAGE)


def is_flat(likelihood: Surface, peak: Point) -> bool:
    """Whether ν̂ is so uncertain that its interval may reach other ridges."""
    local = ridge(peak)
    if peak.unseen == 0:
        return bool(local.slope > -FLAT_SLOPE)
    # The variance of t is −1 / curvature, and d log ν / dt is about the share of animals unseen.
    share_unseen = peak.unseen / (likelihood.n + peak.unseen)
    return bool(local.curvature > -((share_unseen / FLAT_SE) ** 2))


def leans_on_one_record(likelihood: Surface, peak: Point) -> bool:
    """Whether a single record explains much of a cell that many records could belong to.

    Under other slopes a different record may explain that cell instead, which is another peak.
    """
    if not isinstance(likelihood, Likelihood):
        return False  # Each small survey of a joint fit rests on few records, but β does not.
    if len(likelihood.cell_sizes) == 0:
        return False
    model, match, copies = likelihood.model, likelihood.match, likelihood.copies
    log_A = model.at(peak.beta).log_A
    share = np.exp(match.largest(log_A + np.log(peak.weights / copies)) - peak.log_gamma)[1:]
    candidates = (match.allowed @ copies)[1:]
    dominated = (share > DOMINANT_SHARE) & (share * candidates > DOMINANT_FACTOR)
    if not dominated.any():
        return False

    # The spread is how far a cell's log A_ic move apart, as β moves by an SE along each axis.
    _, hessian = stretched_derivatives(peak)
    variances, axes = np.linalg.eigh(uphill_inverse(hessian)[1:, 1:])
    squared_spread = np.zeros(len(share))
    for move in (axes * variances**0.5).T:
        change = model.at(peak.beta + move).log_A - log_A
        squared_spread += (match.largest(change) + match.largest(-change))[1:] ** 2
    return bool((dominated & (likelihood.cell_sizes * squared_spread > DOMINANT_SPREAD)).any())


class Explored(NamedTuple):
    """What restarts across the range of ν have found. `Profile` describes the fields."""

    peaks: list[Point]
    ends: list[Point]
    rivals: list[Point]


def explore(likelihood: Surface, starts: Starts, peaks: list[Point], *, wide: bool) -> Explored:
    """Restart at the highest of `peaks` and at both ends of the range of ν, and climb the results.

    Unless the search is `wide`, the restarts vary the extra parameters and not the slopes.
    """
    first = peaks[0]
    further = [likelihood.most_unseen]
    if wide and starts.has_plateau:
        further = [likelihood.n * (multiple - 1.0) for multiple in MIXTURE_MULTIPLES] + further
    stops = [along_ridge(likelihood, starts, first, 0.0), first]
    for unseen in further:
        stops.append(along_ridge(likelihood, starts, stops[-1], unseen))

    slopes: Sequence[Sequence[float]] = [()] * len(stops)
    if wide:
        slopes = [FEW_SLOPES, MANY_SLOPES] + [FEW_SLOPES] * len(further)
    maxima = restarts(likelihood, starts, stops, slopes)

    lowest = first.loglik - HOPELESS
    found = list(peaks)
    for point in distinct(point for point in chain(*maxima) if point.loglik > lowest):
        if peak := _new_peak(likelihood, point, found, hold=False):
            found.append(peak)
    best = [at_stop[0] for at_stop in maxima]
    rivals = [
        point
        for point, stop in zip(best, stops, strict=True)
        if point.loglik > max(stop.loglik + TIE, lowest)
    ]
    return Explored(peaks=distinct(found), ends=[best[0], best[-1]], rivals=rivals)


def along_ridge(likelihood: Surface, starts: Starts, point: Point, unseen: float) -> Point:
    """The maximum over β at ν = n + `unseen`, on the ridge through `point`."""
    if nearer := starts.warm_start.along_ridge(point, unseen):
        point = climb(likelihood, nearer, hold=True)
    return follow(likelihood, point, unseen)


def restarts(
    likelihood: Surface, starts: Starts, points: Sequence[Point], slopes: Sequence[Sequence[float]]
) -> list[list[Point]]:
    """For each of `points`, the distinct maxima over β at its ν, the highest first.

    `slopes` gives, for each point, the sizes of slope from which to restart.
    """
    values = [
        restart_values(likelihood, starts, Start(point.unseen, point.beta), sizes)
        for point, sizes in zip(points, slopes, strict=True)
    ]
    restarted = _starting_points(likelihood, starts, list(chain(*values)), hold=True)
    return [
        _climb_each(likelihood, point, islice(restarted, len(own)), hold=True)
        for point, own in zip(points, values, strict=True)
    ]


def look_closely(likelihood: Surface, starts: Starts, point: Point) -> Point:
    """The highest maximum over β at the ν of `point`, from the fullest set of restarts.

    A ridge may need two slopes at once, so some restarts add a slope to those that `point` has.
    """
    values = restart_values(likelihood, starts, Start(point.unseen, point.beta), MANY_SLOPES)
    if len(starts.slopes) > 1:
        own = starts.initial_betas(likelihood.n + point.unseen)[0] + starts.centring @ point.beta
        values += [Start(point.unseen, own + slope) for slope in _slopes(starts, FEW_SLOPES)]
    restarted = _starting_points(likelihood, starts, values, hold=True)
    return _climb_each(likelihood, point, restarted, hold=True)[0]


def restart_values(
    likelihood: Surface, starts: Starts, beside: Start, sizes: Sequence[float]
) -> list[Start]:
    """The starting values of the restarts at the ν of `beside`, with slopes of these sizes."""
    initial_betas = starts.initial_betas(likelihood.n + beside.unseen)
    betas = list(initial_betas[0] + _slopes(starts, sizes)) if sizes else []
    if len(initial_betas) > 1:
        betas += list(initial_betas + starts.centring @ beside.beta)
    if sizes and starts.has_plateau:
        few = _slopes(starts, FEW_SLOPES)
        betas += [initial + slope for initial in initial_betas[1:] for slope in few]
    if sizes and len(starts.labels):
        # Each label in turn is made so hard to catch that it holds most of the unseen animals.
        rough = starts.first(likelihood)[0]
        animals = (likelihood.n + rough.unseen) * (starts.labels**2).sum(axis=1, keepdims=True)
        betas += list(rough.beta - np.log1p(beside.unseen / animals) * starts.labels)
    return [Start(beside.unseen, beta) for beta in betas]


def distinct(points: Iterable[Point]) -> list[Point]:
    """The points without repeats, the highest first."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: -point.loglik):
        if not any(_same(point, other) for other in kept):
            kept.append(point)
    return kept


def _slopes(starts: Starts, sizes: Sequence[float]) -> Floats:
    """A row of β for each covariate, size of slope and sign."""
    signed = np.array([[sign * size] for size in sizes for sign in (1, -1)])
    return (starts.slopes[:, None] * signed).reshape(-1, starts.parameters)


def _starting_points(
    likelihood: Surface, starts: Starts, values: Sequence[Start], *, hold: bool
) -> Iterator[Point | None]:
    """The point from which to climb for each starting value, or None if ℓ fails there."""
    # A mixture's maxima can lie at an infinite gap, where the last part of a climb is the longest.
    tolerance = RIDGE_TOLERANCE / 2 if starts.has_plateau else NEAR_PEAK / 2
    offered = starts.warm_start.above(likelihood, values, hold=hold, tolerance=tolerance)
    for start, point in zip(values, offered, strict=True):
        # An extreme start may fail. It is only a candidate, and the final result is verified.
        with suppress(ConvergenceError):
            point = point or likelihood.at(start.unseen, start.beta)
        yield point


def _climb_each(
    likelihood: Surface, known: Point, points: Iterable[Point | None], *, hold: bool
) -> list[Point]:
    """The `known` maximum and the distinct ones above these points, the highest first."""
    found = [known]
    for point in filter(None, points):
        with suppress(ConvergenceError):
            if peak := _new_peak(likelihood, point, found, hold=hold):
                found.append(peak)
    return distinct(found)


def _new_peak(likelihood: Surface, start: Point, known: list[Point], *, hold: bool) -> Point | None:
    """The maximum above `start`, or None if it is one of those `known`."""
    for point in ascend(likelihood, start, hold=hold):
        if any(_leads_to(point, peak) for peak in known):
            return None
    return point


def _leads_to(point: Point, peak: Point) -> bool:
    """Whether `point` is so near `peak`, and fits its quadratic so well, that it must end there."""
    fall = peak.loglik - point.loglik
    if not 0 <= fall < NEAR_PEAK:
        return False
    move = np.append(point.unseen - peak.unseen, point.beta - peak.beta)
    return bool(
        abs(move @ peak.hessian @ move / 2 + fall) < 0.2 * fall
        and point.gradient @ move < -1.5 * fall
    )


def _same(a: Point, b: Point) -> bool:
    return (
        abs(a.loglik - b.loglik) < TIE
        and abs(a.unseen - b.unseen) < NEARBY * (1 + a.unseen)
        and np.abs(a.weights - b.weights).sum() < NEARBY
    )
