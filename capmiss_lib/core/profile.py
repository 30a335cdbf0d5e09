"""The profile of ℓ in ν: its peak, the ratio R′(ν), and the limits of equation (9)."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from capmiss_lib.common.arrays import Floats
from capmiss_lib.core.likelihood import Point, Surface
from capmiss_lib.core.search import (
    FEW_SLOPES,
    TIE,
    Starts,
    along_ridge,
    distinct,
    explore,
    first_climbs,
    is_flat,
    leans_on_one_record,
    look_closely,
    restarts,
)
from capmiss_lib.core.solver import (
    LONGEST_STEP,
    TooCoarse,
    climb,
    follow,
    ridge,
    rounding_error,
    stretch,
    unstretch,
    verify,
)
from capmiss_lib.errors import ConvergenceError
from capmiss_lib.fast.cost import require_time

RULED_OUT = 25.0
"""Beyond this R′ a tail area is under one in a million."""


class HigherPoint(ConvergenceError):
    """The search for a limit came upon a point above the peak."""

    def __init__(self, point: Point) -> None:
        super().__init__("The likelihood has a higher peak than the estimate; simplify the model.")
        self.point = point


@dataclass(frozen=True, eq=False)
class Profile:
    likelihood: Surface
    starts: Starts
    peaks: list[Point]
    """The maxima, the highest first."""
    ends: list[Point]
    """The best points at ν = n and at the search limit, if the search went there. A lone one is
    only a point far out that another profile found."""
    wide: bool
    """Whether restarts vary the slopes, as well as the shape."""
    rivals: Sequence[Point] = ()
    """Points at which another ridge was found above the first. It need have no peak of its own."""
    _limits: dict[float, tuple[float, Point]] = field(default_factory=dict)
    _ratios: dict[float, float] = field(default_factory=dict)
    _visited: dict[int, dict[float, Point]] = field(default_factory=dict)

    @property
    def peak(self) -> Point:
        return self.peaks[0]

    @property
    def estimate(self) -> float:
        """ν̂, or ∞ where ℓ is still rising at the search limit."""
        return self._abundance(self.peak.unseen)

    def ratio(self, abundance: float) -> float:
        """R′(ν)."""
        if abundance not in self._ratios:
            best = self._best_beside(self._on_known_ridges(abundance - self.likelihood.n))
            self._ratios[abundance] = self._ratio(verify(self.likelihood, best, hold=True))
        return self._ratios[abundance]

    def rough_ratio(self, abundance: float) -> float:
        """R′(ν) with no restarts, which is quick, and too high if a ridge is still unknown."""
        return self._ratio(self._on_known_ridges(abundance - self.likelihood.n))

    def root(self, abundance: float, rough: bool = False) -> float:
        """The z whose limit is this ν: the signed root of R′, or of a lower R′ further out."""
        side, n = 1 if abundance >= self.estimate else -1, self.likelihood.n
        beyond = [p for p in self.peaks + self.ends if side * (n + p.unseen - abundance) > 0]
        measure = self.rough_ratio if rough else self.ratio
        ratio = measure(self._short_of(abundance, side, measure))
        return side * math.sqrt(min([ratio, *map(self._ratio, beyond)]))

    def curve(self, abundances: Floats) -> Floats:
        """R′ at many values of ν: each known ridge is followed across them, and the best kept."""
        unseen, best = abundances - self.likelihood.n, np.full(len(abundances), np.inf)
        ridges = [self.peak]
        if self.ends or len(self.starts.initial_betas(self.likelihood.n + 1)) > 1:
            ridges = distinct(self._ridges + self.ends + [end for _, end in self._limits.values()])
        order = np.argsort(unseen)
        for start in ridges:
            split = np.searchsorted(unseen[order], start.unseen)
            for side in (order[split:], order[:split][::-1]):
                point = start
                for index in side:
                    point = follow(self.likelihood, point, float(unseen[index]))
                    best[index] = min(best[index], self._ratio(point))
        return best

    def limit(self, z: float) -> float:
        """The outermost ν with R′(ν) ≤ z²: above ν̂ for z > 0, and below it for z < 0."""
        if z**2 / 2 < rounding_error(self.peak):  # So near the peak, a cut is lost in rounding.
            return self.estimate
        if z not in self._limits:
            self._limits[z] = self._find_limit(self.peak.loglik - z**2 / 2, 1 if z > 0 else -1)
        return self._abundance(self._limits[z][0])

    @cached_property
    def _ridges(self) -> list[Point]:
        """A point on each that is known, the peak first."""
        return [self.peak, *distinct([*self.peaks[1:], *self.rivals])]

    def _on_known_ridges(self, unseen: float) -> Point:
        if ends := [end for end in self.ends[1:] if end.unseen == unseen]:
            return ends[0]
        reached = [self._along(0, float(unseen))]
        for rank in range(1, len(self._ridges)):
            with suppress(ConvergenceError):  # Like a restart, it is only a candidate.
                reached.append(self._along(rank, float(unseen)))
        return max(reached, key=lambda point: point.loglik)

    def _along(self, rank: int, unseen: float) -> Point:
        """Follow one ridge, from the last point on the way that is already known."""
        first = self._ridges[rank]
        visited = self._visited.setdefault(rank, {first.unseen: first})
        if unseen not in visited:
            low, high = sorted((first.unseen, unseen))
            last = min((u for u in visited if low <= u <= high), key=lambda u: abs(u - unseen))
            visited[unseen] = along_ridge(self.likelihood, self.starts, visited[last], unseen)
        return visited[unseen]

    def _short_of(self, abundance: float, side: int, measure: Callable[[float], float]) -> float:
        """A nearer ν that is already ruled out utterly, if there is one: going on is slow."""
        nearer = self.likelihood.n + self.peak.unseen
        if self.ends and self._ratio(self.ends[-1 if side > 0 else 0]) <= RULED_OUT:
            return abundance
        while side * (abundance - (nearer := 3 * (nearer + 1) if side > 0 else nearer / 3)) > 0:
            if self.rough_ratio(nearer) > RULED_OUT and measure(nearer) > RULED_OUT:
                return nearer
        return abundance

    def _find_limit(self, cut: float, direction: int) -> tuple[float, Point]:
        inside = [point for point in self.peaks + self.ends if point.loglik >= cut]
        point = max(inside, key=lambda point: direction * point.unseen)
        for _ in range(20):
            unseen, point = self._cross(point, cut, direction)
            better = self._best_at_limit(point, direction)
            if better.loglik < point.loglik + TIE or point.unseen == self._bound(direction):
                self._require_below_peak(better)
                return unseen, verify(self.likelihood, better, hold=True)
            point = better
        raise ConvergenceError("The end of the interval did not settle; simplify the model.")

    def _best_at_limit(self, point: Point, direction: int) -> Point:
        if point.unseen == self._bound(direction):
            return self._best_beside(point)
        if len(self._ridges) > 1:  # Another may be the last to fall below the cut.
            point = max(point, self._on_known_ridges(point.unseen), key=lambda each: each.loglik)
        # Ridges part as ν grows, so a finite upper limit gets the closest look.
        if self.wide and direction > 0:
            return look_closely(self.likelihood, self.starts, point)
        return self._best_beside(point)

    def _cross(self, point: Point, cut: float, direction: int) -> tuple[float, Point]:
        """Where the ridge through `point` falls to ℓ = cut: ν − n, and the last point visited."""
        inside, outside = -math.inf, math.inf  # a bracket on direction × t
        for _ in range(200):
            self._require_below_peak(point)
            t, gap = direction * stretch(point.unseen), point.loglik - cut
            if gap >= 0 and point.unseen == self._bound(direction):
                return point.unseen, point
            move = _move_to_cut(point, gap, direction)
            if abs(gap) < 1e-3 and abs(move) < 1e-3:
                return unstretch(self.likelihood, direction * (t + move)), point
            if gap >= 0:
                inside, last_inside = t, point
            else:
                outside = t
            if outside - inside < 1e-6:
                # A jump, not a root: the outer point was on a lower ridge.
                point, outside = last_inside, math.inf
                continue
            t += min(max(move, -LONGEST_STEP), LONGEST_STEP)
            if not inside < t < outside:
                t = (inside + outside) / 2
            point = follow(self.likelihood, point, unstretch(self.likelihood, direction * t))
        raise ConvergenceError("The end of the interval was not found; simplify the model.")

    def _best_beside(self, point: Point) -> Point:
        """The best point at this ν on any ridge."""
        for end in self.ends if len(self.ends) == 2 else ():  # Restarts were made there.
            if end.unseen == point.unseen:
                return max(point, end, key=lambda each: each.loglik)
        return restarts(self.likelihood, self.starts, (point, FEW_SLOPES * self.wide))[0][0]

    def _ratio(self, point: Point) -> float:
        self._require_below_peak(point)
        return max(2 * (self.peak.loglik - point.loglik), 0.0)

    def _require_below_peak(self, point: Point) -> None:
        if point.loglik > self.peak.loglik + 10 * TIE:
            raise HigherPoint(point)

    def _bound(self, direction: int) -> float:
        return self.likelihood.most_unseen if direction > 0 else 0.0

    def _abundance(self, unseen: float) -> float:
        return math.inf if unseen == self.likelihood.most_unseen else self.likelihood.n + unseen


def _move_to_cut(point: Point, gap: float, direction: int) -> float:
    """The root of the ridge's local quadratic (the step of Venzon and Moolgavkar)."""
    slope, bend, _ = ridge(point)
    discriminant = slope**2 - 2 * bend * gap
    denominator = math.sqrt(max(discriminant, 0.0)) - direction * slope
    return 2 * gap / denominator if denominator > 0 else math.copysign(math.inf, gap)


def maximise(
    likelihood: Surface,
    starts: Starts,
    z: float | None = None,
    tested: float | None = None,
    thorough: bool = True,
) -> Profile:
    """The verified profile.

    The limits at ±z and R′ at ν = `tested` are found now, since that search may find a higher peak.
    Unless `thorough`, the first peak is taken, however weak the data.
    """
    require_time(likelihood, starts, thorough and starts.weak)
    first = (peaks := first_climbs(likelihood, starts))[0]
    wide = thorough and (
        starts.weak or is_flat(likelihood, first) or leans_on_one_record(likelihood, first)
    )
    ends: list[Point] = []
    rivals: list[Point] = []
    if wide or (thorough and starts.has_plateau):
        require_time(likelihood, starts, wide)
        peaks, ends, rivals = explore(likelihood, starts, peaks, wide)
    for _ in range(10):
        # A profile that levels off has no peak, wherever on the plateau the climb stopped.
        if ends and ends[-1].loglik > peaks[0].loglik - TIE:
            peaks = [ends[-1], *(peak for peak in peaks if peak.loglik < ends[-1].loglik - TIE)]
        profile = Profile(likelihood, starts, peaks, ends, wide, rivals)
        try:
            verify(likelihood, peaks[0], hold=peaks[0].unseen == likelihood.most_unseen)
            if z is not None:
                profile.limit(-z)
                profile.limit(z)
            if tested is not None:
                profile.ratio(tested)
        except HigherPoint as higher:
            wide = True
            more, ends, rivals = explore(
                likelihood, starts, [climb(likelihood, higher.point)], wide
            )
            peaks = distinct(peaks + more)
        except TooCoarse:
            return maximise(likelihood.refined(), starts, z, tested, thorough)
        else:
            return profile
    raise ConvergenceError("The likelihood has too many peaks to search; simplify the model.")
