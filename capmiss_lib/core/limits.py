"""Where one ridge of ℓ falls to a critical value: an end of the confidence interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from capmiss_lib.core.likelihood import Point, Surface
from capmiss_lib.core.solver import LONGEST_STEP, follow, ridge, stretch, unstretch

MAX_NEWTON_STEPS = 60
SHORT_STEP = 0.25
"""The longest step of the walk, in t."""
RESOLUTION = 1e-6
"""Values of t this close are not told apart."""


class Limit(NamedTuple):
    unseen: float
    """ν − n at the limit."""
    point: Point
    """The last point that was visited, which is at the limit or very near it."""


@dataclass(frozen=True)
class LimitSearch:
    """A search in one direction. A point is *inside* if its ℓ is at least `critical_loglik`."""

    likelihood: Surface
    critical_loglik: float
    direction: int
    """1 for the upper limit, and −1 for the lower."""
    check: Callable[[Point], None]
    """Is called with each point that is visited."""

    @property
    def bound(self) -> float:
        """ν − n at the end of its range in this direction."""
        return self.likelihood.most_unseen if self.direction > 0 else 0.0

    def cross(self, point: Point) -> Limit:
        """The limit on the ridge through an inside `point`, or the bound if the ridge reaches it.

        Newton's method is tried first, within a bracket. One of its long steps can land on a lower
        ridge, and the bracket then closes on a jump and not on a root. `_walk` takes over there.
        """
        last_inside = point
        inside, outside = -math.inf, math.inf
        for _ in range(MAX_NEWTON_STEPS):
            self.check(point)
            position = self._position(point)
            excess = point.loglik - self.critical_loglik
            if excess >= 0 and point.unseen == self.bound:
                return Limit(point.unseen, point)
            move = self._newton_move(point, excess)
            if abs(excess) < 1e-3 and abs(move) < 1e-3:
                return Limit(self._unseen(position + move), point)
            if excess >= 0:
                inside = position
                last_inside = point
            else:
                outside = position
            if outside - inside < RESOLUTION:
                break
            position += min(max(move, -LONGEST_STEP), LONGEST_STEP)
            if not inside < position < outside:
                position = (inside + outside) / 2
            point = follow(self.likelihood, point, self._unseen(position))
        return self._walk(last_inside)

    def _walk(self, point: Point) -> Limit:
        """The same limit as `cross`, by short steps that each begin at an inside point.

        A step that lands outside is discarded, so a lower ridge cannot mislead the walk. Each turn
        either advances within a finite range or halves the step, so the walk always ends.
        """
        step = SHORT_STEP
        while step > RESOLUTION and point.unseen != self.bound:
            trial = follow(self.likelihood, point, self._unseen(self._position(point) + step))
            self.check(trial)
            if trial.loglik >= self.critical_loglik:
                point = trial
                step = min(2 * step, SHORT_STEP)
            else:
                step /= 2
        return Limit(point.unseen, point)

    def _newton_move(self, point: Point, excess: float) -> float:
        """The move to the root of the ridge's local quadratic (Venzon and Moolgavkar's step)."""
        slope, curvature, _ = ridge(point)
        discriminant = slope**2 - 2 * curvature * excess
        denominator = math.sqrt(max(discriminant, 0.0)) - self.direction * slope
        return 2 * excess / denominator if denominator > 0 else math.copysign(math.inf, excess)

    def _position(self, point: Point) -> float:
        """t, with the sign that makes it grow in the direction of the search."""
        return self.direction * stretch(point.unseen)

    def _unseen(self, position: float) -> float:
        return unstretch(self.likelihood, self.direction * position)
