"""The short cuts to a joint fit's intervals give the limits of the full search."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit

import capmiss_lib as cm
from capmiss_lib.core.profile import Profile
from capmiss_lib.estimation import part_profiles
from capmiss_lib.fast.focus import Focused

SCENARIO = cm.Scenario(
    occasions=4,
    animals=lambda rng, n: {"x": rng.normal(size=n), "_hidden": rng.normal(size=n)},
    capture=lambda a: expit(0.7 * a["x"] + 0.6 * a["_hidden"] - 0.5),
    recorded=lambda a: {"x": 0.8},
)


def programme(sizes):
    """The second survey caught nothing, and an animal died in the third."""
    surveys = {str(i): cm.simulate(SCENARIO, size, i) for i, size in enumerate(sizes)}
    surveys["1"] = surveys["1"].subset(np.empty(0, dtype=int))
    surveys["2"] = replace(surveys["2"], died=np.arange(surveys["2"].n) == 0)
    return surveys


def limits(result):
    parts = [result.total(labels) for labels in (["0"], ["1"], ["2"], ["3", "7"])]
    return np.array([*parts, result.ratio("2", "7")])


def test_among_many_surveys_the_others_are_a_quadratic(monkeypatch):
    surveys = programme([150, *[8] * 59])
    quick = cm.fit_jointly(surveys, "x")
    found = limits(quick)
    is_focused = [
        isinstance(quick._parts.of_total(np.arange(60) == survey).likelihood.joint, Focused)
        for survey in (0, 2)
    ]
    assert is_focused == [False, True]  # The large survey moves β too far.
    monkeypatch.setattr(part_profiles, "SMALL_PART", 0)
    assert found == approx(limits(cm.fit_jointly(surveys, "x")), rel=3e-4)


@pytest.mark.parametrize("rival", ["random()", "inflated(all)"])
def test_an_averaged_limit_by_newtons_method_is_that_of_the_general_search(rival, monkeypatch):
    surveys, models = programme([20] * 9), ["x", "x + behaviour", f"x + {rival}"]
    found = limits(cm.average(surveys, models))
    monkeypatch.setattr(part_profiles, "SMALL_PART", 0)
    assert found == approx(limits(cm.average(surveys, models)), rel=2e-4)


def test_a_table_keeps_its_numbers_but_not_its_profiles():
    def profiles():
        gc.collect()
        return sum(isinstance(each, Profile) for each in gc.get_objects())

    joint = cm.fit_jointly(programme([10] * 20), "x")
    before = profiles()
    assert len(joint.table) == 20
    assert profiles() - before <= part_profiles.KEPT < 20
