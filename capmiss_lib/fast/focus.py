"""The joint likelihood of a few surveys among hundreds, with all the others as a quadratic in β.

Given β the pools are independent, so the others enter a survey's profile only through their own
maximum over their u_s, which is a smooth function of β. One survey among many moves β by a fraction
of its standard error, and over so short a distance that function is its own second-order expansion.
An interval then costs the same however many surveys there are.

This is the one speed-up that approximates. It is used only where it has been checked against the
full likelihood, to within `TOLERANCE`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capmiss_lib.common.arrays import Floats
from capmiss_lib.core.inner import Guess
from capmiss_lib.core.joint import JointLikelihood, JointPoint
from capmiss_lib.errors import ConvergenceError

FEWEST_SURVEYS = 50
"""With fewer, the full likelihood is quick enough."""
TOLERANCE = 0.005
"""The largest error in ℓ. It moves a 95% limit by about 0.1% of its distance from the estimate."""
RADII = (1.0, 0.7, 0.5, 0.35, 0.25)
"""The distances from β̂ at which the quadratic is checked, in standard errors."""


class Quadratic(NamedTuple):
    """A function of β, expanded about `centre`."""

    centre: Floats
    value: float
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True, eq=False)
class Focused(JointLikelihood):
    """The likelihood of some pools, plus the `rest`."""

    rest: Quadratic

    def at(self, unseen: Floats, beta: Floats, guess: Guess | None) -> JointPoint:
        point, count = super().at(unseen, beta, guess), len(unseen)
        move = beta - self.rest.centre
        bend = self.rest.hessian @ move
        point.gradient[count:] += self.rest.gradient + bend
        point.hessian[count:, count:] += self.rest.hessian
        rest = self.rest.value + (self.rest.gradient + bend / 2) @ move
        return point._replace(loglik=point.loglik + float(rest))


class Expansion(NamedTuple):
    """The whole likelihood near its peak, maximised over every u_s."""

    whole: Quadratic
    radius: float
    """Within this many standard errors of β̂, the quadratic is accurate to `TOLERANCE`."""

    @classmethod
    def of(
        cls, joint: JointLikelihood, unseen: Floats, beta: Floats, covariance: Floats
    ) -> "Expansion | None":
        """None if it is accurate at none of the `RADII`. The `covariance` is that of (u, β)."""
        count, peak = len(unseen), joint.at(unseen, beta, None)
        variances, axes = np.linalg.eigh(covariance[count:, count:])
        if variances[0] <= 0:
            return None
        information = (axes / variances) @ axes.T
        # The checks go along each axis of β's covariance, and the way that the total moves β.
        of_total = covariance[count:, :count].sum(axis=1)
        moves = [*(axes * variances**0.5).T, of_total / (of_total @ information @ of_total) ** 0.5]
        log_slopes = covariance[:count, count:] @ information / np.maximum(unseen, 1e-300)[:, None]

        def is_accurate(move: Floats) -> bool:
            guess = Guess(peak.log_gamma, peak.weights)
            try:
                point = joint.at(unseen * np.exp(log_slopes @ move), beta + move, guess)
            except ConvergenceError:
                return False
            return bool(abs(point.loglik - peak.loglik + move @ information @ move / 2) < TOLERANCE)

        for radius in RADII:
            if all(is_accurate(side * radius * move) for move in moves for side in (1, -1)):
                return cls(
                    Quadratic(beta, peak.loglik, peak.gradient[count:], -information), radius
                )
        return None

    def holds_at(self, beta: Floats) -> bool:
        move = beta - self.whole.centre
        return bool(-move @ self.whole.hessian @ move <= self.radius**2)

    def focused(self, own: JointLikelihood, unseen: Floats) -> Focused:
        """The whole likelihood, exact in the pools of `own`. `unseen` has their u_s at the peak."""
        whole, count = self.whole, len(unseen)
        point = own.at(unseen, whole.centre, None)
        free = np.flatnonzero(own.caught)  # An empty survey's u_s stays at 0.
        across = point.hessian[free, count:]
        through_unseen = across.T @ np.linalg.solve(point.hessian[np.ix_(free, free)], across)
        rest = Quadratic(
            centre=whole.centre,
            value=whole.value - point.loglik,
            gradient=whole.gradient - point.gradient[count:],
            hessian=whole.hessian - (point.hessian[count:, count:] - through_unseen),
        )
        return Focused(own.blocks, own.caught, rest)
