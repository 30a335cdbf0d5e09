"""Finding the highest maximum, without starting values from the user.

Strong data has one maximum. With weak data the unseen animals can resemble the smallest animal or
the largest, and each choice is a ridge of its own, so the search restarts from many slopes.
A model with extra parameters may have a maximum for each shape, so it always restarts in those.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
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
from capmiss_lib.errors import ConvergenceError
from capmiss_lib.fast.batch_solver import Place, approach_from

MANY_SLOPES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
FEW_SLOPES = (1.0, 8.0)
"""Sizes of the restarts, in logits at a covariate's most extreme record; each has both signs."""

RUNGS = (10, 300)
"""Multiples of n at which a wide search of a mixture restarts too: its ridges come and go."""
HOPELESS = 25.0
"""A ridge this far below the best ℓ is not climbed."""

# The search is wide when any one of these signs shows. benchmarks/search.py audits them.
FEW_RECAPTURED, FEW_FOR_CLASSES = 25, 100
"""Complete records that were caught again. A hidden class may rest on a few of them."""
HIGH_LEVERAGE = 0.9
"""Of any complete record, among those that were caught again."""
FLAT_SE = 0.5
"""The standard error of log ν̂."""
FLAT_SLOPE = 1e-3
"""The fall of ℓ in t, where ν̂ = n."""
LEANING_SHARE, LEANING_FACTOR = 0.4, 5
"""One record's part of a cell, outright and against an even share."""
LEANING_SWAY = 4.0
"""M_c times its squared sway. Below 4, a cell cannot bend ℓ up by as much as ℓ is bent down."""

UNDER = 0.05
"""A restart is stopped once it is on a known peak, within this much of the top."""
TIE = 1e-6
"""Two values of ℓ this close are equal."""
NEARBY = 1e-2
"""Two points of equal ℓ are one, if ν − n and the weights differ by less than this share."""


class WarmStart(NamedTuple):
    """Where a search has already got to, beside those of other surveys. It only saves time."""

    peak: Point
    """That of the first climb."""
    ridge: dict[float, Point]
    """For a ν − n, a point on the way there along that peak's ridge."""
    restarts: dict[bytes, Point]
    """For the `key` of a restart's place, a point on its way up."""


def key(place: Place) -> bytes:
    return np.float64(place[0]).tobytes() + place[1].tobytes()


@dataclass(frozen=True)
class Starts:
    """What the search needs to know of a design."""

    unseen: float
    """A rough ν − n."""
    initial_betas: Callable[[float], Floats]
    """For a ν, βs without slopes that explain the catch: a row for each start of the extras."""
    slopes: Floats
    """A row a covariate: the β that centres it and gives its most extreme record logit ±1."""
    lean: Floats
    """Rough slopes, from how the times caught vary with the terms."""
    centring: Floats
    """The matrix that leaves only the slopes of a β."""
    weak: bool
    labels: Floats
    """A row for each label of a long category: the β that adds 1 to the logits of its animals."""
    has_plateau: bool = False
    """Whether ℓ may level off or rise again at any ν, however strong the data."""
    ahead: WarmStart | None = None

    def padded(self, count: int) -> "Starts":
        """With room for this many more parameters, which are no slopes."""
        if count == 0:
            return self
        slopes, labels = (np.pad(rows, ((0, 0), (0, count))) for rows in (self.slopes, self.labels))
        lean, centring = (np.pad(each, (0, count)) for each in (self.lean, self.centring))
        return replace(self, slopes=slopes, labels=labels, lean=lean, centring=centring)

    def extended(self, values: Floats) -> "Starts":
        """With more parameters at the end, which always begin at these values."""

        def shapes(abundance: float) -> Floats:
            return np.array([[*beta, *values] for beta in self.initial_betas(abundance)])

        return replace(self.padded(len(values)), initial_betas=shapes)


def first_starts(likelihood: Surface, starts: Starts) -> tuple[float, Floats]:
    """A rough ν − n, and a β with rough slopes for each shape."""
    unseen = min(starts.unseen, likelihood.most_unseen)
    return unseen, starts.initial_betas(likelihood.n + unseen) + starts.lean


def first_climbs(likelihood: Surface, starts: Starts) -> list[Point]:
    """The peaks above those starts, the best first."""
    if starts.ahead:
        return [starts.ahead.peak]
    unseen, (first, *others) = first_starts(likelihood, starts)
    peak = climb(likelihood, likelihood.at(unseen, first))
    points = _set_out(likelihood, starts, [(unseen, beta) for beta in others], hold=False)
    return _climbs(likelihood, peak, points, hold=False)


def _set_out(
    likelihood: Surface, starts: Starts, places: Sequence[Place], hold: bool
) -> Iterator[Point | None]:
    """A point for each place, which in a small problem is already some way up."""
    # A mixture's maxima lie at an infinite gap, and the last part of the way is the longest.
    enough = RIDGE_TOLERANCE / 2 if starts.has_plateau else UNDER / 2
    known = [starts.ahead and starts.ahead.restarts.get(key(place)) for place in places]
    ahead = known if any(known) else approach_from(likelihood, places, hold, enough)
    for place, point in zip(places, ahead, strict=True):
        # A wild start may fail. It is only a candidate: what is returned has been verified.
        with suppress(ConvergenceError):
            point = point or likelihood.at(*place)
        yield point


def _climbs(
    likelihood: Surface, known: Point, points: Iterable[Point | None], hold: bool
) -> list[Point]:
    """The known maximum and the distinct ones above these points, the best first."""
    found = [known]
    for start in filter(None, points):
        with suppress(ConvergenceError):
            found += _new_peak(likelihood, start, found, hold)
    return distinct(found)


def _new_peak(likelihood: Surface, start: Point, known: list[Point], hold: bool) -> list[Point]:
    """The maximum above `start`, unless it is a known one."""
    for point in ascend(likelihood, start, hold):
        if any(_is_under(point, peak) for peak in known):
            return []
    return [point]


def _is_under(point: Point, peak: Point) -> bool:
    """Whether the point is so near the peak, and so like its quadratic, that it must end there."""
    fall = peak.loglik - point.loglik
    if not 0 <= fall < UNDER:
        return False
    move = np.append(point.unseen - peak.unseen, point.beta - peak.beta)
    return bool(
        abs(move @ peak.hessian @ move / 2 + fall) < 0.2 * fall
        and point.gradient @ move < -1.5 * fall
    )


def is_weak(z: Floats, captures: Ints, has_classes: bool = False) -> bool:
    """Whether few complete records were recaptured, or one lies far from those that were."""
    recaptured = z[captures > 1]
    if len(recaptured) <= (FEW_FOR_CLASSES if has_classes else FEW_RECAPTURED):
        return True
    gram = recaptured.T @ recaptured + 1e-9 * np.eye(z.shape[1])
    return bool(np.einsum("it,it->i", z @ np.linalg.inv(gram), z).max() > HIGH_LEVERAGE)


def is_flat(likelihood: Surface, peak: Point) -> bool:
    """Whether ν̂ is so uncertain that the interval reaches other ridges."""
    slope, bend, _ = ridge(peak)
    if peak.unseen == 0:
        return bool(slope > -FLAT_SLOPE)
    return bool(bend > -((peak.unseen / (likelihood.n + peak.unseen) / FLAT_SE) ** 2))


def leans_on_one_record(likelihood: Surface, peak: Point) -> bool:
    """Whether a single record explains much of a cell that many could belong to.

    Under other slopes a different record may explain that cell instead, which is another peak.
    """
    if not isinstance(likelihood, Likelihood):
        return False  # Each small survey of a joint fit leans on few records, but β does not.
    model, match, copies = likelihood.model, likelihood.match, likelihood.copies
    if len(likelihood.cell_sizes) == 0:
        return False
    log_A = model.at(peak.beta).log_A
    share = np.exp(match.largest(log_A + np.log(peak.weights / copies)) - peak.log_gamma)[1:]
    candidates = (match.allowed @ copies)[1:]
    leaning = (share > LEANING_SHARE) & (share * candidates > LEANING_FACTOR)
    if not leaning.any():
        return False
    # How far the log chances of a cell's records move apart, as β moves by an SE along each axis.
    variances, axes = np.linalg.eigh(uphill_inverse(stretched_derivatives(peak)[1])[1:, 1:])
    changes = (model.at(peak.beta + move).log_A - log_A for move in (axes * variances**0.5).T)
    sway = np.square([match.largest(change) + match.largest(-change) for change in changes]).sum(0)
    return bool((leaning & (likelihood.cell_sizes * sway[1:] > LEANING_SWAY)).any())


def along_ridge(likelihood: Surface, starts: Starts, point: Point, unseen: float) -> Point:
    """`follow`, from as far on as a head start has come."""
    if starts.ahead and point is starts.ahead.peak and unseen in starts.ahead.ridge:
        point = climb(likelihood, starts.ahead.ridge[unseen], hold=True)
    return follow(likelihood, point, unseen)


def restarts(
    likelihood: Surface, starts: Starts, *asked: tuple[Point, Sequence[float]]
) -> list[list[Point]]:
    """For each point and its sizes of slope, the distinct maxima at its ν, the best first."""
    places = [restart_places(likelihood, starts, (p.unseen, p.beta), sizes) for p, sizes in asked]
    points = _set_out(likelihood, starts, list(chain(*places)), hold=True)
    return [
        _climbs(likelihood, point, islice(points, len(own)), hold=True)
        for (point, _), own in zip(asked, places, strict=True)
    ]


def look_closely(likelihood: Surface, starts: Starts, point: Point) -> Point:
    """The best point at this ν. A ridge may need two slopes at once, so some start from its own."""
    places = restart_places(likelihood, starts, (point.unseen, point.beta), MANY_SLOPES)
    if len(starts.slopes) > 1:
        own = starts.initial_betas(likelihood.n + point.unseen)[0] + starts.centring @ point.beta
        places += [(point.unseen, own + tilt) for tilt in _tilts(starts, FEW_SLOPES)]
    return _climbs(likelihood, point, _set_out(likelihood, starts, places, hold=True), hold=True)[0]


def restart_places(
    likelihood: Surface, starts: Starts, beside: Place, sizes: Sequence[float]
) -> list[Place]:
    unseen, beta = beside
    shapes = starts.initial_betas(likelihood.n + unseen)
    betas = list(shapes[0] + _tilts(starts, sizes)) if sizes else []
    if len(shapes) > 1:
        betas += list(shapes + starts.centring @ beta)
    if sizes and starts.has_plateau:
        betas += [shape + tilt for shape in shapes[1:] for tilt in _tilts(starts, FEW_SLOPES)]
    if sizes and len(starts.labels):
        # Each label in turn is made so hard to catch that it holds most of the unseen animals.
        rough_unseen, (rough, *_) = first_starts(likelihood, starts)
        animals = (likelihood.n + rough_unseen) * (starts.labels**2).sum(axis=1, keepdims=True)
        betas += list(rough - np.log1p(unseen / animals) * starts.labels)
    return [(unseen, each) for each in betas]


def _tilts(starts: Starts, sizes: Sequence[float]) -> Floats:
    signed = np.array([[sign * size] for size in sizes for sign in (1, -1)])
    return (starts.slopes[:, None] * signed).reshape(-1, len(starts.lean))


def explore(
    likelihood: Surface, starts: Starts, peaks: list[Point], wide: bool
) -> tuple[list[Point], list[Point], list[Point]]:
    """The `peaks`, `ends` and `rivals` of a Profile. Unless `wide`, only the shape is varied."""
    first = peaks[0]
    rungs = [likelihood.n * (factor - 1.0) for factor in RUNGS if wide and starts.has_plateau]
    ladder = [along_ridge(likelihood, starts, first, 0.0), first]
    for unseen in (*rungs, likelihood.most_unseen):
        ladder.append(along_ridge(likelihood, starts, ladder[-1], unseen))
    asked = [(p, (MANY_SLOPES if i == 1 else FEW_SLOPES) * wide) for i, p in enumerate(ladder)]
    ridges = restarts(likelihood, starts, *asked)
    candidates = [p for p in chain(*ridges) if p.loglik > first.loglik - HOPELESS]
    found = list(peaks)
    for start in distinct(candidates):
        found += _new_peak(likelihood, start, found, hold=False)
    rivals = [
        best
        for (best, *_), own in zip(ridges, ladder, strict=True)
        if best.loglik > max(own.loglik + TIE, first.loglik - HOPELESS)
    ]
    return distinct(found), [ridges[0][0], ridges[-1][0]], rivals


def distinct(points: Iterable[Point]) -> list[Point]:
    """One of each point, the highest first."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: -point.loglik):
        if not any(_same(point, other) for other in kept):
            kept.append(point)
    return kept


def _same(a: Point, b: Point) -> bool:
    return (
        abs(a.loglik - b.loglik) < TIE
        and abs(a.unseen - b.unseen) < NEARBY * (1 + a.unseen)
        and np.abs(a.weights - b.weights).sum() < NEARBY
    )
