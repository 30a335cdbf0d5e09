"""A Monte Carlo test that stops as soon as it cannot reject (after Besag and Clifford 1991)."""

import math
from collections.abc import Iterable

from capmiss_lib.errors import ModelError


def rejects(observed: float, simulated: Iterable[float], runs: int, level: float) -> bool:
    """Whether p ≤ `level`, where large statistics count against the model.

        p = (1 + the runs whose statistic is at least as large as the observed) / (1 + the runs)

    The decision is that of all `runs` simulations, but a model that fits needs only about ten.
    A simulated statistic of NaN is a run that failed.
    """
    as_large = failed = 0
    for statistic in simulated:
        failed += math.isnan(statistic)
        as_large += statistic >= observed
        if 1 + as_large > level * (1 + runs):
            return False
    if level * (1 + runs - failed) < 1:
        raise ModelError(f"{failed} of {runs} simulated surveys could not be analysed.")
    return 1 + as_large <= level * (1 + runs - failed)
