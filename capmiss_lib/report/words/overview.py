"""The answer across several seasons: the latest figure, the trend, one table and one figure."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from capmiss_lib.common.groups import grouped
from capmiss_lib.common.text import counted, percent, shown_values
from capmiss_lib.errors import CapmissError, attempt, value
from capmiss_lib.estimation.averaging import Average
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.result import Ratio
from capmiss_lib.estimation.trend import Trend
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.programme import Programme, latest
from capmiss_lib.report.seasons import Answer, Season, advice_to_share, real, successive
from capmiss_lib.report.settings import Settings
from capmiss_lib.report.shapes import Shapes
from capmiss_lib.report.timeline import Timeline, timeline
from capmiss_lib.report.words import answers, cautions, estimates, hidden
from capmiss_lib.report.words.phrases import NONE, estimate, limits, named, number, p_value

MOST_NAMED = 3


def overview(seasons: Sequence[Season], programme: Programme | None = None) -> Iterator[Block]:
    settings, programme = value(seasons[0].settings), programme or Programme()
    warnings = list(_warnings(seasons, programme))
    yield blocks.answer(headline(seasons, settings, programme))
    yield blocks.paragraph(
        trend(seasons, settings, programme),
        _changes(seasons),
        blocks.strong(f"Read the {counted(len(warnings), 'warning')} below.") * bool(warnings),
    )
    if programme.joint:
        total = f"All the surveys sum to {estimate(*programme.joint.total())}."
        shapes = programme.shapes
        yield blocks.paragraph(total, hidden.beside(shapes) if isinstance(shapes, Shapes) else "")
    table = estimates_table(seasons, settings)
    yield table.html
    yield blocks.aside(table.caption)
    yield _figure(real(seasons), settings)
    yield from warnings
    first = next(season for season in seasons if not season.failure)
    fit = programme.fit if programme.fits else first.fit
    average = programme.average or (first.average if isinstance(first.average, Average) else None)
    is_joint = isinstance(fit, JointFit)
    yield blocks.paragraph(answers.how(fit, average), answers.incomplete(fit) * is_joint)
    if programme.joint:
        yield blocks.bullets(note for note in programme.joint.notes if not note.is_warning)
    if label := answers.shipped_label(first):
        yield blocks.aside(label)


def headline(seasons: Sequence[Season], settings: Settings, programme: Programme) -> str:
    """Each site's latest survey; or, where the seasons are no series in time, all of them."""
    seasons = real(seasons)
    when, level = attempt(timeline, seasons, settings), settings.level
    last = latest(seasons, when) if isinstance(when, Timeline) else list(seasons)
    sites = f"{len(last)} sites at their latest surveys" if isinstance(when, Timeline) else ""
    found = [season.answer for season in last if season.answer]
    if len(last) == 1 == len(found):
        return answers.sentence(
            found[0], level, f"In the latest survey ({last[0].name}), the population"
        )
    if programme.joint and len(found) == len(last):
        size, lower, upper = programme.joint.total([season.label for season in last])
        total = Answer(sum(answer.n for answer in found), size, math.nan, lower, upper)
        return answers.sentence(
            total, level, f"The total for the {sites or f'{len(last)} surveys'}"
        )
    answered = [season for season in seasons if season.answer]
    if len(last) == 1 and isinstance(when, Timeline):  # It failed, so the one before is given too.
        last += latest(answered, timeline(answered, settings))
    each = [
        f"{s.name}: {estimate(a.abundance, a.lower, a.upper) if (a := s.answer) else 'no estimate'}"
        for s in last
    ]
    which = "The latest estimates" if sites else "The estimates"
    return blocks.join(f"{which}, with {percent(level)} intervals:", f"{named(each, 8)}.")


def trend(seasons: Sequence[Season], settings: Settings, programme: Programme) -> str:
    if not isinstance(slope := programme.trend, Trend):
        return f"No trend is given. {slope}" if slope and len(seasons) > 2 else ""
    change, lower, upper = (
        f"{math.expm1(min(x, 50)):+z.{int(abs(x) < 0.1)}%}".replace("-", "−") for x in slope[:3]
    )
    verdict = "a rise" if slope.lower > 0 else "a decline" if slope.upper < 0 else "no clear change"
    sites = len({season.series for season in real(seasons)})
    return (
        f"The trend{f' over the {sites} sites together' * (sites > 1)} is {change} per "
        f"{timeline(real(seasons), settings).unit} ({percent(settings.level)} interval {lower} to "
        f"{upper}): {verdict}. It describes these surveys, and is no forecast."
    )


def estimates_table(seasons: Sequence[Season], settings: Settings) -> blocks.Table:
    by = list(seasons[0].group) if len(settings.files) == 1 else []
    has_ratios = any(season.ratio for season in seasons)
    header = [*(by or ["Season"]), "Occasions", "Caught", "Estimate"]
    header += [f"{percent(settings.level)} interval", *["Ratio to previous"] * has_ratios]
    rows, stored = [], []
    decimals = int(any(season.answer and season.answer.upper < 20 for season in seasons))
    for season in seasons:
        facts, answer, ratio = season.stored(), season.answer, season.ratio
        names = [shown_values(season.group)[name] for name in by] or [season.label]
        found = ["not fitted", NONE]
        if answer:
            size = number(answer.abundance, decimals) + "†" * bool(answer.model)
            found = [size, limits(answer.lower, answer.upper, decimals)]
        change = NONE
        if isinstance(ratio, Ratio) and (ratio.lower > 0 or math.isfinite(ratio.upper)):
            change = limits(ratio.lower, ratio.upper, 2)
            if math.isfinite(ratio.estimate):
                change = f"{number(ratio.estimate, 2)} ({change})"
        counts = [number(facts["occasions"]), number(facts["n"])]
        rows.append([*names, *counts, *found, *[change] * has_ratios])
        ends = ratio if isinstance(ratio, Ratio) else [None] * 3
        stored.append(facts | dict(zip(["ratio", "ratio_lower", "ratio_upper"], ends, strict=True)))
    caption = blocks.join(
        "Estimated abundance.",
        "A ratio of 1 is no change; its interval is a better guide than whether two surveys' own "
        "intervals overlap. There is none beside a survey without an estimate, or between two that "
        "caught nothing." * has_ratios,
        "† From a later model, because the first could not be fitted."
        * any(season.answer and season.answer.model for season in seasons),
    ).unescape()
    return blocks.Table("estimates", caption, header, rows, pd.DataFrame(stored), len(by) or 1)


def _figure(seasons: Sequence[Season], settings: Settings) -> Block:
    from capmiss_lib import plots

    caption = (
        f"Each survey's estimate and {percent(settings.level)} interval. An arrow means no upper "
        "limit, and a cross is the number caught."
    )
    when = attempt(timeline, seasons, settings)
    if not isinstance(when, Timeline):
        return blocks.Figure(
            plots.seasons({s.label: s.answer for s in seasons}), "seasons", caption
        )
    table = pd.DataFrame([season.stored() for season in seasons])
    table = table.assign(site=[s.series for s in seasons], time=when.places, order=when.times)
    table["upper"] = [season.answer.upper if season.answer else math.nan for season in seasons]
    return blocks.Figure(plots.sites(table), "seasons", caption)


def _changes(seasons: Sequence[Season]) -> str:
    ratios = [(a, b, b.ratio) for a, b in successive(seasons) if isinstance(b.ratio, Ratio)]
    clear = [
        f"The population was {'higher' if ratio.lower > 1 else 'lower'} in {later.name} than in "
        f"{earlier.name} (ratio {limits(ratio.lower, ratio.upper, 2)})."
        for earlier, later, ratio in ratios
        if ratio.lower > 1 or ratio.upper < 1
    ]
    if len(clear) > MOST_NAMED:
        return f"Of {len(ratios)} changes from one survey to the next, {len(clear)} are clear."
    if len(clear) < len(ratios):
        clear.append(
            f"No {'other ' if clear else ''}change from one season to the next is more than chance "
            "could explain."
        )
    return " ".join(clear)


def _warnings(seasons: Sequence[Season], programme: Programme) -> Iterator[Block]:
    """One for each kind, with the first season's words."""
    for model, fit in programme.fits.items():
        if isinstance(fit, CapmissError):
            yield blocks.warning(str(fit), f"The model ‘{model}’ could not be fitted")
    yield from (blocks.warning(note.message) for note in cautions.joint_warnings(programme))
    for (lead, _), found in grouped(_of_seasons(seasons)).items():
        names, (name, message) = list(dict.fromkeys(name for name, _ in found)), found[0]
        if len({text for _, text in found}) > 1:
            message = f"{message} (That is for {name}; results.json has the others.)"
        advice = advice_to_share(seasons) * (lead == "No estimate")
        yield blocks.warning(f"{message} {advice}".strip(), f"{lead} for {named(names, 6)}")


def _of_seasons(seasons: Sequence[Season]) -> Iterator[tuple[tuple[str, str], tuple[str, str]]]:
    """Each warning's lead and code, then its season and its words. Failures come first."""
    for season in seasons:
        for model, why in season.failures(value(season.settings).model).items():
            if season.answer or why is season.failure:
                lead = f"No fit of ‘{model}’" if season.answer else "No estimate"
                yield (lead, ""), (season.name, str(why))
        for step, outcome in {"ratio": season.ratio, "average": season.average}.items():
            if isinstance(outcome, CapmissError):
                yield (f"No {step}", ""), (season.name, str(outcome))
    for season in (season for season in seasons if not season.failure):
        for note in cautions.warnings_of(season):
            yield ("Warning", note.code), (season.name, note.message)


def joint_models(programme: Programme) -> Iterator[Block]:
    table = value(programme.comparison)
    yield blocks.paragraph(cautions.model_range(table), "Each figure is the total of all surveys.")
    alone = [value(programme.fits[model]).abundance for model in table["model"]]
    yield from estimates.compared(table.assign(alone=alone), programme.fit)


def sharing(programme: Programme) -> Iterator[Block]:
    test = value(programme.sharing)
    assert isinstance(test.null, JointFit)
    rejected, few = test.p_value <= cautions.SIGNIFICANT, test.null.n < 20 * (test.df + 1)
    yield blocks.paragraph(
        blocks.strong("No." if rejected else "Yes, as far as this test can tell."),
        f"Giving each of the {test.df + 1} largest surveys a capture probability of its own "
        f"{'improves' if rejected else 'does not clearly improve'} the fit (χ² = "
        f"{number(test.statistic, 1)} on {counted(test.df, 'degree')} of freedom, "
        f"{p_value(test.p_value)}).",
        "Surveys this small can show only large differences." * (few and not rejected),
        "Where a survey was harder to trap than the rest, its estimate is too low.",
    )
