"""Data that reads well but cannot answer, or not fully, gets a plain statement."""

import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import capmiss_lib as cm
from capmiss_lib.errors import InputError


def histories(text, **columns):
    return cm.read_survey(pd.DataFrame({"ch": text.split(), **columns}))


def with_columns(survey, **columns):
    return replace(survey, covariates=survey.covariates.assign(**columns))


@pytest.fixture(scope="module")
def survey():
    return cm.simulate("D", 300, seed=1)


@pytest.mark.parametrize("method", ["el", "penalised", "cc", "ipw", "mi"])
def test_no_recaptures(method):
    with pytest.raises(cm.CapmissError, match="no recaptures"):
        cm.fit(histories("100 010 001 100"), method=method)


@pytest.mark.parametrize("text", ["111 111 110 011", "111 111 111 111"])
def test_an_estimate_on_the_boundary(text):
    fit = cm.fit(histories(text))
    assert (fit.abundance, fit.interval()[0], fit.se, fit.status) == (4, 4, None, "boundary")
    assert "boundary" in repr(fit).splitlines()[0]


def test_a_group_without_recaptures_is_named_and_given_no_number():
    survey = histories("110 011 111 101 100 " + "100 010 001 " * 3, sex=["F"] * 5 + ["M"] * 9)
    fit = cm.fit(survey, "sex")
    stored = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert (stored["status"], stored["abundance"], stored["upper"]) == (
        "no_finite_estimate",
        None,
        None,
    )
    assert stored["coefficients"]["sex[T.M]"] == {"estimate": None, "se": None}
    assert any("sex = M" in note for note in fit.notes)
    assert any("'penalised'" in note for note in fit.notes)
    assert math.isfinite(cm.fit(survey, "sex", method="penalised").interval()[1])
    assert cm.fit(survey, "sex", method="ipw").status == "no_finite_estimate"


def test_a_coefficient_that_runs_off_is_not_given_a_standard_error():
    survey = histories("111 111 111 " + "100 010 110 011 001 " * 4, sex=["F"] * 3 + ["M"] * 20)
    fit = cm.fit(survey, "sex")
    assert fit.coefficients.loc["sex[T.M]", "se"] == math.inf
    assert any("does not bound the coefficient of 'sex[T.M]'" in note for note in fit.notes)
    assert fit.status == "ok"


def test_few_occasions_do_not_raise_a_false_alarm_about_chaos_bound():
    alike = cm.Scenario(occasions=2, capture=lambda a: 0.4)
    fit = cm.fit(cm.simulate(alike, 400, seed=1))
    assert fit.chao_bound > fit.interval()[1] > 400
    assert fit.notes[0].code == "chao_few_occasions"
    assert not any(note.startswith("Warning") for note in fit.notes)


def test_deaths_are_left_out_and_added_back(survey):
    died = np.arange(survey.n) < 3
    fit, rest = cm.fit(replace(survey, died=died), "x + y"), cm.fit(survey.subset(~died), "x + y")
    assert fit.n == survey.n
    assert (fit.abundance, *fit.interval()) == approx(np.add((rest.abundance, *rest.interval()), 3))
    assert fit.profile([fit.abundance])["ratio"][0] == approx(0, abs=1e-6)
    assert any("3 animals died" in note for note in fit.notes)


def test_unusable_terms_are_named(survey):
    y = survey.covariates["y"]
    rare = pd.Categorical(np.where(np.arange(survey.n) == y.isna().argmax(), "odd", "usual"))
    survey = with_columns(survey, inches=y / 2.54 + 1, one=1.0, blank=np.nan, kind=rare)
    for model, message in {
        "y + inches": "'inches' is collinear with 'Intercept', 'y'",
        "y + one": "'one' is constant",
        "blank": "'blank' was never recorded",
        "y + kind": "No complete record has kind = odd",
        "log(y - 1)": r"'log\(y - 1\)' is not a finite number for animal",
        "y + inchs": "Did you mean 'inches'",
    }.items():
        with pytest.raises(cm.CapmissError, match=message):
            cm.fit(survey, model)


@pytest.mark.parametrize("word", ["time", "behaviour"])
def test_counts_cannot_have_time_or_behaviour(survey, word):
    with pytest.raises(cm.CapmissError, match=f"'{word}' needs capture histories"):
        cm.fit(replace(survey, histories=None), word)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "level must be a number between 0 and 1, such as 0.95, not 95"),
        ({"level": "high"}, "level must be a number .* not 'high'"),
        ({"method": "bayes"}, "no method 'bayes'. Choose from el,"),
        ({"seed": -1}, "seed must be a whole number, 0 or more"),
        ({"strata": ["z"]}, "no column 'z'. The choices are: x, y"),
        ({"strata": [1]}, "strata as text"),
    ],
)
def test_bad_options(survey, options, message):
    with pytest.raises(InputError, match=message):
        cm.fit(survey, "y", **options)


def test_too_many_cells_are_refused_before_they_are_built():
    rng, n = np.random.default_rng(0), 40_000
    covariates = pd.DataFrame({"x": np.where(np.arange(n) % 2, np.nan, rng.normal(size=n))})
    caught = rng.random((n, 12)) < 0.5
    caught[~caught.any(axis=1), 0] = True
    with pytest.raises(cm.CapmissError, match="cells × complete records"):
        cm.fit(cm.Survey(caught.sum(axis=1), 12, covariates, caught), "x * time")


def test_a_search_of_hours_is_refused_before_it_begins(monkeypatch):
    rng, n = np.random.default_rng(0), 4_000
    x = np.where(rng.random(n) < 0.3, np.nan, rng.normal(size=n))
    covariates = pd.DataFrame({"trap": rng.integers(120, size=n).astype(str), "x": x})
    survey = cm.Survey(1 + rng.binomial(4, 0.1, n), 5, covariates)
    monkeypatch.delattr("capmiss_lib.core.likelihood.Likelihood.at")
    with pytest.raises(cm.CapmissError, match=r"hours: it has 240 parameters.*Merge rare"):
        cm.fit(survey, "trap * x")


def test_a_table_of_surveys_that_takes_hours_is_refused_before_the_fit(monkeypatch):
    survey = cm.Survey([1, 1, 2, 3], 3, pd.DataFrame())
    monkeypatch.delattr("capmiss_lib.core.joint.JointLikelihood.at")
    with pytest.raises(cm.CapmissError, match=r"1,200 surveys would take roughly \d hours. Share"):
        cm.fit_jointly(dict.fromkeys(map(str, range(1_200)), survey))
    with pytest.raises(AttributeError):  # This one is begun.
        cm.fit_jointly(dict.fromkeys(map(str, range(300)), survey))


def test_the_answer_comes_first_and_names_stay_text(survey):
    fit = cm.fit(with_columns(survey, **{"<script>": survey.covariates["y"]}), "`<script>`")
    headline = f"Abundance {fit.abundance:.1f} [{fit.interval()[0]:.1f}, {fit.interval()[1]:.1f}]"
    assert repr(fit).startswith(headline)
    assert headline in fit._repr_html_()
    assert "<script>" not in fit._repr_html_()


def test_fitting_loads_no_plotting_or_jupyter_code():
    code = (
        "import sys, capmiss_lib as cm; cm.fit(cm.datasets.deermice(), 'age'); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "IPython", "papermill", "nbformat"} & set(loaded.stdout.split())


@pytest.mark.parametrize("method", ["ipw", "mi"])
def test_a_wald_interval_that_collapses_says_so(method):
    fit = cm.fit(cm.Survey([5] * 20 + [4] * 2, 5, pd.DataFrame()), method=method)
    assert fit.interval() == pytest.approx((22, 22), abs=0.01)
    assert "collapsed_interval" in [note.code for note in fit.notes if note.is_warning]


def test_a_limit_at_a_vanishing_z_is_the_estimate():
    """A ratio's search asks for z cos(π/2), which is 1e-16. A search so near the peak can fail."""
    fit = cm.fit(cm.simulate("B", 100, 1), "y")
    assert [fit._solution.limit(z) for z in (1e-16, -1e-16, 1e-7)] == [fit.abundance] * 3
