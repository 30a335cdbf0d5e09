"""Step 5: AIC, averages and the quoted range; ratios, the trend, groups and the simple checks."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from capmiss_lib.audit import statistics
from capmiss_lib.audit.claims import Claim, survey_rows, tables_named, title
from capmiss_lib.audit.context import IN_LOGLIK, IN_RATIO, IN_SE, Context, abundance_tolerance
from capmiss_lib.audit.estimates import Estimate, aic, ratio_statistic
from capmiss_lib.audit.fit_checks import check_abundance, check_errors
from capmiss_lib.audit.fits import EARLIER_RELEASE
from capmiss_lib.audit.folder import ALL, Catch
from capmiss_lib.audit.ledger import Row, Unavailable
from capmiss_lib.audit.maximum import Maximum, Target
from capmiss_lib.audit.terms import INFLATED
from capmiss_lib.common.arrays import Bools
from capmiss_lib.common.groups import grouped
from capmiss_lib.common.text import fold

CLEAR_LEAD = 2.0
"""A candidate this far ahead of the headline in AIC makes the model uncertain."""
DOMINANT = 0.8
"""Among uncertain models, one with this much of the weight supplies a point estimate."""
TOO_HIGH = 0.75
"""Chao's adjusted bound is too high once it is this far from the estimate to the upper limit."""

_RATIO_KEYS = "ratio", "ratio_lower", "ratio_upper"


def conclusions(audit: Context) -> None:
    ledger, results = audit.ledger, audit.folder.results
    rows = survey_rows(audit.folder)
    for row in (row for row in [*rows, results.get("joint") or {}] if "verdict" in row):
        with ledger.attempting(row.get("season", ALL), "the verdict and the quote"):
            _check_quote(audit, row.get("season", ALL), row)
    if wider := results.get("wider_interval"):
        with ledger.attempting(None, "the wider interval", wider):
            labels, fits = wider["surveys"], audit.fits
            mean = fits.estimate(labels[0], fits.candidates(labels[0]), "candidate", labels=labels)
            name = "the wider interval"
            audit.check_limits(" + ".join(labels), wider, mean, ("lower", "upper"), name)
    for row in (row for row in rows if row.get("ratio_lower") is not None):
        with ledger.attempting(row["season"], "the ratio to the survey before", row):
            _check_change(audit, previous(audit, row["season"]), row["season"], row, _RATIO_KEYS)
    for row in (row for row in results.get("sites", []) if row["lower"] is not None):
        with ledger.attempting(row["latest"], "the change at a site", row):
            _check_change(audit, row["first"], row["latest"], row, ("ratio", "lower", "upper"))
    if results.get("trend"):
        with ledger.attempting(None, "the trend", results["trend"]):
            _check_trend(audit, results["trend"])
    for row in [*rows, *audit.folder.record.get("surveys", [])]:
        with ledger.attempting(row["season"], "Chao's bound and the closure test", row):
            _check_statistics(audit, audit.folder.catches[row["season"]], row)
    audit.for_each_claim(_check_among_models)
    tables = grouped(tables_named(audit.folder, "groups(?:-[a-z0-9-]+)?", "group"))
    for survey, asked in grouped((row["season"], row) for row in results.get("groups", [])).items():
        with ledger.attempting(survey, "the groups"):
            for division, table in zip(asked, tables[survey], strict=True):
                _check_groups(audit, survey, division, table)


def _check_among_models(audit: Context, claim: Claim, estimate: Estimate) -> None:
    ledger, row = audit.ledger, claim.row
    if len(estimate.fits) > 1:
        check_abundance(audit, claim.survey, row, "abundance", estimate)
        check_errors(audit, claim, estimate)
    if not claim.peers:
        return
    fit, name = estimate.leading, title(estimate)
    survey, model = fit.problem.asked["season"], fit.problem.asked["model"]
    peers = audit.fits.estimate(survey, claim.peers, "candidate")
    k, n = fit.problem.parameters, fit.problem.caught.sum()
    correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
    among = f"among {len(claim.peers)} models"
    lead = aic(fit) - aic(peers.leading)
    weight = peers.weights[claim.peers.index(model)]
    ledger.check(survey, f"{name}: parameters", row, "parameters", k)
    ledger.check(survey, f"{name}: AIC", row, "aic", aic(fit), 2 * IN_LOGLIK)
    ledger.check(survey, f"{name}: AICc", row, "aicc", aic(fit) + correction, 2 * IN_LOGLIK)
    ledger.check(survey, f"{name}: ΔAIC {among}", row, "delta_aic", lead, 4 * IN_LOGLIK)
    ledger.check(survey, f"{name}: weight {among}", row, "weight", weight, IN_LOGLIK)
    if "alone" in row:
        alone = audit.fits.estimate(survey, [model], "alone", audit.folder.parameters["method"])
        check_abundance(audit, survey, row, "alone", alone)


# ---- The verdict


def verdict_of(audit: Context, survey: str) -> str:
    """The verdict, supposing that the simulated checks of the best candidate passed."""
    fits = audit.fits
    asked = fits.estimate(survey, fits.headline_models(survey), "candidate")
    everyone = fits.estimate(survey, fits.candidates(survey), "candidate")
    lead = aic(asked.leading) - aic(everyone.leading)
    is_uncertain = lead >= CLEAR_LEAD or _is_below_bound(fits.examined(survey), audit.z)
    return "model_uncertain" if is_uncertain else "supported"


def _is_below_bound(fit: Maximum, z: float) -> bool:
    """Whether Chao's bound exceeds the upper limit, and the adjusted bound is high too."""
    problem, catch = fit.problem, fit.problem.catches[0]
    if problem.is_shared or problem.is_removal or INFLATED in problem.names or not fit.is_finite:
        return False
    estimate = fit.estimate(Target())
    usual = statistics.chao_bound(catch.captures) + catch.deaths
    adjusted = statistics.adjusted_chao_bound(catch.captures, catch.histories, catch.occasions)
    least = min(usual, estimate + (adjusted + catch.deaths - estimate) / TOO_HIGH)
    return least > estimate and fit.root(Target(), least, thorough=True) > z


def _check_quote(audit: Context, survey: str, row: Row) -> None:
    ledger, fits = audit.ledger, audit.fits
    prefix = "quote_" if "quote_lower" in row else ""
    quote, keys = row.get("quote", row), [prefix + key for key in ("estimate", "lower", "upper")]
    if row["verdict"] == "unreliable":
        ledger.compare(survey, "the quote, when unreliable", None, quote and quote[keys[1]])
        return
    verdict = verdict_of(audit, survey)
    ledger.compare(survey, "the verdict, if no simulated check failed", row["verdict"], verdict)
    labels = row.get("quoted_surveys", ())
    if survey == ALL and not labels:
        return
    if verdict == "supported":
        quoted = point = fits.headline(survey, fits.likelihood_method, labels)
    else:
        quoted = fits.estimate(survey, fits.candidates(survey), "candidate", labels=labels)
        point = Estimate([quoted.leading], quoted.target)
    survey = " + ".join(labels) or survey
    with ledger.attempting(survey, "the quoted range", quote):
        audit.check_limits(survey, quote, quoted, (keys[1], keys[2]), "the quoted range")
        lower, upper = quote[keys[1]], quote[keys[2]]
        is_inside = upper is not None and (
            not point.is_mean or lower - 1e-6 <= point.value <= upper
        )
        if is_inside and (point is quoted or quoted.weights.max() >= DOMINANT):
            check_abundance(audit, survey, quote, keys[0], point, "the quoted estimate")
        else:
            ledger.check(survey, "the quoted estimate", quote, keys[0], None)


# ---- Change


def previous(audit: Context, survey: str) -> str:
    """The survey with which a report compares this one."""
    catches = audit.folder.catches
    if audit.folder.record:
        return catches[survey].facts["previous"]
    labels, parameters = list(catches), audit.folder.parameters
    if len(parameters.get("by") or []) + (len(audit.folder.results.get("inputs", [])) > 1) > 1:
        raise Unavailable(EARLIER_RELEASE)
    return labels[labels.index(survey) - 1]


def change(audit: Context, earlier: str, later: str) -> tuple[float, "partial[float]"]:
    """The ratio of two headlines, and its likelihood ratio statistic at (a value, `thorough`)."""
    first, second = audit.fits.headline(earlier), audit.fits.headline(later)
    if not (first.is_mean and second.is_mean):
        raise Unavailable("One of the two estimates is the median of an average.")
    if not audit.folder.is_shared:
        value = second.value / first.value if math.isfinite(first.value) else math.nan
        return value, partial(ratio_statistic, first, second)
    (over,), (top,) = first.target.surveys, second.target.surveys
    if not first.leading.problem.caught[[over, top]].all():
        raise Unavailable("One of the two surveys has no surviving animal.")
    ratio = Estimate(first.fits, Target((top,), over))
    return ratio.value, partial(lambda value, thorough=False: ratio.root(value, thorough) ** 2)


def _check_change(audit: Context, earlier: str, later: str, row: Row, keys: Sequence[str]) -> None:
    ledger, name = audit.ledger, f"the ratio to {earlier}"
    value, statistic = change(audit, earlier, later)
    ledger.check(later, name, row, keys[0], value, 1e-3 * value)
    audit.require_sampled(later)
    for side, key, unbounded in (-1, keys[1], earlier), (1, keys[2], later):
        limit, word = row[key], "lower" if side < 0 else "upper"
        if limit and side * (limit - value) < 0:
            ledger.compare(later, f"{name}: side of the {word} limit, {limit:.6g}", side, -side)
        elif limit:
            quantity = f"{name}: likelihood ratio at the {word} limit, {limit:.6g}"
            audit.check_ratio(later, quantity, partial(statistic, limit), 10 * IN_RATIO)
        elif audit.folder.is_shared:
            raise Unavailable("The audit does not confirm that a shared ratio has no limit.")
        else:  # A ratio has no limit only if one of its surveys has no upper limit.
            estimate = audit.fits.headline(unbounded)
            root = estimate.root(estimate.span[1], thorough=True)
            quantity = f"{name}: with no {word} limit, the root of {unbounded} at ∞ is at most"
            ledger.require(later, quantity, audit.z, root, IN_RATIO)
        ledger.take(row, key)
    _check_direction(audit, later, name, row, no_change=1)


def trend_of(audit: Context) -> tuple[float, float]:
    """The slope of log abundance, and its standard error."""
    if not audit.folder.record:
        raise Unavailable(EARLIER_RELEASE)
    catches = [c for c in audit.folder.catches.values() if c.facts["time"] is not None]
    times, sites = np.array([c.facts["time"] for c in catches]), [c.facts["site"] for c in catches]
    estimates = [audit.fits.headline(catch.label) for catch in catches]
    if audit.folder.is_shared:
        places, mean = [each.target.surveys[0] for each in estimates], estimates[0]
        slopes, errors = np.transpose(
            [
                statistics.trend(
                    (fit.seen + fit.unseen)[places],
                    fit.covariance[np.ix_(places, places)],
                    times,
                    sites,
                )
                for fit in mean.fits
            ]
        )
        slope = mean.weights @ slopes
        return slope, math.sqrt(mean.weights @ (errors**2 + (slopes - slope) ** 2))
    # On the boundary there is no standard error, so the interval of step 4 supplies one.
    rows = {row["season"]: row for row in audit.folder.results["surveys"]}
    widths = [rows[catch.label]["upper"] - rows[catch.label]["lower"] for catch in catches]
    errors = [each.se or width / audit.z for each, width in zip(estimates, widths, strict=True)]
    if not all(each.is_mean for each in estimates):
        raise Unavailable("One of the estimates is the median of an average.")
    sizes = np.array([each.value for each in estimates])
    return statistics.trend(sizes, np.diag(errors) ** 2, times, sites)


def _check_trend(audit: Context, row: Row) -> None:
    slope, se = trend_of(audit)
    audit.ledger.check(None, "the trend: slope", row, "estimate", slope, 2e-3 * se)
    audit.ledger.check(None, "the trend: standard error", row, "se", se, IN_SE * se)
    for side, key in (-1, "lower"), (1, "upper"):
        limit = slope + side * audit.z * se
        audit.ledger.check(None, f"the trend: {key} limit", row, key, limit, 3 * IN_SE * se)
    _check_direction(audit, None, "the trend", row, no_change=0)


def _check_direction(
    audit: Context, survey: str | None, name: str, row: Row, no_change: float
) -> None:
    """A change that is called clear must have an interval that excludes "no change"."""
    if row.get("direction") in ("up", "down"):
        is_down = row["upper"] is not None and row["upper"] < no_change
        found = "up" if row["lower"] > no_change else "down" if is_down else "unclear"
        audit.ledger.compare(survey, f"{name}: direction", row["direction"], found)


# ---- One survey


def _check_statistics(audit: Context, catch: Catch, row: Row) -> None:
    check = partial(audit.ledger.check, catch.label)
    if row.get("chao_bound") is not None:
        bound = statistics.chao_bound(catch.captures) + catch.deaths
        check("Chao's bound", row, "chao_bound", bound, 1e-6 * bound)
    if row.get("closure_p_value") is not None or row.get("closure_statistic") is not None:
        assert catch.histories is not None, "the closure test needs histories"
        statistic = statistics.closure_statistic(catch.histories)
        check("the closure statistic", row, "closure_statistic", statistic, 1e-6)
        check("its p-value", row, "closure_p_value", ndtr(statistic), 1e-6)


def _check_groups(audit: Context, survey: str, division: Row, rows: list[Row]) -> None:
    """The size of each group is ν Σ p_i over its complete records, and then its deaths."""
    ledger, catch = audit.ledger, audit.folder.catches[survey]
    column, estimate = division["column"], audit.fits.headline(survey, audit.fits.likelihood_method)
    if audit.folder.is_shared:
        raise Unavailable("The audit does not recompute the groups of a shared model.")
    header = f"{column} (covariate)" if f"{column} (covariate)" in catch.rows else column
    texts = catch.rows[header]
    edges = [-math.inf, *sorted(set(division["cuts"] or ())), math.inf]
    for place, row in enumerate(rows):
        is_member = _members(
            texts, row["group"], edges[place : place + 2] if len(edges) > 2 else []
        )
        sizes = []
        for fit in estimate.fits:
            (pool,) = fit.problem.pools
            share = fit.weights[0] @ is_member[~catch.died][pool.records]
            sizes.append((fit.problem.caught[0] + fit.unseen[0]) * share)
        size = estimate.weights @ sizes + is_member[catch.died].sum()
        name = f"{column} = {ledger.take(row, 'group')}"
        tolerance = abundance_tolerance(estimate.value, estimate.se)
        ledger.check(survey, f"{name}: animals caught", row, "caught", is_member.sum())
        ledger.check(survey, f"{name}: abundance", row, "abundance", size, tolerance)


def _members(texts: pd.Series, group: object, edges: list[float]) -> Bools:
    numbers = pd.to_numeric(texts, errors="coerce")
    if group == "died, not recorded":
        raise Unavailable("The audit does not recompute a group of deaths alone.")
    if edges:
        return ((edges[0] <= numbers) & (numbers < edges[1])).to_numpy()
    return (
        texts.map(fold) == fold(group) if isinstance(group, str) else numbers == group
    ).to_numpy()
