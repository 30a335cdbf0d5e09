"""The README's check of a fit against the paper's own form runs as it is printed."""

import re
from pathlib import Path

from pytest import approx
from scipy.stats import chi2

ROOT = Path(__file__).parents[2]


def test_the_readme_checks_its_fit_against_the_literal_form(monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    [fitting] = [block for block in blocks if "fit = cm.fit(" in block]
    [check] = [block for block in blocks if "LiteralLikelihood" in block]
    printed = []
    names = {"print": lambda *values: printed.extend(values)}
    monkeypatch.chdir(ROOT)
    exec(fitting + check, names)
    estimate, ratios = printed
    assert estimate == approx(names["fit"].abundance, rel=1e-5)
    assert ratios == approx([chi2.ppf(0.95, 1)] * 2, abs=1e-4)
