"""How the report writes its numbers. None is finer than another computer would reproduce."""

import math
from collections.abc import Iterable, Sequence

from capmiss_lib.common.text import percent
from capmiss_lib.estimation.averaging import Average
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.single import Fit

NONE = "–"


def number(value: float | None, decimals: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return NONE
    return f"{value:z,.{decimals}f}".replace("-", "−")


def limits(lower: float, upper: float, decimals: int = 0) -> str:
    if not math.isfinite(upper):
        return f"{number(lower, decimals)} or more" if 0 < lower < math.inf else "no limits"
    return f"{number(lower, decimals)} to {number(upper, decimals)}"


def estimate(abundance: float, lower: float, upper: float) -> str:
    """Such as "155 (104 to 392)". With no upper limit, the lower one is all that is known."""
    if math.isfinite(upper):
        return f"{number(abundance)} ({limits(lower, upper)})"
    return f"at least {number(lower)} (no upper limit)" if math.isfinite(lower) else "unbounded"


def span(values: Iterable[float]) -> str:
    """Such as "from 396 to 606", for estimates of which some may be infinite."""
    low, *_, high = sorted([*values] * 2)
    if math.isinf(low):
        return "beyond any finite value"
    if number(low) == number(high):
        return f"at {number(low)}"
    return f"from {number(low)} to {'no finite value' if math.isinf(high) else number(high)}"


def level(fit: Fit | JointFit | Average) -> str:
    return percent(fit.level)


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.{3 if p < 0.1 else 2}f}"


def chance(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.{1 if share < 0.1 else 0}%}"


def quoted(names: Iterable[str], last: str = "and") -> str:
    *most, final = [f"‘{name}’" for name in names]
    return f"{', '.join(most)} {last} {final}" if most else final


def named(names: Sequence[str], most: int = 3) -> str:
    """Seasons' names hold commas, so semicolons part them."""
    rest = [f"and {len(names) - most} more"] * (len(names) > most)
    return "; ".join([*names[:most], *rest])
