"""What failed, and the warnings that the verdict does not already allow for."""

from collections.abc import Iterator
from typing import NamedTuple

from capmiss_lib.analysis.analysis import ALL, SHARING_ADVICE, Analysis
from capmiss_lib.analysis.estimates import Estimates
from capmiss_lib.analysis.rules import WEIGHED_BY_THE_VERDICT
from capmiss_lib.common.groups import grouped
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.phrases import named
from capmiss_lib.report.prose import Prose

NO_ESTIMATE = "No estimate"


class _Entry(NamedTuple):
    lead: str
    code: str
    survey: str
    """Its name; empty for what concerns the whole report."""
    message: str


def section(say: Prose, analysis: Analysis) -> Iterator[Block]:
    return (blocks.warning(message, lead) for lead, message in gathered(say, analysis))


def gathered(say: Prose, analysis: Analysis) -> list[tuple[str, str]]:
    """A lead and a message for each kind of warning, worded for the first survey to have it."""
    found = []
    kinds = grouped(((entry.lead, entry.code), entry) for entry in _entries(say, analysis))
    for (lead, _), entries in kinds.items():
        surveys = list(dict.fromkeys(entry.survey for entry in entries if entry.survey))
        if len(surveys) < 2:
            messages = list(dict.fromkeys(entry.message for entry in entries))
        elif len({entry.message for entry in entries}) == 1:
            messages = [entries[0].message]
        else:
            messages = [
                f"{entries[0].message} (That is for {surveys[0]}; results.json has the others.)"
            ]
        if lead == NO_ESTIMATE and analysis.should_share:
            messages[-1] += f" {SHARING_ADVICE}"
        if surveys and len(analysis.surveys) > 1:
            lead += f" for {named(surveys, 6)}"
        found += [(lead, message) for message in messages]
    return found


def _entries(say: Prose, analysis: Analysis) -> Iterator[_Entry]:
    """The failures come first."""
    if analysis.shared:
        yield from _failures(say, analysis.shared.estimates, "")
    for survey in analysis.surveys:
        name, change = survey.season.name, analysis.changes.get(survey.label)
        if survey.headline is None:
            yield _Entry(NO_ESTIMATE, "", name, say.in_unit(str(survey.failure)))
        elif survey.estimates and not analysis.shared:
            yield from _failures(say, survey.estimates, name)
        if change and not change.ratio:
            yield _Entry("No ratio", "", name, say.in_unit(change.ratio.reason))

    names = {survey.label: survey.season.name for survey in analysis.surveys} | {ALL: ""}
    for label, cautions in analysis.cautions.items():
        for caution in cautions:
            if caution.code not in WEIGHED_BY_THE_VERDICT:
                yield _Entry("Warning", caution.code, names[label], say.warning(caution))


def _failures(say: Prose, estimates: Estimates, name: str) -> Iterator[_Entry]:
    for model, outcome in estimates.fits.items():
        if not outcome:
            yield _Entry(f"No fit of ‘{model}’", "", name, say.in_unit(outcome.reason))
    if estimates.headline and estimates.headline.why_no_average:
        yield _Entry("No average", "", name, say.in_unit(estimates.headline.why_no_average))
    if not estimates.assessment:
        yield _Entry("No verdict", "", name, say.in_unit(estimates.assessment.reason))
