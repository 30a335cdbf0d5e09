"""Small surveys with missing values share a distribution of covariates, and durations differ."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import expit

import capmiss_lib as cm
from capmiss_lib.reading import read_seasons


def scenario(measured=0.3):
    """The slope is 1. An animal is measured at each capture with this probability."""
    return cm.Scenario(
        occasions=5,
        animals=lambda rng, n: {"y": rng.uniform(0, 3, n)},
        capture=lambda a: expit(-2 + a["y"]),
        recorded=lambda a: {"y": 1 - (1 - measured) ** a["captures"]},
    )


def programme(sizes, by, measured=0.3):
    """Surveys of these (site, year) → size, split by the columns in this order."""
    parts = []
    for seed, ((site, year), size) in enumerate(sizes.items()):
        drawn = cm.simulate(scenario(measured), size, seed)
        parts.append(drawn.covariates.assign(captures=drawn.captures, site=site, year=year))
    return read_seasons(pd.concat(parts, ignore_index=True), by, count="captures", occasions=5)


def pools(joint):
    """Each pool as a set of (site, year)."""
    facts = list(zip(joint.stack.facts["site"], joint.stack.facts["year"], strict=True))
    return {frozenset(facts[survey] for survey in pool.surveys) for pool in joint.design.pools}


def test_many_small_surveys_with_missing_values_give_the_true_slope_and_total():
    """With a distribution for each survey, the slope is 0.7 and the interval misses the total."""
    rng = np.random.default_rng(1)
    joint = cm.fit_jointly({str(i): scenario().draw(5, rng).survey for i in range(300)}, "y")
    slope = joint.coefficients.loc["y"]
    assert 0.75 < slope["lower"] < 1 < slope["upper"]
    assert joint.total().lower < 1500 < joint.total().upper
    assert min(pool.copies.sum() for pool in joint.design.pools) >= 10
    assert max(pool.copies.sum() for pool in joint.design.pools) < 40


def test_pools_are_runs_of_years_at_one_site_whichever_column_comes_first():
    sizes = {(site, year): 8 for site in "abc" for year in range(2001, 2011)}
    one, other = (
        cm.fit_jointly(programme(sizes, by), "y") for by in (["site", "year"], ["year", "site"])
    )
    assert pools(one) == pools(other)
    assert one.abundance == approx(other.abundance, rel=1e-7)
    assert len(pools(one)) > 3
    for pool in pools(one):
        sites, years = zip(*pool, strict=True)
        assert len(set(sites)) == 1 and max(years) - min(years) == len(pool) - 1


def test_a_small_survey_joins_the_nearest_in_time_and_a_small_site_another_site():
    sizes = {("a", 2001): 60, ("a", 2009): 6, ("a", 2010): 60, ("b", 2002): 6}
    assert pools(cm.fit_jointly(programme(sizes, ["year", "site"]), "y")) == {
        frozenset({("a", 2001), ("b", 2002)}),
        frozenset({("a", 2009), ("a", 2010)}),
    }


def test_with_nothing_missing_each_survey_keeps_its_own_distribution():
    sizes = {("a", year): 6 for year in range(2001, 2007)}
    joint = cm.fit_jointly(programme(sizes, ["site", "year"], measured=1), "y")
    assert [row["covariate_pool"] for row in joint.to_dict()["surveys"]] == [1, 2, 3, 4, 5, 6]


def watched(days, size=200):
    """A log in continuous time, at 0.06 captures a day. The years last these numbers of days."""
    rng, rows = np.random.default_rng(3), []
    for year, length in enumerate(days, start=2020):
        for animal, count in enumerate(rng.poisson(0.06 * length, size)):
            for day in rng.integers(length, size=count).tolist():
                rows.append((year, f"{year}-{animal}", str(date(year, 6, 1) + timedelta(day))))
    log = pd.DataFrame(rows, columns=["year", "tag", "date"])
    return read_seasons(log, ["year"], occasions="continuous")


def test_the_duration_is_an_offset_in_continuous_time():
    days = np.array([30, 10])
    surveys = watched(days)
    caught = np.array([survey.n for survey in surveys.values()])
    captures = sum(survey.captures.sum() for survey in surveys.values())
    daily = brentq(lambda r: caught @ (r * days / -np.expm1(-r * days)) - captures, 1e-3, 1)

    joint = cm.fit_jointly(surveys)
    assert joint.table["abundance"].tolist() == approx(caught / -np.expm1(-daily * days), rel=1e-5)
    assert (joint.table["lower"] < 200).all() and (joint.table["upper"] > 200).all()
    assert [note.code for note in joint.notes] == ["duration_offset"]
    assert [row["relative_duration"] for row in joint.to_dict()["surveys"]] == approx([1, 1 / 3])
    rates = joint.predict(pd.DataFrame({"survey": ["2020", "2021"]}))["rate"]
    assert rates.tolist() == approx(daily * days, rel=1e-5)
    with pytest.raises(cm.CapmissError, match="duration"):
        joint.predict(pd.DataFrame({"other": [1]}))


def test_the_offset_changes_nothing_when_each_survey_has_its_own_rate():
    surveys = watched([30, 10])
    undated = {k: cm.Survey(s.captures, None, pd.DataFrame()) for k, s in surveys.items()}
    with_offset, without = (cm.fit_jointly(s, "survey + inflated(all)") for s in (surveys, undated))
    assert with_offset.loglik == approx(without.loglik, abs=1e-6)
    assert "equal_durations" in [note.code for note in without.notes]


def test_a_duration_that_rests_on_few_dates_draws_a_warning():
    notes = cm.fit_jointly(watched([30, 10], size=15)).notes
    assert [note.code for note in notes if note.is_warning] == ["uncertain_duration"]
