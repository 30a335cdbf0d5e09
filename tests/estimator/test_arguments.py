"""A wrong kind of argument gets advice, and a right one is left as the caller had it."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import capmiss_lib as cm
from capmiss_lib.errors import InputError

NOTHING = pd.DataFrame()


def test_a_survey_takes_lists_and_plain_columns():
    read = cm.datasets.deermice()
    covariates = read.covariates.astype({"age": object, "sex": int})
    typed = cm.Survey(read.captures.tolist(), 6.0, covariates, read.histories.astype(int).tolist())
    model = "sex + age + behaviour"
    assert cm.fit(typed, model).abundance == approx(cm.fit(read, model).abundance)


def test_a_survey_neither_locks_nor_follows_its_callers_arrays():
    captures, died = np.array([1, 2, 1]), np.zeros(3, dtype=bool)
    survey = cm.Survey(captures, 2, NOTHING, died=died)
    captures[0], died[0] = 2, True
    assert (survey.captures.tolist(), survey.deaths) == ([1, 2, 1], 0)
    assert not survey.captures.flags.writeable


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cm.Survey([1, 1.5], 2, NOTHING), "`captures` must hold a whole number"),
        (lambda: cm.Survey([1, np.nan], 2, NOTHING), "`captures` must hold"),
        (lambda: cm.Survey([[1], [2]], 2, NOTHING), "`captures` must hold"),
        (lambda: cm.Survey("mice.csv", 2, NOTHING), "`captures` must hold"),
        (lambda: cm.Survey([1, 2], "two", NOTHING), "number of occasions"),
        (lambda: cm.Survey([1, 2], 2, [20, 21]), "A DataFrame is needed, not a list"),
        (lambda: cm.Survey([1, 2], 2, pd.DataFrame({"x": [1]})), "each animal: 2, not 1"),
        (lambda: cm.Survey([1, 2], 2, pd.DataFrame([1, 2])), "a name of its own"),
        (lambda: cm.Survey([1, 2], 2, NOTHING, [[1, 0], [2]]), "`histories` must hold"),
        (lambda: cm.Survey([1, 2], 2, NOTHING, died=[0]), "`died` must hold"),
        (lambda: cm.Scenario(occasions=3, capture=0.2), "`capture` must be a function"),
        (lambda: cm.Scenario(occasions=3, capture=len, recorded={}), "`recorded` must be a func"),
        (lambda: cm.Scenario(occasions=2.5, capture=len), "number of occasions"),
        (
            lambda: cm.simulate(cm.Scenario(occasions=3, capture=lambda a: [0.1, 0.2]), 9),
            "one each",
        ),
        (
            lambda: cm.simulate(cm.Scenario(occasions=3, capture=len, animals=lambda *_: 1), 9),
            "dict",
        ),
        (lambda: cm.check_fit(cm.datasets.deermice()), "A Fit is needed, not a Survey"),
        (lambda: cm.influence(None), "A Fit is needed"),
        (lambda: cm.abundance_ratio(1, 2), "A Result is needed"),
        (lambda: cm.plan("B", 100, gaps_filled=["all"]), "`gaps_filled` as one or more numbers"),
        (lambda: cm.plan("B", 100, runs=10**12), "runs in all"),
        (lambda: cm.run_study(5, 100), "no scenario 5"),
    ],
)
def test_a_wrong_kind_of_argument_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("call", [cm.simulate, cm.plan, cm.run_study])
def test_running_out_of_memory_is_explained_and_is_no_failed_run(call):
    def greedy(animals):
        raise MemoryError

    with pytest.raises(InputError, match="ran out of memory"):
        call(cm.Scenario(occasions=3, capture=greedy), 100)


def test_a_note_has_one_severity_in_every_display():
    survey = replace(cm.simulate("B", 200, seed=1), notes=("Plain.", "Warning: Grave."))
    fit = cm.fit(pickle.loads(pickle.dumps(survey)), "y", method="cc")
    assert [(note.code, note.severity) for note in fit.notes[-3:]] == [
        ("complete_cases", "warning"), ("survey", "note"), ("survey", "warning")
    ]  # fmt: skip
    for shown in (repr(fit), fit._repr_html_()):
        for text in ("Warning: The complete-case", "Note: Plain.", "Warning: Grave."):
            assert text in shown
