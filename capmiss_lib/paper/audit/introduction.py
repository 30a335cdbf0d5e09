"""Section 1: that the conditional likelihood is "usually less efficient" than the full one."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from capmiss_lib.paper.asymptotics import Theory
from capmiss_lib.paper.audit.cases import truth
from capmiss_lib.paper.audit.claims import Correction, Discrepancy, Planted, claim
from capmiss_lib.paper.audit.findings import Finding, equal, positive
from capmiss_lib.paper.weighting import Records, weighted
from capmiss_lib.simulation.sources import PAPER
from capmiss_lib.simulation.study import run_study

Variance = Callable[[Theory], float]


def full_variance(theory: Theory) -> float:
    """The limiting variance of √ν₀ log(ν̂/ν₀) under the full likelihood, from W."""
    return float(theory.covariance[0, 0])


def conditional_variance(theory: Theory) -> float:
    """The same for IPW, from its influence function. With nothing missing it is Huggins'."""
    return weighted(Records.of_theory(theory), pooled=False, residual=False)[1]


@claim(
    "Section 1",
    "The conditional likelihood is less efficient (read as: with nothing missing, its limiting "
    "variance is the larger)",
    Planted("0.1% taken off its variance", variance=lambda t: 0.999 * conditional_variance(t)),
    correction=Correction(Discrepancy.EFFICIENCY, "The two limiting variances are equal", sign=0),
)
def cost_of_conditioning(variance: Variance = conditional_variance, sign: int = 1) -> Finding:
    """Both variances by quadrature, in the four scenarios with every animal measured."""
    measured = [replace(truth(name), h=1.0 * (truth(name).k > 0)) for name in "ABCD"]
    return _excess_has_sign(measured, variance, sign)


@claim(
    "Section 1",
    "IPW is less efficient (read as: with values missing, its limiting variance is the larger)",
    Planted("1% taken off its variance", variance=lambda t: 0.99 * conditional_variance(t)),
)
def cost_of_weighting(variance: Variance = conditional_variance) -> Finding:
    """The same two variances, in the four scenarios as they are."""
    return _excess_has_sign([truth(name) for name in "ABCD"], variance, 1)


@claim(
    "Section 1",
    "The conditional likelihood is less efficient (read as: with nothing missing and 200 animals, "
    "its mean squared error is the larger)",
    Planted("the two methods exchanged", full="ipw", conditional="el"),
)
def cost_in_small_surveys(full: str = "el", conditional: str = "ipw") -> Finding:
    """Paired, in 500 surveys of Scenario B with every animal measured."""
    squared = (_measured_surveys() - 200) ** 2
    excess = 100 * (squared[conditional] - squared[full]) / squared[full].mean()
    found = f"it is larger by {excess.mean():.0f}% ± {excess.sem():.0f}%"
    return positive(excess.mean(), excess.sem(), "per cent").saying(found)


def _excess_has_sign(theories: list[Theory], variance: Variance, sign: int) -> Finding:
    excess = np.array([100 * (variance(t) / full_variance(t) - 1) for t in theories])
    found = "in A to D it is larger by {:z.2f}%, {:z.2f}%, {:z.2f}% and {:z.2f}%".format(*excess)
    same = equal(np.sign(excess) * (np.abs(excess) > 1e-4), sign)
    return Finding(same.holds, found, "0.0001 per cent of a variance")


@cache
def _measured_surveys() -> pd.DataFrame:
    measured = replace(PAPER["B"], recorded=lambda animals: {})
    study = run_study(measured, 200, 500, methods=["el", "ipw"], seed=1, progress=False)
    return study.runs.pivot(index="run", columns="method", values="estimate")
