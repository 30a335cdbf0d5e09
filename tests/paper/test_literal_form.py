"""The paper's literal ℓ(ν, α, β) and the fast solver, each as a check on the other."""

import ast
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit
from scipy.stats import chi2

import capmiss_lib as cm
from capmiss_lib.design.design import design_for
from capmiss_lib.paper import literal
from capmiss_lib.paper.literal import LiteralLikelihood

# Covariates, categories, occasions, and the chance that y is missed at one capture.
KINDS = {
    "basic": (["y"], [], 3, 0.7),
    "remark 1": (["y"], [], 9, 0.3),
    "extension": (["x", "y"], ["x"], 4, 0.6),
    "stratum outside the model": (["y"], ["x"], 4, 0.6),
    "two categories": (["plot", "x", "y"], ["plot", "x"], 4, 0.5),
    "nothing missing": (["x", "y"], [], 4, 0.0),
    "no covariate": ([], [], 4, 0.0),
}


def random_case(kind, seed, every_cell=False):
    covariates, categories, occasions, missed = KINDS[kind]
    rng = np.random.default_rng(seed)
    intercept, slope = rng.uniform(-1.8, -0.8), rng.uniform(-0.8, 0.8)
    scenario = cm.Scenario(
        occasions=occasions,
        animals=lambda rng, size: {
            "x": rng.random(size) < 0.4,
            "y": rng.normal(70, 5, size),
            "plot": rng.choice(["east", "north", "west"], size),
        },
        capture=lambda a: expit(intercept + 0.5 * a["x"] + slope * (a["y"] - 70) / 5),
        recorded=lambda a: {"y": 1 - missed ** a["captures"]},
    )
    survey = cm.simulate(scenario, int(rng.integers(150, 400)), seed)
    fit = cm.fit(survey, " + ".join(covariates) or "1", strata=categories)
    return LiteralLikelihood.of(survey, covariates, categories, every_cell=every_cell), fit


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_the_literal_search_reaches_the_fast_answer_from_its_own_start(kind, seed):
    paper, fit = random_case(kind, seed)
    nu, alpha, beta, loglik = paper.estimate
    assert loglik - paper.constant == approx(fit.loglik, abs=1e-6)
    assert nu == approx(fit.abundance, rel=1e-5)
    assert beta == approx(fit.coefficients["estimate"].to_numpy(), abs=1e-3)
    assert paper.weights(alpha, beta) == approx(fit.weights.to_numpy(), rel=1e-4)
    assert np.sort(alpha) == approx(np.sort(fit.cells["probability"]), rel=1e-4)


@pytest.mark.parametrize("every_cell", [False, True])
@pytest.mark.parametrize("seed", range(3, 6))
@pytest.mark.parametrize("kind", KINDS)
def test_the_two_forms_agree_away_from_the_maximum(kind, seed, every_cell):
    paper, fit = random_case(kind, seed, every_cell)
    design = design_for(fit.survey, fit.model, "el", fit.strata)
    rng = np.random.default_rng(seed)
    for nu in (fit.n, fit.n + 0.3, fit.abundance, 4 * fit.abundance):
        inner = design.triangle @ fit.coefficients["estimate"] + rng.normal(
            0, 0.3, len(design.terms)
        )
        beta = design.to_terms @ inner
        loglik = paper.loglik(nu, paper.best_alpha(nu, beta), beta)
        fast = design.likelihood().at(nu - fit.n, inner).loglik
        assert loglik - paper.constant == approx(fast, abs=1e-6)


def test_remark_1_drops_cells_and_changes_nothing():
    (dropped, _), (kept, _) = random_case("remark 1", 1), random_case("remark 1", 1, True)
    assert len(dropped.cells) < len(kept.cells) == kept.K + 1
    assert kept.estimate.loglik == approx(dropped.estimate.loglik, abs=1e-6)
    assert kept.estimate.alpha.sum() == approx(1)


@pytest.mark.parametrize("kind", ["basic", "extension"])
def test_the_literal_ratio_meets_the_cut_at_the_fast_limits(kind):
    paper, fit = random_case(kind, 1)
    for limit in fit.interval():
        assert paper.profile_ratio(limit) == approx(chi2.ppf(0.95, 1), abs=1e-4)


def test_the_prinia(prinia):
    paper = LiteralLikelihood.of(prinia, ["fat.index", "tail.length"], ["fat.index"])
    assert paper.estimate.nu == approx(770.42, rel=2e-4)
    assert paper.estimate.loglik == approx(-545.975, abs=1e-3)


def test_lambda_solves_equation_7_at_an_alpha_that_is_not_the_best():
    paper, _ = random_case("extension", 1, every_cell=True)
    nu, _, beta, _ = paper.estimate
    alpha = np.random.default_rng(0).dirichlet(np.ones(paper.m)) @ paper.chances(beta)
    U, lam, p = paper.U(alpha, beta), paper.multiplier(alpha, beta), paper.weights(alpha, beta)
    assert (U / (1 + U @ lam)[:, None]).sum(axis=0) == approx(0, abs=1e-8)
    assert p.min() > 0 and p.sum() == approx(1)
    assert 0 < paper.joint_ratio(nu, alpha, beta) < math.inf


def test_lambda_of_two_points_has_its_closed_form():
    assert literal.multiplier(np.array([[-1.0], [3.0]])) == approx([1 / 3])
    assert literal.multiplier(np.array([[-1e-6], [1.0]])) == approx([(1 - 1e-6) / 2e-6])
    assert literal.multiplier(np.array([[0.0], [3.0]])) is None
    assert literal.multiplier(np.array([[1.0], [3.0]])) is None


def test_an_impossible_point_has_no_likelihood():
    paper, _ = random_case("basic", 1, every_cell=True)
    nu, alpha, beta, _ = paper.estimate
    too_wide = np.array([0.49, 0.01, 0.01, 0.49])
    for impossible in (too_wide, 1.0001 * alpha, np.array([1.0, 0, 0, 0]), -alpha):
        assert paper.loglik(nu, impossible, beta) == -math.inf
        assert paper.weights(impossible, beta) is None
    assert paper.loglik(paper.n - 1, alpha, beta) == -math.inf


def test_it_refuses_what_the_paper_does_not_cover():
    paper, fit = random_case("extension", 1)
    survey = fit.survey
    with pytest.raises(cm.CapmissError, match="always-recorded"):
        LiteralLikelihood.of(survey, ["x", "y"])
    with pytest.raises(cm.CapmissError, match="deaths"):
        LiteralLikelihood.of(replace(survey, died=np.arange(survey.n) == 0), ["y"])
    with pytest.raises(cm.CapmissError, match="α needs"):
        paper.loglik(300, np.ones(2) / 2, np.zeros(3))
    with pytest.raises(cm.CapmissError, match="at least the number caught"):
        paper.profile_ratio(survey.n - 1)


def test_it_imports_none_of_the_solver():
    tree = ast.parse(Path(literal.__file__).read_text(encoding="utf-8"))
    modules = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    modules |= {
        a.name for node in ast.walk(tree) if isinstance(node, ast.Import) for a in node.names
    }
    ours = {name.removeprefix("capmiss_lib.") for name in modules if name.startswith("capmiss_lib")}
    assert ours == {"common.arrays", "common.progress", "errors", "paper.scope", "survey"}
