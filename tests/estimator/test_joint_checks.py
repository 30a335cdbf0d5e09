"""The checks, groups and sensitivity of a shared model, against known truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit
from scipy.stats import binom, f_oneway

import capmiss_lib as cm
from capmiss_lib.diagnostics.closure import fails_closure
from capmiss_lib.diagnostics.sharing import check_sharing
from capmiss_lib.simulation.from_joint_fit import draw_all


def draws(sizes, occasions=5, seed=0, logit=lambda a: a["x"] - 0.7, recorded=lambda a: 0.6):
    """A draw for each size. The surveys' mean x differs."""
    rng, found = np.random.default_rng(seed), {}
    for index, size in enumerate(sizes):
        scenario = cm.Scenario(
            occasions=np.resize(occasions, len(sizes))[index],
            animals=lambda rng, n, mean=index % 2 / 2: {
                "x": rng.uniform(-1.5, 1.5, n) + mean,
                "_hidden": rng.normal(size=n),
            },
            capture=lambda a: expit(logit(a)),
            recorded=lambda a: {"x": recorded(a)},
        )
        found[str(index)] = scenario.draw(size, rng)
    return found


def surveys(*args, **options):
    return {label: draw.survey for label, draw in draws(*args, **options).items()}


def of_histories(histories):
    histories = histories[histories.any(axis=1)]
    return cm.Survey(histories.sum(axis=1), histories.shape[1], pd.DataFrame(), histories)


def removal(size, p, rng):
    return of_histories(rng.geometric(p, (size, 1)) == np.arange(1, 4))


def test_the_expected_frequencies_use_each_surveys_own_occasions():
    joint = cm.fit_jointly(surveys([60, 40, 50], occasions=[5, 2, 3]))
    p = expit(joint.coefficients["estimate"]["Intercept"])
    sizes = zip(joint.table["abundance"], [5, 2, 3], strict=True)
    expected = sum(size * binom.pmf(np.arange(1, 6), K, p) for size, K in sizes)
    assert cm.check_fit(joint, runs=3).table["expected"].tolist() == approx(expected, rel=1e-6)


@pytest.mark.parametrize(("hidden", "fails"), [(0, False), (1.5, True)])
def test_the_fit_check_fails_only_for_a_wrong_model(hidden, fails):
    data = surveys([40] * 6, [5, 4], logit=lambda a: a["x"] - 0.7 + hidden * a["_hidden"])
    check = cm.check_fit(cm.fit_jointly(data, "x"), runs=19)
    assert (check.p_value <= 0.05, check.failed) == (fails, 0)


def test_simulated_surveys_resemble_the_real_ones():
    """With nothing lost in the simulation, each count's mean is the one that was observed."""
    data = surveys([80, 8, 8, 50], [5, 3], recorded=lambda a: 1 - 0.6 ** a["captures"])
    joint, rng = cm.fit_jointly(data, "x"), np.random.default_rng(0)
    stacks = [draw_all(joint.populations, rng).stack for _ in range(60)]
    assert np.mean([each.caught for each in stacks], axis=0) == approx(joint.stack.caught, abs=1.2)
    complete = np.mean([each.animals.covariates["x"].count() for each in stacks])
    assert complete == approx(joint.complete, rel=0.05)
    assert max(each.animals.captures[each.origin == 3].max() for each in stacks) == 3


def test_the_closure_test_sees_turnover_but_not_a_response_to_capture():
    rng = np.random.default_rng(0)

    def passing_through(K):
        arrival = rng.integers(-2, K, (60, 1))
        is_present = (arrival <= np.arange(K)) & (np.arange(K) < arrival + 3)
        return of_histories(is_present & (rng.random((60, K)) < 0.6))

    open_ = cm.fit_jointly({str(i): passing_through(5 + i % 2) for i in range(4)})
    assert fails_closure(open_, 99, 0, 0.01)
    happy = surveys([150] * 4, [5, 6], logit=lambda a: 2 * a["behaviour"] - 1.5)
    assert not fails_closure(cm.fit_jointly(happy, "behaviour"), 99, 0, 0.01)
    assert fails_closure(cm.fit_jointly(happy), 99, 0, 0.01)


def test_a_shared_models_verdict_runs_both_checks_and_tries_each_surveys_catchability():
    judged = cm.assess(surveys([70, 70], occasions=[4, 3]), ["x"])
    assert (judged.closure.outcome, judged.fit_check.outcome) == ("passed", "passed")
    assert "x + survey" in judged.table["model"].tolist()


def test_with_nothing_missing_each_size_class_is_a_horvitz_thompson_sum():
    data = surveys([90, 60], occasions=[5, 3], recorded=lambda a: 1)
    joint = cm.fit_jointly(data, "x")
    intercept, slope = joint.coefficients["estimate"]
    total = np.zeros(2)
    for label, survey in data.items():
        x = survey.covariates["x"].to_numpy()
        expected = np.bincount(x >= 0, 1 / (1 - expit(-intercept - slope * x) ** survey.occasions))
        table = cm.abundance_by_group(joint.subtotal([label]), "x", runs=2, cuts=[0])
        assert table["abundance"].tolist() == approx(expected, rel=1e-6)
        total += expected
    table = cm.abundance_by_group(joint, "x", runs=2, cuts=[0])
    assert table["abundance"].tolist() == approx(total, rel=1e-6)


def test_size_classes_hold_the_truth_with_values_missing_and_pools():
    drawn = draws([250, 150, 7], recorded=lambda a: 1 - 0.5 ** a["captures"])
    joint = cm.fit_jointly({label: draw.survey for label, draw in drawn.items()}, "x")
    for label in "12":
        table = cm.abundance_by_group(joint.subtotal([label]), "x", runs=30, cuts=[0])
        truth = np.bincount(drawn[label].population["x"] >= 0)
        assert ((table["lower"] <= truth) & (truth <= table["upper"])).all()
        assert (table["upper"] < 1.5 * truth + 8).all()
        assert table["abundance"].sum() == approx(joint.total([label]).estimate, rel=1e-6)


def test_deaths_are_added_back_to_their_own_class_and_survey():
    data = surveys([60, 60], recorded=lambda a: 1)
    first = data["0"]
    more = first.subset(np.append(np.arange(first.n), first.covariates["x"].argmax()))
    with_death = data | {"0": replace(more, died=np.arange(more.n) == first.n)}
    for label, added in (("0", [0, 1]), ("1", [0, 0])):
        before, after = (
            cm.abundance_by_group(cm.fit_jointly(each, "x").subtotal([label]), "x", 2, cuts=[0])
            for each in (data, with_death)
        )
        assert (after - before)["abundance"].tolist() == approx(added, abs=1e-6)


def test_the_true_delta_undoes_the_bias_of_values_that_are_not_missing_at_random():
    """Small animals are seldom measured, so at δ = 0 too few are thought to have been missed."""
    data = surveys(
        [1500, 1500, 8], 3, logit=lambda a: a["x"] - 1, recorded=lambda a: expit(2 * a["x"] - 1)
    )
    joint = cm.fit_jointly(data, "x")
    true_delta = 2 * joint.design.survey.covariates["x"].std()
    table = cm.sensitivity(joint, deltas=[0, true_delta]).set_index("delta")
    assert table.iloc[0].tolist() == approx(joint.total(), rel=1e-5)
    assert table["upper"][0] < 3008 and table["lower"].iloc[1] < 3008 < table["upper"].iloc[1]
    one = cm.sensitivity(joint.subtotal(["2"]), deltas=[0])
    assert one.iloc[0, 1:].tolist() == approx(joint.total(["2"]), rel=1e-4)


def test_without_covariates_the_test_of_sharing_is_an_analysis_of_variance():
    data = surveys([6] * 40)
    expected = f_oneway(*(survey.captures for survey in data.values()))
    assert check_sharing(cm.fit_jointly(data)).p_value == approx(expected.pvalue, rel=1e-4)


@pytest.mark.parametrize(("spread", "rejects"), [(0, False), (0.8, True)])
def test_sharing_is_tested_among_tiny_surveys_with_missing_values(spread, rejects):
    rng = np.random.default_rng(2)
    data = {
        str(i): surveys([5], seed=i, logit=lambda a, shift=shift: a["x"] - 0.7 + shift)["0"]
        for i, shift in enumerate(rng.normal(0, spread, 80))
    }
    assert (check_sharing(cm.fit_jointly(data, "x")).p_value < 0.05) == rejects


@pytest.mark.parametrize(("p", "rejects"), [([0.5] * 3, False), ([0.65, 0.5, 0.3], True)])
def test_sharing_is_tested_for_removal_data(p, rejects):
    rng = np.random.default_rng(0)
    data = {str(i): removal(200, each, rng) for i, each in enumerate(p)}
    test = check_sharing(cm.fit_jointly(data, "behaviour"))
    assert (test.p_value < 0.05, test.df) == (rejects, 2)
    ratio = cm.ratio_test(data, "behaviour", "behaviour + survey")
    assert test.statistic == approx(ratio.statistic, rel=0.15)
    with pytest.raises(cm.CapmissError, match="already"):
        check_sharing(ratio.alternative)
