"""The one thing that a report says first."""

from collections.abc import Sequence
from dataclasses import dataclass

from capmiss_lib.analysis.outcome import Outcome
from capmiss_lib.analysis.survey import SurveyAnalysis
from capmiss_lib.diagnostics.verdict import Quote, Verdict


@dataclass(frozen=True)
class Answer:
    """The abundance in one survey, or in several of one time that share a model."""

    surveys: Sequence[SurveyAnalysis]
    verdict: Verdict
    quote: Quote | None
    averaged: Quote | None
    """For a supported estimate, the wider interval of the average over all the candidates. None if
    no candidate allows for unobserved heterogeneity."""

    @property
    def caught(self) -> int:
        return sum(survey.caught for survey in self.surveys)


def answer_for(surveys: Sequence[SurveyAnalysis]) -> Answer | None:
    """None where there is no single figure, because the surveys were fitted separately."""
    if len({survey.estimates for survey in surveys}) != 1:
        return None
    judged, labels = surveys[0].assessment, [survey.label for survey in surveys]
    if judged is None:
        return Answer(surveys, "unreliable", None, None)
    averaged = None
    has_heterogeneity = any(fit.design.formula.is_shifted for fit in judged.candidates.fits)
    if judged.verdict == "supported" and has_heterogeneity:
        averaged = Outcome.of(judged.averaged_for, labels).value
    return Answer(surveys, judged.verdict, judged.quote_for(labels), averaged)
