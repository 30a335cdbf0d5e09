"""The results paragraph of a manuscript. It owns up to whatever failed."""

import math
from collections.abc import Iterator, Sequence

from markupsafe import Markup

from capmiss_lib.common.groups import grouped
from capmiss_lib.common.text import capitalised, counted, percent
from capmiss_lib.diagnostics.closure import ClosureCheck
from capmiss_lib.diagnostics.frequencies import FitCheck
from capmiss_lib.reading.review.cautions import depends_on_occasion
from capmiss_lib.report.programme import Programme
from capmiss_lib.report.seasons import Answer, Season
from capmiss_lib.report.settings import Settings
from capmiss_lib.report.shapes import Shapes
from capmiss_lib.report.words import cautions, hidden, overview
from capmiss_lib.report.words.phrases import limits, named, number, quoted
from capmiss_lib.survey import Survey

_OTHER = "there was a further warning, which the report gives in full"
_FAULTS = {
    "poor_fit": "the model did not fit the capture frequencies",
    "not_closed": "the closure test failed",
    "spread_out": "recaptures were further apart than the closure test expects",
    "chao": "Chao's bound exceeded the upper limit",
    "one_animal": "one animal moved the estimate by over a quarter",
    "better_model": "another of the models fitted far better",
    "model_matters": "a model that fitted about as well gave an estimate outside the interval",
    "unmeasured_differences": "a model with unmeasured differences fitted far better, and gave an "
    "estimate outside the interval",
    "sharing_rejected": "capture probability differed between the surveys, contrary to the model",
}


def findings(
    seasons: Sequence[Season], settings: Settings, programme: Programme, gaps: Sequence[str]
) -> Iterator[str]:
    only = seasons[0] if len(seasons) == 1 else None
    if only and only.answer:
        yield _result(only.answer, settings.level)
    else:
        yield Markup(overview.headline(seasons, settings, programme)).striptags()
        yield overview.trend(seasons, settings, programme) or "Table 1 has every estimate."
    if isinstance(shapes := only.shapes if only else programme.shapes, Shapes):
        yield hidden.beside(shapes).striptags()
    for note in cautions.joint_warnings(programme):
        yield f"{capitalised(_FAULTS.get(note.code, _OTHER))}."

    faults = ((x, s.name) for s in seasons for x in dict.fromkeys(_faults(s, gaps, bool(only))))
    for fault, names in grouped(faults).items():
        some = f"In {len(names)} of the {counted(len(seasons), 'survey')} ({named(names)}), "
        yield f"{capitalised(fault) if only else some + fault}."


def _faults(season: Season, gaps: Sequence[str], is_only: bool) -> Iterator[str]:
    if season.failure:
        yield "the model could not be fitted"
        return
    if season.answer and math.isinf(season.answer.upper) and not is_only:
        yield "there was no upper limit"
    for note in cautions.warnings_of(season):
        yield _FAULTS.get(note.code, _OTHER)
    if isinstance(check := season.fit_check, FitCheck) and "few" in cautions.fit_verdict(check):
        yield "there were too few recaptures or simulations to check the fit"
    if isinstance(test := season.closure, ClosureCheck) and "few" in cautions.closure_verdict(test):
        yield "there were too few recaptures to test closure"
    if by_occasion := [name for name in gaps if _recorded_by_occasion(season.survey, name)]:
        names = quoted(by_occasion, "or")
        yield f"whether {names} was recorded depended on the occasion of first capture"


def _recorded_by_occasion(survey: Survey, name: str) -> bool:
    if survey.histories is None or name not in survey.covariates:
        return False
    missing, first = survey.covariates[name].isna().to_numpy(), survey.histories.argmax(axis=1)
    return bool(missing.any() and depends_on_occasion(missing, first, survey.captures))


def _result(answer: Answer, level: float) -> str:
    interval = f"{percent(level)} interval {limits(*answer.interval())}"
    if not 0 < answer.lower < math.inf and answer.status == "no_finite_estimate":
        interval = "and no limits"
    return {
        "ok": f"The estimate was {number(answer.abundance)} ({interval}).",
        "boundary": f"The estimate was {number(answer.abundance)} ({interval}), on the boundary "
        "set by the number of animals, so the interval's nominal level is approximate.",
        "no_upper_limit": f"The data set no upper limit on abundance ({interval}).",
        "no_finite_estimate": f"The data gave no finite estimate ({interval}).",
    }[answer.status]
