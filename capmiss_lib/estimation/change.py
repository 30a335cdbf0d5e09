"""How abundance changed between two independent surveys."""

import math

from capmiss_lib.common.arguments import normal_quantile
from capmiss_lib.core.comparators import WaldEstimate
from capmiss_lib.errors import ModelError
from capmiss_lib.estimation.result import Ratio
from capmiss_lib.estimation.single import Fit, check_fitted


def abundance_ratio(earlier: Fit, later: Fit, level: float | None = None) -> Ratio:
    """The later abundance over the earlier, with its interval; NaN unless both are finite.

    Independent surveys' ratio statistics add, so the interval holds every ν₂ / ν₁ with
    R′₁(ν₁) + R′₂(ν₂) within the χ² cut. IPW and MI get Wald's interval for the logarithm.
    """
    if check_fitted(earlier).method != check_fitted(later).method:
        raise ModelError("Fit both surveys by the same method before taking their ratio.")
    z = normal_quantile(later.level if level is None else level)
    finite = math.isfinite(earlier.abundance) and math.isfinite(later.abundance)
    estimate = later.abundance / earlier.abundance if finite else math.nan
    if not isinstance(later._solution, WaldEstimate):
        return Ratio(estimate, 1 / _largest(earlier, later, z), _largest(later, earlier, z))
    if earlier.se is None or later.se is None:
        return Ratio(estimate, 0.0, math.inf)
    reach = z * math.hypot(earlier.se / earlier.abundance, later.se / later.abundance)
    factor = math.exp(reach) if reach < 700 else math.inf
    return Ratio(estimate, estimate / factor, estimate * factor)


def has_declined(earlier: Fit, later: Fit) -> bool:
    """Whether the ratio's upper limit is below 1. Most pairs are settled by their own limits."""
    lower, upper = earlier.interval()[0], later.interval()[1]
    if later.abundance >= lower or upper >= earlier.abundance:
        return False
    return upper < lower or _largest(later, earlier, normal_quantile(later.level)) < 1


def _largest(top: Fit, bottom: Fit, z: float) -> float:
    """The largest top / bottom over the ways of sharing the cut z² between the two surveys."""
    from scipy.optimize import minimize_scalar

    def ratio(angle: float) -> float:
        return top._limit(z * math.cos(angle)) / bottom._limit(-z * math.sin(angle))

    if math.isinf(top._limit(z)):
        return math.inf
    angles = [math.pi / 2 * step / 8 for step in range(9)]
    best = max(range(9), key=lambda step: ratio(angles[step]))
    bounds = angles[max(best - 1, 0)], angles[min(best + 1, 8)]
    refined = minimize_scalar(lambda angle: -ratio(angle), bounds=bounds, options={"xatol": 1e-3})
    return max(float(-refined.fun), ratio(angles[best]))
