"""A parameter file may come from anyone, so a model must never run code or run away."""

import ast
import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from formulaic.utils import stateful_transforms

import capmiss_lib as cm
from capmiss_lib.common.allowed import FUNCTIONS
from capmiss_lib.design import terms
from capmiss_lib.design.design import design_for

WRITE = 'open("mark","w").write("x")'
PIECES = [
    *("x", "y", "site", "`y`", "1", "2", "0", ".5", "'a'", '"b"', "True", "levels=", "degree="),
    *("+", "-", "*", "/", ":", "**", ",", "(", ")", "[", "]", "==", ">", " ", "\n", ".", "#", "\\"),
    *("'''", '"""', "'", '"', "`", "''' ' '''", '""" " """', "{", "}", ":=", "f'", "%"),
    *(f"{name}(" for name in FUNCTIONS),
    *(WRITE, "__import__('os')", "y.__class__", "np.", "lambda:", "[z for z in y]"),
]


@pytest.fixture(scope="module")
def survey():
    drawn = cm.simulate("D", 400, seed=3)
    site = pd.Categorical(np.array(["a", "b", "c"])[np.arange(drawn.n) % 3])
    flags = {f"f{k}": pd.Categorical(np.arange(drawn.n) // k % 2) for k in range(1, 25)}
    return replace(drawn, covariates=drawn.covariates.assign(site=site, **flags))


@pytest.fixture
def evaluated(monkeypatch, tmp_path):
    """Every expression that formulaic was given to run."""
    seen, evaluate = [], stateful_transforms.stateful_eval

    def watched(expression, *args, **options):
        seen.append(expression)
        return evaluate(expression, *args, **options)

    monkeypatch.setattr("formulaic.materializers.base.stateful_eval", watched)
    monkeypatch.chdir(tmp_path)
    yield seen
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "model",
    [
        f"I(y + 0*[''' ' ''', {WRITE}, ''' ' '''][1])",
        f'I(y + 0*[""" " """, {WRITE.replace(chr(34), chr(39))}, """ " """][1])',
        f"C(site, levels=[''' ' ''', {WRITE}, ''' ' '''])",
        f"I(y == ''' ' ''' + str({WRITE}) + ''' ' ''')",
        "I(y)(y)",
        "I(y[0])",
        "I(y + 9**9**9)",
        "I(y + I(9)**I(99)**I(99))",
        "I(y + 'a' * 9999999999)",
        "C(site, levels=[1] * 9999999999)",
        "I(y + (1 << 99999999999))",
        "(x + y)**30",
        "((x + y)**9)**9",
        "x**99999999999",
        "*".join(f"f{k}" for k in range(1, 25)),
        "(" * 3000 + "y" + ")" * 3000 + " + I(" + "-" * 3000 + "y)",
        "y" + " + y" * 9999,
    ],
    ids=lambda model: model[:40],
)
def test_it_is_refused_before_anything_runs(survey, model, evaluated):
    with pytest.raises(cm.CapmissError, match=r"cannot be used|characters"):
        cm.fit(survey, model)
    assert evaluated == []


@pytest.mark.parametrize(
    "model",
    [
        "poly(y, 99999999)",
        "bs(y, df=99999999)",
        "poly(y, 200):bs(y, 200)",
        "C(y * 2)",
        "I(C(y))",
        ":".join(f"f{k}" for k in range(1, 25)),
    ],
    ids=lambda model: model[:40],
)
def test_a_huge_matrix_is_refused_before_it_is_built(survey, model, monkeypatch):
    monkeypatch.setattr(terms, "_matrix", None)
    with pytest.raises(cm.CapmissError, match="coefficients, and the limit is 250"):
        cm.fit(survey, model)


@pytest.mark.parametrize(
    "model",
    ["C(y > 1)", "I(site == 'a')", "I(y**(1/3) / log(2))", "bs(y, df=4) + site:x", "site / y"],
)
def test_ordinary_arithmetic_is_allowed(survey, model):
    assert cm.fit(survey, model).status == "ok"


def test_random_text_runs_only_columns_and_the_listed_functions(survey, evaluated):
    rng = random.Random(1)
    frames = [
        "{}",
        "I(y + {})",
        "I(y + 0*[{}][0])",
        "C(site, levels=[{}])",
        "I(y*({}))",
        "log(y{})",
    ]
    for _ in range(3000):
        model = rng.choice(frames).format("".join(rng.choices(PIECES, k=rng.randint(1, 5))))
        with suppress(cm.CapmissError):
            design_for(survey, model, "el", ())
    nodes = [node for code in evaluated for node in ast.walk(ast.parse(code))]
    assert len(evaluated) > 30
    assert {n.id for n in nodes if isinstance(n, ast.Name)} <= {*FUNCTIONS, "_v0_", "_v1_", "_v2_"}
    assert not any(isinstance(n, ast.Attribute | ast.Subscript | ast.Lambda) for n in nodes)
