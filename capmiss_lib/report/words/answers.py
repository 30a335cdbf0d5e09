"""The answer for one season."""

import filecmp
import math
from collections.abc import Iterator

import pandas as pd

from capmiss_lib.common.bundled import bundled
from capmiss_lib.common.text import METHOD_NAMES, counted, percent
from capmiss_lib.errors import CapmissError, value
from capmiss_lib.estimation.averaging import Average
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.single import Fit
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.seasons import (
    Answer,
    Season,
    columns_with_gaps,
    incomplete_count,
)
from capmiss_lib.report.shapes import Shapes
from capmiss_lib.report.words import cautions, hidden
from capmiss_lib.report.words.phrases import estimate, limits, number, quoted
from capmiss_lib.survey.survey import Survey, describe_effort

_SHIPPED = {
    "example.csv": (
        "This is the example that comes with capmiss: real birds (yellow-bellied prinias at Mai "
        "Po, Hong Kong, from the R package VGAM), with some wing lengths withheld on purpose."
    ),
    "synthetic_seasons.csv": "This is capmiss's synthetic example: no animal in it is real.",
}


def answer(season: Season) -> Iterator[Block]:
    """The estimate in a sentence, then whatever a reader must know before using it."""
    if season.failure:
        yield blocks.warning(str(season.failure), "No estimate")
        if stand_in := season.answer:
            yield blocks.paragraph(stands_in(stand_in))
        return
    headline, settings = value(season.answer), value(season.settings)
    yield blocks.answer(sentence(headline, settings.level))
    if isinstance(season.shapes, Shapes):
        yield blocks.paragraph(hidden.beside(season.shapes))
    yield from (blocks.warning(note.message) for note in cautions.warnings_of(season))
    if season.shared:
        yield blocks.paragraph(_caught(season.survey, headline), "Its capture model is shared.")
        return
    fit, average = season.fit, season.average if isinstance(season.average, Average) else None
    for model, outcome in season.fits.items():
        if isinstance(outcome, CapmissError):
            yield blocks.warning(str(outcome), f"The model ‘{model}’ could not be fitted")
    if isinstance(season.average, CapmissError):
        yield blocks.warning(str(season.average), "This is the first model, not an average")
    yield blocks.paragraph(_caught(fit.survey, headline), incomplete(fit), how(fit, average))
    if isinstance(season.comparison, pd.DataFrame) and not cautions.model_matters(
        season.comparison
    ):
        yield blocks.paragraph(cautions.model_range(season.comparison))
    own = [note for note in (average or fit).notes if note not in fit.survey.notes]
    notes: list[str] = [note for note in own if not note.is_warning]
    if reading := sum(not note.is_warning for note in fit.survey.notes):
        notes.append(f"See {counted(reading, 'note')} on the file under “What was read”.")
    yield blocks.bullets(notes)
    if label := shipped_label(season):
        yield blocks.aside(label)


def stands_in(answer: Answer) -> str:
    gives = estimate(answer.abundance, answer.lower, answer.upper)
    return f"The model ‘{answer.model}’ could be fitted, and gives {gives}."


def shipped_label(season: Season) -> str | None:
    """The shipped data says what it is, however the report was asked for."""
    shipped = bundled("data") / season.file.name
    if season.file.name in _SHIPPED and filecmp.cmp(season.file, shipped, shallow=False):
        return _SHIPPED[season.file.name]
    return None


def sentence(answer: Answer, level: float, subject: str = "The population") -> str:
    lower, upper = answer.interval()
    interval = f"{percent(level)} confidence interval"
    if math.isinf(upper):
        lacks = "no upper limit" if math.isfinite(answer.abundance) else "no finite estimate"
        if not answer.n <= lower < math.inf:
            return blocks.join("This survey gives", blocks.strong(f"{lacks}."))
        return blocks.join(
            f"{subject} is probably",
            blocks.strong(f"at least {number(lower)} animals"),
            f"(the lower end of the {interval}), but this survey gives {lacks}.",
        )
    every = ", which is just those that were caught" * (
        answer.status == "boundary" and answer.n > 0
    )
    return blocks.join(
        f"{subject} is estimated at",
        blocks.strong(f"{counted(round(answer.abundance), 'animal')}{every},"),
        f"with a {interval} of",
        blocks.strong(f"{limits(lower, upper)}."),
    )


def _caught(survey: Survey, answer: Answer) -> str:
    caught = f"The survey caught {survey.n:,} different animals {describe_effort(survey.occasions)}"
    unseen = answer.abundance - survey.n
    if answer.status != "ok" or unseen < 1:
        return f"{caught}."
    return f"{caught}, so an estimated {unseen / answer.abundance:.0%} were never seen."


def incomplete(fit: Fit | JointFit) -> str:
    if not incomplete_count(fit):
        return ""
    fate = "left out" if fit.method == "cc" else "allowed for, not dropped"
    gaps = quoted(columns_with_gaps(fit), "or")
    return f"Records that lack {gaps} ({incomplete_count(fit):,} of them) were {fate}."


def how(fit: Fit | JointFit, average: Average | None) -> str:
    models = f"with the capture model ‘{fit.model}’"
    if average:
        models = f"averaged over {quoted(average.table['model'])} by their Akaike weights"
    shared = ", shared by all the surveys" * isinstance(fit, JointFit)
    penalty = " The penalty assumes that the population is not far above Chao's lower bound."
    said = f"The method is {METHOD_NAMES[fit.method]}, {models}{shared}."
    return said + penalty * (fit.method == "penalised")
