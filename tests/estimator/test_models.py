"""Time, behaviour and messier missingness, against likelihoods written out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar
from scipy.special import expit, gammaln, xlogy

import capmiss_lib as cm
from capmiss_lib.design.cells import strata
from capmiss_lib.design.covariates import Covariate

EFFORT = pd.DataFrame({"effort": [1.0, 2.0, 1.5, 3.0, 1.0]})
MESSY = cm.Scenario(
    occasions=5,
    animals=lambda rng, n: {"sex": rng.choice(["F", "M"], n), "mass": rng.normal(0, 1, n)},
    capture=lambda a: expit(
        -1.8 + 0.5 * (a["sex"] == "M") + 0.5 * a["mass"] + 0.3 * a["effort"] + 0.4 * a["behaviour"]
    ),
    recorded=lambda a: {"sex": 1 - 0.2 ** a["captures"], "mass": 1 - 0.4 ** a["captures"]},
    occasion_data=EFFORT,
)


@pytest.fixture(scope="module")
def survey():
    return cm.simulate(MESSY, 400, seed=1)


def binomial(successes, tries):
    return xlogy(successes, successes / tries) + xlogy(tries - successes, 1 - successes / tries)


@pytest.mark.parametrize("model", ["1", "time", "behaviour"])
def test_models_without_covariates_are_the_classical_ones(survey, model):
    """The maximum likelihood estimates of M_0, M_t and M_b in Otis et al. (1978)."""
    caught, n = survey.histories, survey.n
    marked = (caught.cumsum(axis=1) > caught).sum()
    of_captures = {
        "1": lambda size: binomial(caught.sum(), 5 * size),
        "time": lambda size: binomial(caught.sum(axis=0), size).sum(),
        "behaviour": lambda size: binomial(n, 5 * size - marked),
    }[model]
    best = minimize_scalar(
        lambda size: gammaln(size - n + 1) - gammaln(size + 1) - of_captures(size),
        bounds=(n, 9 * n),
    )
    assert cm.fit(survey, model).abundance == approx(best.x, rel=1e-5)


def test_the_likelihood_of_a_messy_survey_animal_by_animal(survey):
    fit = cm.fit(survey, "sex + mass + effort + behaviour + mass:behaviour")
    b, frame, p = fit.coefficients["estimate"], survey.covariates, fit.weights.to_numpy()
    records = frame.dropna()
    mass, male = records["mass"].to_numpy()[:, None], (records["sex"] == "M").to_numpy()[:, None]
    edges = np.quantile(frame["mass"].dropna(), np.arange(1, 6) / 6, method="lower")
    assert round(len(records) ** (1 / 3)) == 6

    def chances(history):
        before = history.cumsum() > history
        g = expit(
            b["Intercept"] + b["sex[T.M]"] * male + b["effort"] * EFFORT["effort"].to_numpy()
            + b["mass"] * mass + (b["behaviour"] + b["mass:behaviour"] * mass) * before
        )  # fmt: skip
        return np.where(history, g, 1 - g).prod(axis=1)

    size, n = fit.abundance, survey.n
    total = gammaln(size + 1) - gammaln(size - n + 1) - gammaln(n + 1)
    total += (size - n) * np.log(p @ chances(np.zeros(5, bool)))
    for animal, history in zip(frame.itertuples(), survey.histories, strict=True):
        alike = np.ones(len(records), bool)
        if animal.Index in records.index:
            alike = records.index == animal.Index
        elif pd.notna(animal.sex):
            alike = records["sex"] == animal.sex
        elif pd.notna(animal.mass):
            alike = (mass > edges).sum(axis=1) == (animal.mass > edges).sum()
        total += np.log((p * chances(history))[alike].sum())
    assert fit.loglik == approx(total, abs=1e-6)
    assert fit.matched_on == ("sex", "mass")


def test_all_eight_otis_models_fit_and_nest(survey):
    models = [
        " + ".join(["1", *t, *b, *h])
        for t in ([], ["time"])
        for b in ([], ["behaviour"])
        for h in ([], ["sex", "mass"])
    ]
    loglik = cm.compare(survey, models)["loglik"].to_numpy().reshape(2, 2, 2)
    assert all((np.diff(loglik, axis=axis) > 0).all() for axis in range(3))


@pytest.mark.parametrize(
    ("occasions", "model", "message"),
    [
        (5, "time * behaviour", r"time \* behaviour' cannot be estimated"),
        (5, "mass + time * behaviour", r"time \* behaviour' cannot be estimated"),
        (2, "time + behaviour", "M_tb .* is not identifiable from 2 occasions"),
        (2, "effort + behaviour", "M_tb .* is not identifiable from 2 occasions"),
        (5, "time + effort", "'effort' is collinear"),
    ],
)
def test_an_unidentifiable_model_is_refused_by_name(occasions, model, message):
    with pytest.raises(cm.CapmissError, match=message):
        cm.fit(cm.simulate(replace(MESSY, occasions=occasions), 400, seed=1), model)


@pytest.mark.parametrize("position", [0, 2, 5])
@pytest.mark.parametrize("model", ["time", "mass * time", "mass + time + behaviour"])
def test_an_empty_occasion_changes_nothing_under_time(survey, model, position):
    histories = np.insert(survey.histories, position, False, axis=1)
    padded = cm.fit(replace(survey, occasions=6, histories=histories, occasion_data=None), model)
    plain = cm.fit(survey, model)
    assert (padded.abundance, padded.loglik) == approx((plain.abundance, plain.loglik))
    assert any(f"occasion {position + 1}" in note for note in padded.notes)


def test_bins_close_on_the_right_and_merge_within_a_category(survey):
    # The edges are 2, 4 and 6. The first eight are complete, and none in group 0 is above 4.
    values = np.array([1, 2, 3, 4, 5, 6, 7, 8, 2, 4, 8, 1.0])
    group = np.array([0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 1.0])
    known = [Covariate("group", group, None, False), Covariate("mass", values, None, False)]
    records, others = strata(survey.describe_animal, known, np.arange(12) < 8, np.arange(8, 12))
    assert [values[:8][records == label].tolist() for label in others] == [
        [1, 2], [3, 4], [3, 4], [5, 6]
    ]  # fmt: skip


def test_the_penalty_warns_with_behaviour(survey):
    notes = cm.fit(survey, "behaviour", method="penalised").notes
    assert any(note.startswith("Warning: with behaviour") for note in notes)
