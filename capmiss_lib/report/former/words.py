"""The sections, under the names and with the arguments that an earlier notebook gives them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from capmiss_lib.analysis.analysis import Analysis
from capmiss_lib.analysis.details import Groups, typical_animals
from capmiss_lib.analysis.estimates import Estimates
from capmiss_lib.analysis.outcome import Outcome
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.errors import CapmissError, value
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.single import Fit
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.former.programme import Programme, analysis_of
from capmiss_lib.report.former.seasons import SeasonRecord
from capmiss_lib.report.prose import prose_for
from capmiss_lib.report.sections import answer as first
from capmiss_lib.report.sections import (
    candidates,
    checks,
    estimates,
    manuscript,
    probabilities,
    records,
    warnings,
)
from capmiss_lib.survey import Survey

__all__ = [
    "answer",
    "assumptions",
    "catchability",
    "chao",
    "closure",
    "estimators",
    "fit_check",
    "groups",
    "influence",
    "interval",
    "joint_models",
    "methods",
    "missing",
    "models",
    "overview",
    "provenance",
    "reading",
    "reading_of_all",
    "sensitivity",
    "sharing",
    "unmeasured",
]

Seasons = Sequence[SeasonRecord]
Blocks = Iterator[Block]
_SAY = prose_for()


def overview(seasons: Seasons, programme: Programme | None = None) -> Blocks:
    analysis = _analysis(seasons)
    yield from first.first_screen(_SAY, analysis)
    yield from warnings.section(_SAY, analysis)


def answer(season: SeasonRecord) -> Blocks:
    analysis = _analysis([season])
    if len(analysis.surveys) == 1:
        yield from overview([season])
        return
    [survey] = (each for each in analysis.surveys if each.season is season.season)
    sentence = _SAY.answer.sentence(survey.quote, survey.caught, analysis.settings.level, "")
    yield _SAY.answer.box(survey.verdict, "", _SAY.answer.judgement(survey.verdict), sentence)


def reading(survey: Survey) -> Blocks:
    return records.reading(_SAY, survey)


def reading_of_all(seasons: Seasons) -> Blocks:
    return records.reading_of_all(_SAY, [record.season for record in seasons])


def missing(fit: Fit) -> Blocks:
    return records.missing(_SAY, fit)


def interval(fit: Fit) -> Blocks:
    return estimates.of_one_survey(_SAY, fit)


def catchability(fit: Fit | JointFit) -> Blocks:
    return probabilities.section(_SAY, fit, typical_animals(fit))


def groups(season: SeasonRecord, table: pd.DataFrame, runs: int) -> Blocks:
    remark = f"It uses the model ‘{season.checked_fit.model}’ alone."
    return estimates.groups(_SAY, Groups(table, runs), season.fit.level, remark)


def models(season: SeasonRecord) -> Blocks:
    return _compared(value(season.analysed().estimates))


def joint_models(programme: Programme) -> Blocks:
    return _compared(value(programme.shared).estimates)


def estimators(fits: Mapping[str, Fit | CapmissError]) -> Blocks:
    return estimates.estimators(_SAY, {name: Outcome.wrapping(fit) for name, fit in fits.items()})


def unmeasured(outcome: pd.DataFrame | CapmissError | None) -> Blocks:
    table = value(outcome)
    saved = candidates.unmeasured(table.drop(columns="level"), table["level"].iloc[0])
    yield replace(saved, is_shown=True)


def chao(fit: Fit) -> Blocks:
    return checks.chao(_SAY, fit)


def fit_check(season: SeasonRecord) -> Blocks:
    return checks.fit_check(_SAY, value(season.fit_check), _remark(season))


def closure(season: SeasonRecord) -> Blocks:
    return checks.closure(_SAY, value(season.closure))


def influence(season: SeasonRecord) -> Blocks:
    return checks.influence(_SAY, value(season.influence), season.checked_fit, _remark(season))


def sensitivity(season: SeasonRecord, name: str, table: pd.DataFrame) -> Blocks:
    return checks.sensitivity(_SAY, season.checked_fit, name, table, _remark(season))


def sharing(programme: Programme) -> Blocks:
    return checks.sharing(_SAY, value(programme.sharing))


def assumptions(fitted: Seasons, programme: Programme | None = None) -> Blocks:
    return manuscript.assumptions(_SAY, _analysis(fitted))


def methods(fitted: Seasons, settings: Settings, programme: Programme | None = None) -> Blocks:
    return manuscript.section(_SAY, _analysis(fitted))


def provenance(seasons: Seasons, settings: Settings) -> Blocks:
    return records.provenance([record.season for record in seasons], settings)


def _analysis(seasons: Seasons) -> Analysis:
    return seasons[0].analysis or analysis_of(seasons)


def _remark(season: SeasonRecord) -> str:
    return "" if season.checked is season.fit else _SAY.models.by_likelihood()


def _compared(own: Estimates) -> Blocks:
    table = candidates.asked_for(own)
    yield replace(table, is_shown=True)
    yield candidates.figure(_SAY, table)
