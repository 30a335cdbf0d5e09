"""`predict`, against probabilities worked out by hand from the coefficients."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.interpolate import BSpline
from scipy.special import expit, logit, ndtr

import capmiss_lib as cm
from capmiss_lib.errors import InputError
from capmiss_lib.estimation.prediction import predict
from capmiss_lib.reading import read_seasons

EFFORT = np.array([1.0, 3.0, 2.0, 5.0, 4.0])
Z = 1.959963984540054
SCENARIO = cm.Scenario(
    occasions=5,
    animals=lambda rng, n: {
        "x": rng.uniform(1, 5, n),
        "plot": rng.integers(1, 4, n),
        "sex": rng.choice(["F", "M"], n),
    },
    capture=lambda a: expit(-2.6 + 0.3 * a["x"] + 0.25 * a["effort"] + 0.5 * a["behaviour"]),
    recorded=lambda a: {"x": 0.85},
    occasion_data=pd.DataFrame({"effort": EFFORT, "sky": ["dry", "wet", "dry", "dry", "wet"]}),
)
SURVEY = cm.simulate(SCENARIO, 250, seed=1)
X = SURVEY.covariates["x"].dropna().to_numpy()


def fitted(model, survey=SURVEY):
    fit = cm.fit_jointly(survey, model) if isinstance(survey, dict) else cm.fit(survey, model)
    return fit, fit.coefficients["estimate"].to_numpy()


def table(**columns):
    return pd.DataFrame(columns)


def seasons(lengths):
    """Two sites in two years, with these numbers of occasions."""
    parts = []
    for seed, (site, year) in enumerate([("n", 2020), ("n", 2022), ("s", 2020), ("s", 2022)]):
        drawn = cm.simulate(replace(SCENARIO, occasions=lengths[seed]), 80, seed)
        histories = ["".join(map(str, history.astype(int))) for history in drawn.histories]
        part = table(ch=histories, x=drawn.covariates["x"], site=site, year=year)
        parts.append(read_seasons(part, ["site", "year"]))
    return {label: survey for part in parts for label, survey in part.items()}


@pytest.mark.parametrize("name", ["time", "Time", " TIME"])
def test_time_names_the_occasion(name):
    fit, b = fitted("x + time")
    by_occasion = expit(b[0] + 2 * b[1] + np.append(0, b[2:]))
    found = fit.predict(table(X=2.0, **{name: [1, 2, 3, 4, 5]}))
    assert found["capture"].tolist() == approx(by_occasion)
    assert found["ever_caught"].to_numpy() == approx(1 - np.prod(1 - by_occasion))
    assert fit.predict(table(x=[2.0]))["capture"][0] == approx(by_occasion.mean())


def test_the_limits_are_walds_on_the_logit_scale():
    fit, b = fitted("x + effort")
    row = np.array([1, 2, EFFORT[3]])
    half_width = Z * np.sqrt(row @ fit.covariance.to_numpy() @ row)
    found = fit.predict(table(x=[2], time=[4]))[["capture_lower", "capture", "capture_upper"]]
    assert found.iloc[0].tolist() == approx(expit(row @ b + half_width * np.array([-1, 0, 1])))


def test_a_covariate_of_the_occasions_holds_for_every_occasion():
    fit, b = fitted("effort + sky")
    found = fit.predict(table(Effort=[0.5, 7], sky=["dry", "WET"]))
    p = expit(b[0] + b[1] * np.array([0.5, 7]) + b[2] * np.array([0, 1]))
    assert found["capture"].tolist() == approx(p)
    assert found["ever_caught"].tolist() == approx(1 - (1 - p) ** 5)
    agreeing = fit.predict(table(time=[2], effort=[3], sky=["wet"]))
    assert agreeing["capture"][0] == approx(expit(b @ [1, 3, 1]))


@pytest.mark.parametrize("name", ["behaviour", "Behavior"])
def test_behaviour_says_whether_the_animal_was_caught_before(name):
    fit, b = fitted("behaviour")
    found = fit.predict(table(**{name: [False, True]}))
    assert found["capture"].tolist() == approx(expit([b[0], b[0] + b[1]]))
    assert found["recapture"].to_numpy() == approx(expit(b[0] + b[1]))


def test_a_covariate_called_time_is_not_the_occasion():
    renamed = replace(SURVEY, covariates=SURVEY.covariates.rename(columns={"x": "Time"}))
    fit, b = fitted("`Time` + effort", renamed)
    expected = expit(b[0] + 2 * b[1] + b[2] * EFFORT).mean()
    assert fit.predict(table(time=[2]))["capture"][0] == approx(expected)


def scaled(fitted_values, values):
    return (values - fitted_values.mean()) / fitted_values.std(ddof=1)


@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("I(center(x) * center(x))", lambda x: (x - X.mean()) ** 2),
        ("I(scale(x) * scale(x) * scale(x))", lambda x: scaled(X, x) ** 3),
        ("I(center(x) + exp(center(x)))", lambda x: x - X.mean() + np.exp(x - X.mean())),
        (
            "scale(center(x) * center(x))",
            lambda x: scaled((X - X.mean()) ** 2, (x - X.mean()) ** 2),
        ),
        ("center(center(log(x)))", lambda x: np.log(x) - np.log(X).mean()),
        ("poly(x, 1)", lambda x: scaled(X, x) / np.sqrt(len(X) - 1)),
        ("C(center(x) * center(x) > 1)", lambda x: (x - X.mean()) ** 2 > 1),
    ],
)
def test_centres_and_scales_are_those_of_the_fit(term, by_hand):
    fit, b = fitted(term)
    x = np.array([1.2, 1.5, 2.6])
    assert fit.predict(table(x=x))["capture"].tolist() == approx(expit(b[0] + b[1] * by_hand(x)))


def test_a_spline_keeps_its_knots():
    fit, b = fitted("bs(x, df=4)")
    knots = [*[X.min()] * 4, np.median(X), *[X.max()] * 4]
    x = np.array([X.min(), 1.7, 2.0, X.max()])
    expected = expit(b[0] + BSpline(knots, np.append(0, b[1:]), 3)(x))
    assert fit.predict(table(x=x))["capture"].tolist() == approx(expected)
    clipped, _ = fitted("bs(x, df=4, extrapolation='clip')")
    assert clipped.predict(table(x=[9]))["capture"][0] == approx(expected[-1])


@pytest.mark.parametrize(
    ("model", "columns", "says"),
    [
        ("bs(x, df=3)", {"x": [2, 9]}, f"x = 9, .* from {X.min():.12g} to {X.max():.12g}"),
        ("bs(log(x), df=3) + time", {"x": [2, 0.5]}, r"x = 0.5, .* log\(x\) from"),
        ("bs(x, df=3, lower_bound=0, upper_bound=6)", {"x": [0, 7]}, "x = 7, .* from 0 to 6"),
        ("C(plot)", {"plot": [1, 0]}, "plot = 0, .* 1, 2 and 3"),
        ("C(plot * 2)", {"plot": [1, 4]}, "plot = 4, .* 2, 4 and 6"),
        ("C(effort)", {"effort": [1, 9]}, "effort = 9, .* 1, 2, 3, 4 and 5"),
        ("sex", {"sex": ["f", "U"]}, "sex = U, .* F and M"),
        ("C(sex)", {"sex": ["f", None]}, "sex = .* F and M"),
        ("sky", {"sky": ["dry", "fog"]}, "sky = fog, .* dry and wet"),
        ("log(x)", {"x": [1, -1]}, r"x = -1, .*log\(x\)"),
        ("x", {"x": [1, 2], "X": [1, 3]}, "x = 2 and X = 3"),
        ("time", {"Time": [5, 6]}, "Time = 6, .* 1 to 5"),
        ("time", {"time": [1, 0]}, "time = 0"),
        ("time", {"time": [1, 1.5]}, "time = 1.5"),
        ("effort", {"time": [1, 2], "effort": [1, 2]}, "time = 2 and effort = 2, .* effort = 3"),
        ("behaviour", {"behaviour": [1, 2]}, "behaviour = 2"),
        ("behaviour", {"behaviour": [1, 1], "time": [2, 1]}, "behaviour = 1, .* first occasion"),
    ],
)
def test_a_refusal_names_the_row_the_value_and_what_was_fitted(model, columns, says):
    with pytest.raises(InputError, match=f"^Row 2 has {says}"):
        cm.fit(SURVEY, model).predict(table(**columns))


def test_a_joint_fit_reads_the_columns_that_split_the_file():
    fit, b = fitted("x + site + year", seasons([4, 4, 4, 4]))
    found = fit.predict(table(x=2, Site=["s", "N", "s"], YEAR=[2020, 2022, 2023]))
    expected = expit(np.array([[1, 2, 1, 2020], [1, 2, 0, 2022], [1, 2, 1, 2023]]) @ b)
    assert found["capture"].tolist() == approx(expected)
    by_label = fit.predict(table(x=2, Survey=["s, 2020", "n, 2022"], year=[2020, 2022]))
    assert by_label["capture"].tolist() == approx(expected[:2])
    for columns, says in [
        ({"survey": ["n, 2020"], "site": ["s"]}, "survey = n, 2020 and site = s"),
        ({"survey": ["n, 2020"], "year": [2021]}, "survey = n, 2020 and year = 2021"),
        ({"site": ["w"], "year": [2020]}, "site = w, .* n and s"),
        ({"site": ["s"]}, "s, 2020 and s, 2022 differ in 'year'"),
    ]:
        with pytest.raises(InputError, match=says):
            fit.predict(table(x=2, **columns))


def test_a_row_takes_the_length_of_its_survey():
    fit, b = fitted("x", seasons([3, 3, 5, 4]))
    p = expit(b[0] + 2 * b[1])
    found = fit.predict(table(x=2, site=["s", "n", "s"], year=[2022, None, 2020]))
    assert found["ever_caught"].tolist() == approx(1 - (1 - p) ** np.array([4, 3, 5]))
    with pytest.raises(InputError, match="differ in their number of occasions"):
        fit.predict(table(x=2, site=["s"]))


def test_each_survey_has_its_own_values_on_each_occasion():
    doubled = replace(SURVEY, occasion_data=table(effort=2 * EFFORT))
    short = cm.simulate(replace(SCENARIO, occasions=3), 100, seed=2)
    fit, b = fitted("effort", {"a": short, "b": doubled})
    found = fit.predict(table(survey=["b", "a", "b"], time=[2, 2, 5]))
    assert found["capture"].tolist() == approx(expit(b[0] + b[1] * np.array([6, 3, 8])))
    with pytest.raises(InputError, match=r"Row 1 has time = 4, .* 1 to 3"):
        fit.predict(table(survey=["a"], time=[4]))


@pytest.mark.parametrize("survey", [SURVEY, {"a": SURVEY, "b": cm.simulate(SCENARIO, 90, seed=2)}])
def test_an_average_has_the_mean_probability_and_tail_area_limits(survey):
    fit = cm.fit_jointly if isinstance(survey, dict) else cm.fit
    fits = [fit(survey, model, strata=["x", "plot"]) for model in ("x", "plot")]
    weights, rows = np.array([0.3, 0.7]), np.array([[1, 4.5], [1, 1]])
    links = np.array([row @ f.coefficients["estimate"] for f, row in zip(fits, rows, strict=True)])
    errors = np.sqrt([row @ f.covariance @ row for f, row in zip(fits, rows, strict=True)])
    models = [(w, f.design, f._parameters) for w, f in zip(weights, fits, strict=True)]

    found = predict(models, table(x=[4.5], plot=[1]), 0.9).iloc[0]
    assert found["capture"] == approx(weights @ expit(links))
    for limit, area in (("capture_lower", 0.05), ("capture_upper", 0.95)):
        assert weights @ ndtr((logit(found[limit]) - links) / errors) == approx(area)

    records = predict(models, None, 0.9)
    each = [expit(np.polyval(f.coefficients["estimate"][::-1], records[f.model])) for f in fits]
    assert records["capture"].to_numpy() == approx(weights @ np.array(each))
