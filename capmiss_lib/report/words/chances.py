"""The fitted chances of capture: a curve, a table of typical animals, and the coefficients."""

import math
from collections.abc import Iterator
from itertools import islice, product

import numpy as np
import pandas as pd

from capmiss_lib.design.formula import BEHAVIOUR
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.single import Fit
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.words.phrases import level
from capmiss_lib.survey.stack import LABEL
from capmiss_lib.survey.survey import describe_effort

MOST_TYPICAL = 24
_HEADINGS = {
    "capture": "Caught on one occasion",
    "rate": "Captures expected",
    "recapture": "Caught again on one occasion",
    "ever_caught": "Ever caught",
}


def catchability(fit: Fit | JointFit) -> Iterator[Block]:
    from capmiss_lib import plots

    if math.isinf(fit.abundance):
        yield blocks.paragraph("With no finite estimate there are no fitted chances of capture.")
        return
    formula = fit.design.formula
    own = [c for c in fit.design.covariates if c.name in formula.covariates]
    if not (formula.covariates or formula.wrappers):
        yield blocks.paragraph("The model gives every animal the same chance of being caught.")
    for covariate in [c for c in own if not c.is_category] or own[:1]:
        yield blocks.Figure(
            plots.capture_curve(fit, covariate.name),
            f"capture {covariate.name}",
            f"The fitted chance of capture by ‘{covariate.name}’, with its interval, for the "
            "complete records. An animal with a low chance stands for many that were never seen.",
        )
    yield from _probabilities(fit)
    yield from _coefficients(fit)


def _typical(fit: Fit | JointFit) -> pd.DataFrame:
    """Each mix of labels, at the first number's 10th, 50th and 90th centile and others' medians."""
    named = fit.design.formula.covariates
    records = fit.design.survey.covariates.loc[fit.design.complete]
    own = [c for c in fit.design.covariates if c.name in named]
    numbers = [c.name for c in own if not c.is_category]
    choices = {
        c.name: np.unique(np.quantile(records[c.name], centiles, method="nearest"))
        if c.name in numbers
        else records[c.name].drop_duplicates().sort_values()
        for c in own
        for centiles in [[0.1, 0.5, 0.9] if [c.name] == numbers[:1] else [0.5]]
    }
    if isinstance(fit, JointFit):
        # One survey for each mix of the surveys' own terms; without any, the longest.
        facts = fit.stack.facts.iloc[np.argsort(-fit.stack.occasions, kind="stable")]
        terms = [name for name in facts if name in named]
        choices = {LABEL: (facts.drop_duplicates(terms) if terms else facts[:1])[LABEL]} | choices
    return pd.DataFrame(islice(product(*choices.values()), MOST_TYPICAL), columns=list(choices))


def _probabilities(fit: Fit | JointFit) -> Iterator[Block]:
    typical = _typical(fit)
    table, formula = fit.predict(typical), fit.design.formula
    length = ""
    if isinstance(fit, JointFit) and not {*formula.covariates} & {*fit.stack.facts}:
        length = f" “Ever caught” is {describe_effort(fit.design.survey.occasions)}."
        typical = typical.drop(columns=LABEL)
    shown = [name for name in _HEADINGS if f"{name}_lower" in table]
    if BEHAVIOUR not in formula.variables and "recapture" in shown:
        shown.remove("recapture")

    def cell(row: pd.Series, name: str) -> str:
        middle, lower, upper = (f"{row[name + end]:#.2g}" for end in ("", "_lower", "_upper"))
        return f"{middle} ({lower} to {upper})"

    rows = [
        [
            *(f"{x:.4g}" if isinstance(x, float) else x for x in animal),
            *(cell(row, n) for n in shown),
        ]
        for animal, (_, row) in zip(typical.to_numpy(object), table.iterrows(), strict=True)
    ]
    caption = f"Fitted chances of capture for typical animals, with {level(fit)} intervals.{length}"
    header = [*typical.columns, *(_HEADINGS[name] for name in shown)]
    yield blocks.Table("probabilities", caption, header, rows, table, text=typical.shape[1])
    yield blocks.aside(
        caption,
        "Those for one occasion are the mean over the occasions." * formula.varies_by_occasion,
        "Each is the mean over the unmeasured differences." * formula.is_shifted,
        f"Only the first {MOST_TYPICAL} are shown." * (len(typical) == MOST_TYPICAL),
    )


def _coefficients(fit: Fit | JointFit) -> Iterator[Block]:
    def row(term: str, b: float, se: float, lower: float, upper: float) -> list[str]:
        if math.isnan(se):
            return [term, "0", "on the boundary", ""]
        if math.isinf(se):
            return [term, "very high" if b > 0 else "very low", "unbounded", "no limits"]
        return [term, _short(b), _short(se), f"{_short(lower)} to {_short(upper)}"]

    table, header = fit.coefficients, ["Term", "Coefficient", "SE", f"{level(fit)} interval"]
    scale = "log odds of capture on one occasion"
    scale = scale if fit.design.survey.occasions else "the log of the rate of capture"
    caption = f"Coefficients are in {scale}: positive means easier to catch."
    rows = [row(*each) for each in table.itertuples()]
    yield blocks.Table("coefficients", caption, header, rows, table.reset_index())
    yield blocks.aside(caption)
    if len(classes := fit.classes):
        header = ["Hidden class", *map(str.capitalize, classes.columns)]
        rows = [[name, *map(_short, values)] for name, *values in classes.itertuples()]
        yield blocks.Table("classes", "The mixture's classes.", header, rows, classes.reset_index())


def _short(value: float) -> str:
    return f"{value:z.3g}".replace("-", "−")
