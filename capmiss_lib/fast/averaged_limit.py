"""An averaged tail-area limit by Newton's method, for profiles that each have a single ridge.

The general search first finds every model's own limit, to bracket the averaged one. Here each
model's ℓ is replaced by its local quadratic, the averaged equation is solved for those, and all the
models move to that solution. Three rounds are usually enough.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from capmiss_lib.common.arrays import Floats
from capmiss_lib.core.likelihood import Point
from capmiss_lib.core.profile import Profile
from capmiss_lib.core.search import TIE
from capmiss_lib.core.solver import LONGEST_STEP, follow, ridge, stretch, unstretch, verify

MOST_ROUNDS = 10
SETTLED = 0.01
"""A move in t this short is not made: the error of the quadratics is of the order of its cube."""


def averaged_limit(profiles: Sequence[Profile], weights: Floats, z: float) -> float | None:
    """The ν that solves Σ w_m Φ(r_m(ν)) = Φ(z); or None, if the general search is needed."""
    likelihood, peaks = profiles[0].likelihood, [profile.peak for profile in profiles]
    points, t = peaks, math.inf
    for _ in range(MOST_ROUNDS):
        last, t = t, _on_quadratics(peaks, points, weights / weights.sum(), z)
        unseen = unstretch(likelihood, t)
        if unseen == likelihood.most_unseen:
            return None
        if abs(t - last) < SETTLED:
            for profile, point in zip(profiles, points, strict=True):
                verify(profile.likelihood, point, hold=True)
            return likelihood.n + unseen
        points = [follow(p.likelihood, at, unseen) for p, at in zip(profiles, points, strict=True)]
        if any(point.loglik > peak.loglik + TIE for point, peak in zip(points, peaks, strict=True)):
            return None
    return None


def _on_quadratics(
    peaks: Sequence[Point], points: Sequence[Point], weights: Floats, z: float
) -> float:
    """The t of the limit if each ridge were its quadratic at its point, within one long step."""
    from scipy.optimize import brentq

    top = np.array([stretch(peak.unseen) for peak in peaks])
    here = np.array([stretch(point.unseen) for point in points])
    falls = np.array([a.loglik - b.loglik for a, b in zip(peaks, points, strict=True)])
    slopes, curvatures = np.array([ridge(point)[:2] for point in points]).T

    def excess(t: float) -> float:
        fall = falls - (t - here) * (slopes + curvatures * (t - here) / 2)
        roots = np.sign(t - top) * np.sqrt(2 * np.maximum(fall, 0))
        return float(weights @ ndtr(roots) - ndtr(z))

    # Walk out from the points, so that the nearest solution is found.
    start = float(weights @ here)
    step = -math.copysign(LONGEST_STEP / 8, excess(start))
    for _ in range(8):
        end = max(start + step, stretch(0))
        if excess(end) * step >= 0 and end != start:
            return float(brentq(excess, start, end))
        start = end
    return start
