"""Chao's lower bound for ν, and the penalty that is built on it."""

import math

from capmiss_lib.common.arrays import Ints
from capmiss_lib.core.likelihood import Penalty


def _once_and_twice(frequencies: Ints) -> tuple[float, float]:
    """f1 and f2, the numbers caught once and twice, with 1 in place of an f2 of zero."""
    return float(frequencies[0]), max(float(frequencies[1:2].sum()), 1.0)


def chao_bound(frequencies: Ints, adjusted: bool = False) -> float:
    """n + f1² / (2 f2), from the numbers caught 1, 2, … K times. It allows any heterogeneity.

    That usual form is the limit of many occasions. With few it overshoots, and is a bound only when
    `adjusted` by the factor (K − 1) / K, which Cauchy–Schwarz gives for binomial counts.
    """
    f1, f2 = _once_and_twice(frequencies)
    factor = 1 - 1 / len(frequencies) if adjusted else 1.0
    return float(frequencies.sum()) + factor * f1**2 / (2 * f2)


def chao_interval(frequencies: Ints, z: float, adjusted: bool = False) -> tuple[float, float]:
    """Chao's (1987) limits for her bound, which take the log of the number unseen as normal."""
    f1, f2 = _once_and_twice(frequencies)
    n = float(frequencies.sum())
    unseen = chao_bound(frequencies, adjusted) - n
    if unseen == 0:
        return n, n
    # The variance over unseen²: the unseen animals' own, and then the delta method for f1 and f2.
    factor = math.exp(z * math.sqrt(math.log1p(1 / unseen + 4 / f1 + 1 / f2)))
    return n + unseen / factor, n + unseen * factor


def chao_penalty(frequencies: Ints) -> Penalty:
    """The penalty of Liu, Li and Liu: C = 2 f2² / (n f1⁴), starting at Chao's bound."""
    f1, f2 = _once_and_twice(frequencies)
    strength = 2 * f2**2 / (float(frequencies.sum()) * max(f1, 1.0) ** 4)
    return Penalty(chao_bound(frequencies), strength)
