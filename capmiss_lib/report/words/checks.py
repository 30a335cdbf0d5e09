"""Each check of a fit, in plain words."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from capmiss_lib.common.text import counted
from capmiss_lib.core.chao import chao_bound
from capmiss_lib.errors import ModelError, value
from capmiss_lib.estimation.notes import FEW
from capmiss_lib.estimation.single import Fit
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.seasons import Season
from capmiss_lib.report.words import cautions
from capmiss_lib.report.words.estimates import by_likelihood
from capmiss_lib.report.words.phrases import chance, level, limits, number, p_value, span

TOO_FEW = "Too few to tell."


def chao(fit: Fit) -> Iterator[Block]:
    survey = fit.survey
    if not fit.design.has_chao_bound:
        raise ModelError("Chao's bound does not hold for removal sampling, or under inflation.")
    K = survey.occasions
    adjusted = chao_bound(survey.survivors().frequencies, adjusted=bool(K)) + survey.deaths
    if any(note.code == "chao" for note in fit.notes):
        verdict = "That is too high for this fit, so the model is missing something."
    elif adjusted > 1.1 * fit.abundance:
        verdict = "That is well above the estimate: many animals were caught only once."
    else:
        verdict = "The answer does not conflict with it."
    yield blocks.paragraph(
        blocks.strong(f"Chao's lower bound is {number(fit.chao_bound)}{',' if K else '.'}"),
        f"or {number(adjusted)} when adjusted for {K} occasions." if K else "",
        verdict,
        f"The bound's own {level(fit)} interval is {limits(*fit.chao_interval())}"
        + (f", or {limits(*fit.chao_interval(adjusted=True))} adjusted." if K else "."),
    )
    yield blocks.aside(
        "The bound uses only how often animals were caught, and allows them to differ in "
        "catchability for any reason, measured or not. Its usual form runs high when there are few "
        "occasions, and it is no bound if some animals are recorded only once whatever happens."
    )


def fit_check(season: Season) -> Iterator[Block]:
    from capmiss_lib import plots

    check = value(season.fit_check)
    fitted = check.runs - check.failed
    verdict, advice = {
        "fails": (
            "No.",
            "Try a covariate that affects capture, ‘behaviour’ where there are histories, or a "
            "term for what was not measured.",
        ),
        "few runs": (TOO_FEW, "So few simulations cannot settle it: use --runs 199."),
        "few animals": (TOO_FEW, f"With under {FEW} animals recaptured, almost any model passes."),
        "passes": (
            "Yes, as far as this check can tell.",
            "The check can miss differences between animals that make the estimate too low.",
        ),
    }[cautions.fit_verdict(check)]
    yield blocks.paragraph(
        blocks.strong(verdict),
        f"Of {fitted} surveys simulated from the model, {round(check.p_value * (1 + fitted)) - 1} "
        f"fitted as badly as this one or worse ({p_value(check.p_value)}).",
        f"Another {check.failed} could not be fitted." if check.failed else "",
        advice,
        *by_likelihood(season),
    )
    yield blocks.Figure(
        plots.rootogram(check),
        "fit check",
        "Each bar is the animals caught that many times, hung from the number that the model "
        "expects. A bar that ends below zero has more animals than expected, and one that stops "
        "short has fewer. The last place counts that many captures or more.",
    )


def closure(season: Season) -> Iterator[Block]:
    from capmiss_lib import plots

    check = value(season.closure)
    animals = counted(check.table["animals"].sum(), "animal")
    verdict, said = {
        "fails": (
            "Perhaps not.",
            "Each animal's captures are closer together than if it had been there throughout. "
            "Animals may have come or gone; a shorter run of occasions is safer. Good and bad "
            "spells for trapping, or a response to being caught, can give the same result.",
        ),
        "other tail": (
            "The test cannot say.",
            "Each animal's captures are further apart than chance allows, so something else is "
            "at work: avoiding traps just after a capture, poor middle occasions, or leaving and "
            "returning. That would hide any coming and going.",
        ),
        "few animals": (TOO_FEW, f"The test rests on only {animals}."),
        "passes": (
            "Yes, as far as this test can tell.",
            "Each animal's captures are not clearly closer together than if it had been there "
            "throughout. The test cannot see animals that leave and return.",
        ),
    }[cautions.closure_verdict(check)]
    statistic = f"(z = {number(check.statistic, 2)}, {p_value(check.p_value)}.)"
    yield blocks.paragraph(blocks.strong(verdict), said, statistic)
    yield blocks.Figure(
        plots.closure_check(check),
        "closure",
        "The mean time from an animal's first capture to its last (the test of Otis and others, "
        "1978). Points well below the bars suggest that animals came or went.",
    )


def influence(season: Season) -> Iterator[Block]:
    from capmiss_lib import plots

    check, fit = value(season.influence), season.checked_fit
    animals, heavy = fit.n - fit.survey.deaths, cautions.hangs_on_one(check, fit)
    tried = "each animal"
    if check.examined < animals:
        tried = f"each of the {check.examined:,} animals likeliest to matter"
    yield blocks.paragraph(
        blocks.strong("One animal has a large effect." if heavy else "No."),
        f"The model was fitted again without {tried} in turn, and this was the largest change.",
        cautions.without_heaviest(check, fit),
        *by_likelihood(season),
    )
    if fit.design.formula.covariates:
        yield blocks.paragraph(
            f"The hardest to catch was {check.least_catchable}, whose fitted chance of ever being "
            f"caught is {chance(check.smallest_chance)}."
        )
    rows = [
        (
            row.animal.removeprefix("the animal on ")
            + (f", or {row.alike - 1:,} alike" if row.alike > 1 else ""),
            row.values,
            row.captures,
            number(row.abundance) if math.isfinite(row.abundance) else "no estimate",
        )
        for row in check.table.head(3).itertuples()
    ]
    yield blocks.table(["Animal", "Values", "Times caught", "Estimate without it"], rows, text=2)
    if np.isfinite(check.table["change"]).any():
        yield blocks.Figure(
            plots.influence(check),
            "influence",
            "The animals that move the estimate most. Check them against the field sheets.",
        )


def sensitivity(season: Season, name: str, table: pd.DataFrame) -> Iterator[Block]:
    from capmiss_lib import plots

    fit = season.checked_fit
    lower, upper = fit.interval()
    inside = table["abundance"].between(lower, upper).all()
    column = season.survey.covariates[name]
    meaning = "an animal one standard deviation higher"
    if isinstance(column.dtype, pd.CategoricalDtype):
        meaning += f" (counting ‘{column.dropna().sort_values().iloc[-1]}’ as the higher label)"
    yield blocks.paragraph(
        f"Suppose that whether ‘{name}’ was recorded depended on its own value, so that {meaning} "
        f"had up to {math.exp(table['delta'].abs().max()):.1f} times better or worse odds of being "
        "recorded. That puts the population",
        blocks.strong(f"{span(table['abundance'])},"),
        f"which {'stays inside' if inside else 'goes outside'} the interval of "
        f"{limits(lower, upper)}. The data cannot tell if this happened.",
        *by_likelihood(season),
    )
    yield blocks.Figure(
        plots.sensitivity(table, name),
        f"not at random {name}",
        "The estimate and its interval. At δ = 0 values are missing at random, as the answer "
        "assumes; to the right, higher values were likelier to be recorded.",
    )
