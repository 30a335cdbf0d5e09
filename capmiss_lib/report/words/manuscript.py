"""What a manuscript needs: the assumptions, and the methods and results with their sources."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd
from markupsafe import Markup

from capmiss_lib.common.text import counted, listing
from capmiss_lib.design.cells import Cells
from capmiss_lib.design.formula import BEHAVIOUR, INFLATED_ALL, INFLATED_CAUGHT, MIXTURE, RANDOM
from capmiss_lib.diagnostics.closure import ClosureCheck
from capmiss_lib.diagnostics.frequencies import FitCheck
from capmiss_lib.estimation.averaging import Average
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.selection import RatioTest
from capmiss_lib.estimation.single import Fit
from capmiss_lib.estimation.trend import Trend
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.programme import Programme
from capmiss_lib.report.seasons import Season, animals_of, columns_with_gaps, incomplete_count
from capmiss_lib.report.settings import Settings
from capmiss_lib.report.shapes import Shapes
from capmiss_lib.report.words.findings import findings
from capmiss_lib.report.words.phrases import level, quoted
from capmiss_lib.report.words.records import marked_version
from capmiss_lib.report.words.references import REFERENCES
from capmiss_lib.survey.survey import describe_effort

Fits = Sequence[Fit | JointFit]

_TERMS = {
    RANDOM: "a normal random effect of the animal (Coull and Agresti 1999)",
    MIXTURE: "a mixture of two classes of animal (Pledger 2000)",
    INFLATED_ALL: "an excess of single captures (Godwin and Böhning 2017)",
    INFLATED_CAUGHT: "an excess of single captures (Godwin and Böhning 2017)",
}


def _fits(seasons: Sequence[Season], programme: Programme | None) -> Fits:
    if programme and programme.fits:
        return [programme.fit]
    return [season.fit for season in seasons if not season.failure]


def assumptions(fitted: Sequence[Season], programme: Programme | None = None) -> Iterator[Block]:
    fits = _fits(fitted, programme)
    formula, gaps = fits[0].design.formula, _gaps(fits)
    differ = f"except through {quoted(formula.covariates)}" if formula.covariates else "at all"
    items = {
        "The population was closed.": "No animal was born, died, arrived or left during a survey.",
        "Marks were kept and read correctly,": "and animals were caught independently.",
        f"Animals do not differ in catchability {differ}.": "If they do, the estimate is usually "
        "too low. Animals that can never be caught are not counted.",
    }
    if formula.is_shifted:
        del items[f"Animals do not differ in catchability {differ}."]
        items["Unmeasured differences have the shape that the model gives them."] = (
            "Other shapes can fit as well and give another estimate."
        )
    if isinstance(fits[0], JointFit):
        items["Like animals were as easy to catch in one survey as in another,"] = (
            "apart from the model's terms. If not, a change in catchability looks like a change in "
            "numbers."
        )
    if fits[0].design.survey.occasions and not formula.varies_by_occasion:
        items["The occasions were alike,"] = "in effort and in the chance of a capture."
    if BEHAVIOUR not in formula.variables:
        items["Being caught changed nothing."] = (
            "Trap-happy animals make the estimate too low, and trap-shy ones too high."
        )
    if gaps and fits[0].method != "cc":
        items["Values are missing at random."] = (
            f"Whether {quoted(gaps, 'or')} was recorded may depend on {_matched(fits)}, but not "
            "on the missing value itself."
        )
    yield blocks.bullets(blocks.join(blocks.strong(claim), rest) for claim, rest in items.items())


def _gaps(fits: Fits) -> list[str]:
    return list(dict.fromkeys(name for fit in fits for name in columns_with_gaps(fit)))


def _matched(fits: Fits) -> str:
    histories = fits[0].design.formula.needs_histories
    names = dict.fromkeys(name for fit in fits for name in fit.matched_on)
    captures = "an animal's capture history" if histories else "how often an animal was caught"
    return captures + (f" and on its recorded {quoted(names)}" if names else "")


def manuscript(
    seasons: Sequence[Season], settings: Settings, programme: Programme
) -> dict[str, list[str]]:
    """Paragraphs to adapt, as plain text, and exactly the sources that they cite."""
    fits = _fits(seasons, programme)
    sentences = [*_data(seasons, fits), *_estimator(fits), *_checks(seasons, settings, programme)]
    text = " ".join([*sentences, f"The analysis used capmiss {version('capmiss')}."])
    return {
        "Methods": [text],
        "Results": [" ".join(findings(seasons, settings, programme, _gaps(fits)))],
        "References": [source for key, source in REFERENCES.items() if key in text],
    }


def methods(
    fitted: Sequence[Season], settings: Settings, programme: Programme | None = None
) -> Iterator[Block]:
    [text], [results], cited = manuscript(fitted, settings, programme or Programme()).values()
    before, number, end = text.rpartition(version("capmiss"))
    yield blocks.paragraph(Markup("{}{}{}").format(before, marked_version(number), end))
    yield blocks.paragraph(results)
    yield Markup('<div class="aside">{}</div>').format(blocks.bullets(cited))


def _data(seasons: Sequence[Season], fits: Fits) -> Iterator[str]:
    fit, gaps = fits[0], _gaps(fits)
    formula, occasions = fit.design.formula, fit.design.survey.occasions
    if len(seasons) == 1:
        yield (
            f"We estimated the size of a closed population from {fit.n:,} animals caught "
            f"{describe_effort(occasions)}."
        )
    else:
        how = "with one capture model" if isinstance(fit, JointFit) else "separately"
        yield f"We estimated abundance for {len(seasons)} surveys {how}, taking each to be closed."
    if not occasions:
        yield f"Each animal's captures were Poisson, with the log rate ‘{formula.plain}’."
    elif formula.variables:
        yield (
            "The probability of capture on each occasion followed a logistic regression (Huggins "
            f"1989; Alho 1990) with the terms ‘{formula.plain}’."
        )
    else:
        yield "The model had no covariate of the animal or the occasion."
    if formula.wrappers:
        yield f"It included {listing([_TERMS[term] for term in formula.wrappers])}."
    if fit.design.states.is_removal:
        yield "Animals were removed when caught."
    if gaps:
        lacking = counted(sum(map(incomplete_count, fits)), "animal")
        assumed = f"we assumed that this depended only on {_matched(fits)} (missing at random)"
        fate = "we left those records out" if fit.method == "cc" else assumed
        yield f"A value of {quoted(gaps, 'or')} was missing for {lacking}, and {fate}."
    if deaths := sum(each.n - animals_of(each).n for each in fits):
        yield f"Deaths in the trap ({deaths:,}) were left out of the fit and added to the estimate."


def _estimator(fits: Fits) -> Iterator[str]:
    fit = fits[0]
    if isinstance(fit, Fit) and fit.method in ("ipw", "mi"):
        by = "inverse probability weighting"
        if fit.method == "mi":
            by = f"multiple imputation with seed {fit.seed}"
        yield (
            f"Abundance was estimated from the conditional likelihood by {by} (Lee et al. 2016), "
            f"with a {level(fit)} Wald interval."
        )
        return
    uses_gaps = bool(_gaps(fits)) and fit.method != "cc"
    source = "Liu, Li and Qin 2017" + "; Liu et al. 2025" * uses_gaps
    penalty = ", with a penalty on large values (Liu, Li and Liu 2025)" * (
        fit.method == "penalised"
    )
    yield f"Abundance was estimated by maximum empirical likelihood ({source}){penalty}."
    if isinstance(fit, JointFit):
        yield (
            "The surveys' log-likelihoods were added, with Stirling's form of each binomial "
            "coefficient, so that with nothing missing the estimates are those of Huggins 1989."
        )
        if lent := sum(len(pool.surveys) - 1 for pool in fit.design.pools if fit.design.covariates):
            yield f"For {counted(lent, 'survey')}, a neighbour's covariate distribution was used."
    if fit.design.covariates:
        yield "No distribution was assumed for the covariates."
    yield (
        f"The {level(fit)} confidence interval inverts the likelihood ratio test, against χ² with "
        "one degree of freedom."
    )
    designs = [each.design for each in fits]
    cells: list[Cells] = [each.design.cells for each in fits if isinstance(each, Fit)]
    cells += [pool.cells for f in fits if isinstance(f, JointFit) for pool in f.design.pools]
    beyond = {
        "a shared model": isinstance(fit, JointFit),
        "Poisson counts": not fit.design.survey.occasions,
        "terms for what was not measured": bool(designs[0].formula.wrappers),
        "effects of occasion or behaviour": designs[0].formula.needs_histories,
        "a missing category": any(
            c.is_category and not c.known.all() for d in designs for c in d.covariates
        ),
        "several patterns of missing values": any(each.patterns > 1 for each in cells),
        "matching on bins of a number": any(
            not c.is_category for each in cells for c in each.matched_on
        ),
        "a penalty alongside missing values": uses_gaps and fit.method == "penalised",
    }
    if used := [name for name, applies in beyond.items() if applies]:
        yield f"For {listing(used)}, the interval's accuracy rests on simulation, not on proof."


def _checks(seasons: Sequence[Season], settings: Settings, programme: Programme) -> Iterator[str]:
    def found(name: str, kind: type) -> list[Any]:
        results = (getattr(each, name, None) for each in (*seasons, programme))
        return [result for result in results if isinstance(result, kind)]

    if found("comparison", pd.DataFrame):
        yield f"The models {quoted(settings.model)} were compared by AIC on the same records."
    if found("average", Average):
        yield (
            "We report their average by Akaike weights, with the tail-area interval (Fletcher and "
            "Turek 2012)."
        )
    if any(season.ratio is not None for season in seasons):
        wald = settings.method in ("ipw", "mi")
        how = "Wald's method on the log scale" if wald else "their joint likelihood ratio"
        yield f"Intervals for the ratio of successive abundances came from {how}."
    if found("trend", Trend):
        yield (
            "The trend is the slope of a log-linear curve through the estimates, with a level for "
            "each site; its Wald interval allows only for the error in those estimates."
        )
    if terms := [_TERMS[t] for shapes in found("shapes", Shapes) for t in shapes.fits if t]:
        yield f"We refitted the model with {listing(list(dict.fromkeys(terms)))}."
    if any(isinstance(fit, Fit) and fit.design.has_chao_bound for fit in _fits(seasons, programme)):
        yield "We compared the estimate with a lower bound (Chao 1987)."
    if found("fit_check", FitCheck):
        whose = "" if settings.method == settings.likelihood_method else " empirical likelihood"
        yield f"We checked the{whose} fit to the capture frequencies by simulation."
    if found("sharing", RatioTest):
        yield "We tested for a difference in capture probability between the largest surveys."
    if found("closure", ClosureCheck):
        yield "We tested closure (Otis et al. 1978)."
    if not found("fit_check", FitCheck):
        yield "The fit to the capture frequencies was not checked."
