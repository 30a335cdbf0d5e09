"""`Fit.cells` of a survey so large that its fit merges the cells."""

import numpy as np
from pytest import approx
from scipy.special import expit

import capmiss_lib as cm
from capmiss_lib.design import design


def test_each_history_has_its_own_probability(monkeypatch):
    monkeypatch.setattr(design, "MANY_CELLS", 0)
    monkeypatch.setattr(design, "DENSE_WORK", 0)
    scenario = cm.Scenario(
        occasions=5,
        animals=lambda rng, n: {"x": rng.normal(size=n)},
        capture=lambda a: expit(0.5 * a["x"]),
        recorded=lambda a: {"x": 0.5},
    )
    fit = cm.fit(cm.simulate(scenario, 600, 1), "x + time")
    beta, x = fit.coefficients["estimate"], fit.survey.covariates["x"].dropna().to_numpy()
    by_time = np.append(0, beta.filter(like="time"))
    g = expit(beta["Intercept"] + beta["x"] * x[:, None] + by_time)
    caught = np.array([[digit == "1" for digit in history] for history in fit.cells["history"]])
    expected = np.where(caught[:, None], g, 1 - g).prod(axis=2) @ fit.weights.to_numpy()
    assert fit.cells["probability"].to_numpy() == approx(expected)
