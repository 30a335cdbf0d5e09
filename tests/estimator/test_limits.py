"""The search for a limit ends at the right ν, even where a step lands on a lower ridge."""

import math
from pathlib import Path

import numpy as np
import pytest
from hard_surveys import hard_survey
from pytest import approx
from scipy.optimize import minimize
from scipy.special import expit, gammaln, log_expit, logsumexp

import capmiss_lib as cm
from capmiss_lib.core import limits

CRITICAL_FALL = 3.841459 / 2


def best_mixture_loglik(survey, abundance, starts=5):
    """The highest ℓ of `y + mixture(2)` at this ν, over β and the weights, with no library code."""
    y, K, n = survey.covariates["y"].to_numpy(), survey.occasions, survey.n
    complete = ~np.isnan(y)
    y = (y[complete] - y[complete].mean()) / y[complete].std()
    records = np.arange(len(y)), survey.captures[complete]
    sizes = np.bincount(survey.captures[~complete], minlength=K + 1).astype(float)
    sizes[0] = abundance - n
    k, sides = np.arange(K + 1), np.array([-1, 1])

    def objective(theta):
        intercept, slope, gap, logit_share = theta[:4]
        log_p = theta[4:] - logsumexp(theta[4:])
        # The axes are classes, records and numbers of captures.
        logit = (intercept + slope * y + np.array([[0], [gap]]))[..., None]
        by_class = k * logit + K * log_expit(-logit) + log_expit(sides * logit_share)[:, None, None]
        log_h = np.logaddexp(*by_class)
        log_gamma = logsumexp(log_h + log_p[:, None], axis=0)
        value = log_h[records].sum() + log_p.sum() + sizes @ log_gamma

        animals = sizes * np.exp(log_h + log_p[:, None] - log_gamma)
        animals[records] += 1
        in_class = animals * np.exp(by_class - log_h)
        residuals = (in_class * (k - K * expit(logit))).sum(axis=2)
        in_share = in_class[1].sum() - abundance * expit(logit_share)
        in_beta = [residuals.sum(), residuals.sum(axis=0) @ y, residuals[1].sum(), in_share]
        return -value, -np.append(in_beta, animals.sum(axis=1) - abundance * np.exp(log_p))

    rng, best = np.random.default_rng(0), -math.inf
    for _ in range(starts):
        start = np.append(rng.uniform([-4, -1, 0, -4], [1, 2, 6, 4]), np.zeros(len(y)))
        best = max(best, -minimize(objective, start, jac=True, method="L-BFGS-B", tol=1e-12).fun)
    return best + gammaln(abundance + 1) - gammaln(abundance - n + 1) - gammaln(n + 1)


def test_a_limit_whose_first_step_lands_on_a_lower_ridge():
    survey = cm.read_survey(Path(__file__).parent / "hard" / "lost_limit.csv", occasions=5)
    fit = cm.fit(survey, "y + mixture(2)")
    lower, upper = fit.interval()
    assert best_mixture_loglik(survey, fit.abundance) == approx(fit.loglik, abs=1e-4)
    assert best_mixture_loglik(survey, lower) == approx(fit.loglik - CRITICAL_FALL, abs=1e-3)
    assert best_mixture_loglik(survey, (survey.n + lower) / 2) < fit.loglik - CRITICAL_FALL
    assert upper == math.inf
    assert best_mixture_loglik(survey, 1000 * survey.n) > fit.loglik - CRITICAL_FALL


@pytest.mark.parametrize("seed", range(8))
def test_the_walk_alone_reaches_the_limits_that_newton_steps_do(seed, monkeypatch):
    survey, model = hard_survey(seed)
    expected = cm.fit(survey, model).interval()
    monkeypatch.setattr(limits, "MAX_NEWTON_STEPS", 0)
    assert cm.fit(survey, model).interval() == approx(expected, rel=1e-5)
