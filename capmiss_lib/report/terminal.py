"""What the commands print of several surveys, and of a report."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from capmiss_lib.analysis.analysis import (
    SHARING_ADVICE,
    are_too_small,
    require_estimate,
    surveys_of,
)
from capmiss_lib.analysis.estimates import fit_models
from capmiss_lib.analysis.ordering import order_surveys
from capmiss_lib.analysis.outcome import Outcome
from capmiss_lib.analysis.rules import WEIGHED_BY_THE_VERDICT
from capmiss_lib.analysis.seasons import Season, read_all
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.common.groups import grouped
from capmiss_lib.common.note import Note
from capmiss_lib.common.progress import steps
from capmiss_lib.common.text import shown_values
from capmiss_lib.diagnostics.reasons import TITLES
from capmiss_lib.errors import InputError
from capmiss_lib.estimation import display
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.multi_survey import named_row, survey_row
from capmiss_lib.estimation.result import FORMAT
from capmiss_lib.reading import summary
from capmiss_lib.report.phrases import estimate, named
from capmiss_lib.report.prose import prose_for
from capmiss_lib.report.revision import revision_of

Printed = tuple[dict[str, Any], str]
"""The same content for a program, and for a person."""


def checked(settings: Settings) -> Printed:
    """The content of `capmiss check --by`."""
    seasons = _in_order(settings)
    surveys_of(seasons)
    rows = []
    table: display.TextTable = [("Survey", "Caught", "Occasions", "Recaptured")]
    for season in seasons:
        if survey := season.read.value:
            rows.append(named_row(season.label, season.group, summary.as_dict(survey)))
            counts = survey.n, survey.occasions or "", (survey.captures > 1).sum()
            table.append((season.label, *map(str, counts)))
        else:
            rows.append(_row(season, season.read))
            table.append((season.label, "not read"))
    shown = display.Display(f"{len(seasons)} surveys", {}, [table], _notes(rows))
    return {"surveys": rows}, display.as_text(shown)


def fitted(settings: Settings) -> Printed:
    """The content of `capmiss fit` with several surveys."""
    seasons, [model] = _in_order(settings), settings.model
    results: dict[Season, Outcome[Any]] = {season: season.read for season in seasons}
    if settings.share:
        if len(seasons) < 2:
            raise InputError(
                "--share needs several surveys: give more files, or split one with --by."
            )
        joint = fit_models(surveys_of(seasons), settings)[model].get()
        assert isinstance(joint, JointFit)
        results |= {each: Outcome(joint.subtotal([each.label])) for each in seasons if each.read}
        stored = joint.to_dict()
        shown = display.of(stored)
    else:
        fits = {s: fit_models(s.read.get(), settings) for s in steps(seasons, "Surveys") if s.read}
        require_estimate(seasons, fits)
        results |= {season: own[model] for season, own in fits.items()}
        advice = [SHARING_ADVICE] if are_too_small(fits) else []
        stored = {"format": FORMAT, "model": model, "method": settings.method}
        stored |= {"level": settings.level, "notes": advice}
        facts = {"Model": f"{model}, fitted to each survey alone"}
        shown = display.Display(f"{len(seasons)} surveys", facts, [], advice)

    rows = [_row(season, results[season]) for season in seasons]
    tables = [display.survey_table(rows), *shown.tables[1:]]
    warnings = [note for note in _notes(rows) if note.is_warning]
    shown = shown._replace(tables=tables, notes=[*warnings, *shown.notes])
    return stored | {"surveys": rows}, display.as_text(shown)


def reported(results: dict[str, Any], earlier: Path | None) -> Iterator[str]:
    """What to quote for each survey, and what has changed since the report kept in `earlier`."""
    for row in results["surveys"]:
        quote = row["quote"]
        text = "quote no estimate"
        if quote:
            lower, upper = (math.inf if quote[k] is None else quote[k] for k in ("lower", "upper"))
            text = f"quote {estimate(quote['estimate'], lower, upper)}"
        yield f"{row['season']}: {TITLES[row['verdict']].lower()}; {text}"
    if revision := revision_of(earlier, results["surveys"]):
        yield prose_for().answer.revision(revision).striptags()


def troubles(results: dict[str, Any]) -> Iterator[str]:
    """Why a report's verdicts are poor, its other warnings, and what could not be fitted."""
    fitted = [row for row in results["surveys"] if row["status"] != "failed"]
    reasons = grouped((text, row["season"]) for row in fitted for text in row["reasons"])
    for text, labels in reasons.items():
        if (note := Note.of(text, "stored")).is_warning:
            yield f"Warning for {named(labels)}: {note.message}"
    for each in results["warnings"]:
        if each["code"] not in WEIGHED_BY_THE_VERDICT:
            yield f"Warning for {each['season']}: {each['message']}"
    for each in results["failures"]:
        yield f"Not fitted: {each['season']} ({each['model']}): {each['message']}"
    if results["advice"]:
        yield results["advice"]


def _in_order(settings: Settings) -> Sequence[Season]:
    return order_surveys(read_all(settings), settings.reading.get("date_order")).seasons


def _row(season: Season, result: Outcome[Any]) -> dict[str, Any]:
    row = survey_row(season.label, shown_values(season.group), season.read.value, result.value)
    if result:
        return row | {"notes": [str(note) for note in result.get().notes]}
    return row | {"message": result.reason}


def _notes(rows: Sequence[dict[str, Any]]) -> list[Note]:
    """Each failure and note once, after the surveys that it concerns."""
    failures = [
        (Note(r["message"], "failed", "warning"), r["season"]) for r in rows if "message" in r
    ]
    notes = [(Note.of(x, "stored"), row["season"]) for row in rows for x in row.get("notes", [])]
    found = []
    for note, labels in grouped(failures + notes).items():
        whose = f"{named(labels)}: " if len(labels) < len(rows) else ""
        found.append(Note(whose + note.message, note.code, note.severity))
    return found
