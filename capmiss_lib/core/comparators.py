"""Inverse probability weighting and multiple imputation (Lee, Hwang and Tapsoba 2016).

Both solve a weighted conditional-likelihood score for β, and then count each complete record
ω_i / P_i times, where P_i = 1 − (1 − g_i)^K is its probability of ever being caught.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.core.chances import log_miss
from capmiss_lib.core.likelihood import SEARCH_LIMIT
from capmiss_lib.core.solver import uphill_inverse
from capmiss_lib.errors import ConvergenceError

IMPUTATIONS = 100


class WaldEstimate(NamedTuple):
    """An estimate of ν whose interval is symmetric, with the estimate of β."""

    estimate: float
    """ν̂, or ∞ where the score has no root."""
    se: float
    beta: Floats
    covariance: Floats
    without_donor: int
    """Incomplete records whose cell has no complete record."""

    def limit(self, z: float) -> float:
        """ν̂ + z · SE, which is not held above n: that flaw is the paper's point."""
        if math.isinf(self.estimate):
            return math.copysign(math.inf, z)
        return self.estimate + z * self.se


class Sample(NamedTuple):
    """The animals caught: complete records, and cells of incomplete ones."""

    z: Floats
    captures: Ints
    occasions: int
    cell_captures: Ints
    cell_sizes: Ints
    donors: Bools
    """Cells × complete records: whether the record has the cell's stratum and count."""

    @property
    def n(self) -> int:
        return int(self.donors.shape[1] + self.cell_sizes.sum())


class ConditionalFit(NamedTuple):
    """The maximum of the weighted likelihood that is conditional on capture."""

    beta: Floats
    caught: Floats
    """P_i for each record."""
    scores: Floats
    """ψ_i = (D_i − K g_i / P_i) z_i, records × terms."""
    inverse_information: Floats
    """J⁻¹, where J is minus the derivative of Σ ω_i ψ_i in β."""
    slope: Floats
    """b, the derivative of Σ ω_i / P_i in β."""


def fit_conditional(z: Floats, captures: Ints, occasions: int, omega: Floats) -> ConditionalFit:
    """Solve Σ ω_i ψ_i = 0, by Newton's method on a concave function."""
    g_start = (omega @ (captures - 1) + 0.5) / (omega.sum() * occasions)
    beta = z.mean(axis=0) * math.log(g_start / (1 - g_start))
    step = np.zeros_like(beta)
    best = -math.inf
    for _ in range(300):
        logit = z @ (beta + step)
        log_never = occasions * log_miss(logit)
        caught = np.maximum(-np.expm1(log_never), 1e-300)
        value = omega @ (captures * logit + log_never - np.log(caught))
        if value < best - 1e-12 * (1 + abs(best)):
            step = step / 2
            continue
        beta = beta + step
        best = value
        g = expit(logit)
        mean = occasions * g / caught
        variance = mean * (1 - g + occasions * g - mean)
        inverse = uphill_inverse((z.T * (omega * variance)) @ z)
        score = (omega * (captures - mean)) @ z
        step = inverse @ score
        if step @ score < 1e-12 * len(z) or caught.min() < 1e-13:
            slope = -(omega * mean * (1 - caught) / caught) @ z
            return ConditionalFit(beta, caught, (captures - mean)[:, None] * z, inverse, slope)
        step = step / max(1.0, math.sqrt(step @ step) / 4)
    raise ConvergenceError("The conditional likelihood did not converge; simplify the model.")


def weight_inversely(sample: Sample) -> WaldEstimate:
    """IPW: ω_i = 1 / h_i, where h_i is the share of complete records in i's cell."""
    z, captures, occasions, cell_captures, sizes, donors = sample
    recorded = donors.sum(axis=1)
    omega = 1 + (sizes / np.maximum(recorded, 1)) @ donors
    fit = fit_conditional(z, captures, occasions, omega)
    estimate = (omega / fit.caught).sum()

    # κ and φ are means over the animals caught the same number of times.
    by_count = (np.arange(occasions + 1)[:, None] == captures) * omega
    kappa = by_count @ (1 / fit.caught) / np.maximum(by_count.sum(axis=1), 1)
    animals = np.append(np.ones(len(z)), sizes)
    counts = np.append(captures, cell_captures)
    with_count = np.bincount(counts, weights=animals, minlength=occasions + 1)
    phi = by_count @ fit.scores / np.maximum(with_count, 1)[:, None]

    # Each animal's influence: a row for each complete record, then one for each cell's animals.
    on_score = np.vstack((
        omega[:, None] * fit.scores - (1 - 1 / omega)[:, None] * phi[captures],
        (recorded / (recorded + sizes))[:, None] * phi[cell_captures],
    ))  # fmt: skip
    on_beta = on_score @ fit.inverse_information
    direct = omega / fit.caught - (omega - 1) * kappa[captures]
    t = np.concatenate((direct, kappa[cell_captures])) + on_beta @ fit.slope
    variance = animals @ t**2 - estimate
    covariance = (on_beta.T * animals) @ on_beta
    return _result(sample, estimate, variance, fit.beta, covariance, sizes[recorded == 0].sum())


def impute(sample: Sample, cell: Ints, rng: np.random.Generator) -> WaldEstimate:
    """MI: each incomplete record, in its `cell`, takes a donor's values M times.

    The caller fills in any record whose cell has no donor, and appends it to `z` and `captures`.
    """
    z, captures, occasions, _, sizes, donors = sample
    recorded = donors.sum(axis=1)
    cell = cell[recorded[cell] > 0]
    first = np.cumsum(recorded) - recorded
    picks = (rng.random((IMPUTATIONS, len(cell))) * recorded[cell]).astype(int)
    drawn = np.nonzero(donors)[1][first[cell] + picks]
    omega = 1 + np.bincount(drawn.ravel(), minlength=len(z)) / IMPUTATIONS
    fit = fit_conditional(z, captures, occasions, omega)

    estimates, *scores = (x.sum() + x[drawn].sum(axis=1) for x in (1 / fit.caught, *fit.scores.T))
    totals = np.array(scores)
    inflation = 1 + 1 / IMPUTATIONS
    middle = (fit.scores.T * omega) @ fit.scores + inflation * totals @ totals.T / (IMPUTATIONS - 1)
    covariance = fit.inverse_information @ middle @ fit.inverse_information
    variance = (
        omega @ ((1 - fit.caught) / fit.caught**2)
        + inflation * estimates.var(ddof=1)
        + fit.slope @ covariance @ fit.slope
    )
    return _result(
        sample, estimates.mean(), variance, fit.beta, covariance, sizes[recorded == 0].sum()
    )


def _result(
    sample: Sample, estimate: float, variance: float, beta: Floats, covariance: Floats, lost: int
) -> WaldEstimate:
    if estimate > SEARCH_LIMIT * sample.n:
        estimate = variance = math.inf
    return WaldEstimate(float(estimate), math.sqrt(max(variance, 0)), beta, covariance, int(lost))
