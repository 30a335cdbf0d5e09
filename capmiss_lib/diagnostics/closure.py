"""Was the population closed? The test of Otis, Burnham, White and Anderson (1978)."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import ndtr

from capmiss_lib.errors import ModelError
from capmiss_lib.estimation.single import Fit
from capmiss_lib.survey.survey import Survey, check_survey


@dataclass(frozen=True, eq=False)
class ClosureCheck:
    statistic: float
    """Standard normal in a closed population; negative when captures bunch together in time."""
    p_value: float
    table: pd.DataFrame = field(repr=False)
    """By `captures`: `animals`, and their `observed` and `expected` mean span with its `se`."""


def check_closure(survey: Survey | Fit) -> ClosureCheck:
    """Test whether the span from first to last capture is too short, as when animals come and go.

    Differences between animals do not disturb the test; time and behaviour effects can.
    """
    survey = survey.survey if isinstance(survey, Fit) else survey
    survey = check_survey(survey).survivors()
    if survey.occasions is None:
        raise ModelError("The closure test needs occasions, and this survey is in continuous time.")
    if survey.histories is None:
        raise ModelError("The closure test needs capture histories, and this survey has counts.")
    K, histories = survey.occasions, survey.histories
    span = K - 1 - histories[:, ::-1].argmax(axis=1) - histories.argmax(axis=1)

    # One capture has no span, and K captures can have only one.
    k = np.flatnonzero(survey.frequencies) + 1
    k = k[(k > 1) & (k < K)]
    if len(k) == 0:
        raise ModelError(
            "The closure test needs animals that were caught more than once but not every time."
        )
    animals = survey.frequencies[k - 1]
    observed = np.bincount(survey.captures, span)[k] / animals
    # The mean and variance of the range of k occasions drawn at random from K.
    expected = (k - 1) * (K + 1) / (k + 1)
    variance = 2 * (K - k) * (k - 1) * (K + 1) / ((k + 2) * (k + 1) ** 2) / animals
    statistic = float((observed - expected).sum()) / math.sqrt(variance.sum())
    table = pd.DataFrame(
        {
            "captures": k,
            "animals": animals,
            "observed": observed,
            "expected": expected,
            "se": np.sqrt(variance),
        }
    )
    return ClosureCheck(statistic, float(ndtr(statistic)), table)
