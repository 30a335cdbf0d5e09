"""The short cuts that a family of capture models declares, and the default of none."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import capmiss_lib as cm
from capmiss_lib.design import models
from capmiss_lib.design.basis import Summed
from capmiss_lib.design.design import design_for
from capmiss_lib.design.formula import Variable, parse_formula

HISTORIES = np.array(list(product([False, True], repeat=4))[1:])
BEFORE = HISTORIES.cumsum(axis=1) > HISTORIES
EFFORT = np.array([0.1, 0.9, 0.4, 0.6])
X = np.append(np.linspace(-1, 1, 15), np.full(15, np.nan))
# Every possible history twice: as a complete record, and as an incomplete one.
SURVEY = cm.Survey(
    np.tile(HISTORIES.sum(axis=1), 2),
    4,
    pd.DataFrame({"x": X}),
    np.tile(HISTORIES, (2, 1)),
    occasion_data=pd.DataFrame({"effort": EFFORT}),
)


@pytest.mark.parametrize(
    ("model", "logits", "cells"),
    [
        ("x", lambda x: x, 4),
        ("x + effort", lambda x: x + EFFORT, 4),
        ("x + behaviour", lambda x: x + BEFORE, 10),
        ("(x + effort) * behaviour", lambda x: (x + EFFORT) * (1 + BEFORE), 10),
        ("x * effort", lambda x: x * EFFORT, 15),
        ("I(x * effort) + behaviour", lambda x: x * EFFORT + BEFORE, 15),
    ],
)
def test_histories_share_a_cell_only_if_they_say_the_same_of_the_covariate(model, logits, cells):
    def log_probability(x):
        p = expit(logits(x))
        return np.log(np.where(HISTORIES, p, 1 - p)).sum(axis=1)

    cell = design_for(SURVEY, model, "el", ()).cells.of_incomplete
    evidence = pd.Series(log_probability(0.7) - log_probability(-0.4))
    assert evidence.groupby(cell).agg(np.ptp).to_numpy() == approx(0, abs=1e-12)
    assert len(set(cell)) == cells


@pytest.mark.parametrize("model", ["x", "x + time", "x + behaviour"])
def test_a_new_kind_of_term_inherits_no_short_cut(model):
    formula = parse_formula(model, SURVEY)
    with_variable = replace(formula, variables=(*formula.variables, Variable("new", "new")))
    for extended in (with_variable, replace(formula, wrappers=("new()",))):
        family = models.family_of(extended)
        assert len(set(family.sufficient_statistic(SURVEY))) == len(HISTORIES)
        assert len(set(family.outcome(SURVEY))) == len(HISTORIES)
        assert not family.allows_summed_terms


def test_a_family_that_declares_nothing_is_fitted_to_whole_histories(monkeypatch):
    monkeypatch.setattr("capmiss_lib.design.basis.MOST_IN_FULL", 0)
    declared = design_for(SURVEY, "x + time", "el", ())
    monkeypatch.setattr(models, "OCCASION_EFFECTS", models.Family(models.OCCASION_EFFECTS.build))
    undeclared = design_for(SURVEY, "x + time", "el", ())
    assert (len(declared.cells.sizes), type(declared.z)) == (4, Summed)
    assert (len(undeclared.cells.sizes), type(undeclared.z)) == (len(HISTORIES), np.ndarray)
