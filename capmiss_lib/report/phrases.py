"""How the report writes its numbers. None is finer than another computer would reproduce."""

import math
from collections.abc import Iterable, Sequence

from capmiss_lib.diagnostics.verdict import Quote

NONE = "–"


def number(value: float | None, decimals: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return NONE
    return f"{value:z,.{decimals}f}".replace("-", "−")


def size(value: float | None) -> str:
    """An estimate to one decimal, where None is no finite estimate."""
    return "no estimate" if value is None else number(value, 1)


def significant(value: float) -> str:
    """To three significant figures."""
    return f"{value:z.3g}".replace("-", "−")


def limits(lower: float, upper: float, decimals: int = 0) -> str:
    if not math.isfinite(upper):
        return f"{number(lower, decimals)} or more" if 0 < lower < math.inf else "no limits"
    return f"{number(lower, decimals)} to {number(upper, decimals)}"


def estimate(abundance: float | None, lower: float, upper: float) -> str:
    """Such as "155 (104 to 392)". With no upper limit, the lower one is all that is known."""
    if not math.isfinite(upper):
        return f"at least {number(lower)}" if math.isfinite(lower) else "no limits"
    if abundance is None:
        return limits(lower, upper)
    return f"{number(abundance)} ({limits(lower, upper)})"


def quotation(quote: Quote | None) -> str:
    return estimate(*quote) if quote else "no estimate"


def span(values: Iterable[float]) -> str:
    """Such as "from 396 to 606", for estimates of which some may be infinite."""
    low, high = min(values := list(values)), max(values)
    if math.isinf(low):
        return "beyond any finite value"
    if number(low) == number(high):
        return f"at {number(low)}"
    return f"from {number(low)} to {'no finite value' if math.isinf(high) else number(high)}"


def growth(slope: float) -> str:
    """A change in log abundance as a percentage, such as "−12%"."""
    decimals = 1 if abs(slope) < 0.1 else 0
    return f"{math.expm1(min(slope, 50)):+z.{decimals}%}".replace("-", "−")


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.{3 if p < 0.1 else 2}f}"


def probability(p: float) -> str:
    return "under 0.1%" if p < 0.001 else f"{p:.{1 if p < 0.1 else 0}%}"


def quoted(names: Iterable[str], last: str = "and") -> str:
    *most, final = [f"‘{name}’" for name in names]
    return f"{', '.join(most)} {last} {final}" if most else final


def named(names: Sequence[str], most: int = 3) -> str:
    """A list of surveys. Their names can hold commas, so semicolons separate them."""
    rest = [f"and {len(names) - most} more"] if len(names) > most else []
    return "; ".join([*names[:most], *rest])


def plural(noun: str) -> str:
    return noun if noun.endswith("s") else f"{noun}s"
