"""Does the model explain how many animals were caught once, twice, and so on?"""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import kl_div

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.diagnostics.sequential import rejects
from capmiss_lib.errors import ModelError
from capmiss_lib.estimation.joint import JointFit, check_one_model
from capmiss_lib.estimation.single import Fit
from capmiss_lib.simulation.bootstrap import Bootstrap


@dataclass(frozen=True, eq=False)
class FitCheck:
    statistic: float
    """The deviance between observed and expected frequencies."""
    p_value: float
    runs: int
    failed: int
    """Simulated surveys that could not be fitted; the p-value rests on the rest."""
    table: pd.DataFrame = field(repr=False)
    """`captures`, `observed` and `expected`. The last row is that many captures or more."""


def check_fit(fit: Fit | JointFit, runs: int = 199, seed: int = 0, workers: int = 1) -> FitCheck:
    """Compare the capture frequencies with ν̂ γ̂_k, and calibrate by simulating from the fit.

    For a joint fit, the observed and the expected frequencies are each summed over the surveys.
    """
    bootstrap = _bootstrap(fit)
    observed, expected = frequencies(fit)
    statistic = deviance(observed, expected)
    simulated = np.array(bootstrap.measure(_simulated_deviance, math.nan, runs, seed, workers))
    failed = int(np.isnan(simulated).sum())
    if failed > runs / 2:
        raise ModelError(
            f"{failed} of {runs} surveys simulated from this fit could not be fitted, so there is "
            "no p-value. Try a simpler model."
        )
    p_value = (1 + int((simulated >= statistic).sum())) / (1 + runs - failed)
    captures = np.arange(1, len(observed) + 1)
    table = pd.DataFrame({"captures": captures, "observed": observed, "expected": expected})
    return FitCheck(statistic, p_value, runs, failed, table)


def fails_fit_check(fit: Fit | JointFit, runs: int, seed: int, level: float) -> bool:
    """Whether `check_fit` would give p ≤ `level`. It stops simulating once that is ruled out."""
    simulated = _bootstrap(fit).in_turn(_simulated_deviance, math.nan, runs, seed)
    return rejects(deviance(*frequencies(fit)), simulated, runs, level)


def _bootstrap(fit: Fit | JointFit) -> Bootstrap:
    # One search will do: rival peaks differ in the unseen animals, not in the frequencies.
    bootstrap = Bootstrap.of(check_one_model(fit), thorough=False)
    design, needed = fit.design, 3 + fit.design.formula.extras
    if design.states.is_removal:
        raise ModelError("In removal sampling every animal is caught once, so there is no check.")
    if design.survey.occasions and len(design.states.occasions) < needed:
        raise ModelError(
            f"With {'two' if needed == 3 else needed - 1} occasions any such model fits the "
            "frequencies, so there is no check."
        )
    return bootstrap


def _simulated_deviance(refit: Fit | JointFit, _population: object) -> float:
    return deviance(*frequencies(refit))


def deviance(observed: Ints, expected: Floats) -> float:
    return float(2 * kl_div(observed, expected).sum())


def frequencies(fit: Fit | JointFit) -> tuple[Ints, Floats]:
    """Observed and expected numbers caught 1, 2, … times, to one past the most that was seen."""
    survey = fit.design.survey
    observed = np.append(survey.frequencies, 0)[: survey.captures.max() + 1][: survey.occasions]
    return observed, fit.expected_frequencies(len(observed))
