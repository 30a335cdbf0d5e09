"""Several surveys in a terminal: the content of `capmiss check` and `capmiss fit` with --by."""

from collections.abc import Sequence
from typing import Any

from capmiss_lib.common.groups import grouped
from capmiss_lib.common.note import Note
from capmiss_lib.common.progress import steps
from capmiss_lib.errors import attempt, value
from capmiss_lib.estimation import display
from capmiss_lib.estimation.specification import Specification
from capmiss_lib.estimation.stored import FORMAT, named_row
from capmiss_lib.reading import summary
from capmiss_lib.report.programme import fit_together
from capmiss_lib.report.seasons import Season, advice_to_share, fitted_seasons, read_all
from capmiss_lib.report.settings import Settings
from capmiss_lib.report.words.phrases import named
from capmiss_lib.survey import Survey

Shown = tuple[dict[str, Any], str]
"""For a program, and for a person."""


def checked(settings: Settings) -> Shown:
    seasons, rows = read_all(settings), []
    if all(season.failure for season in seasons):
        value(seasons[0].read)
    table: display.Table = [("Survey", "Caught", "Occasions", "Recaptured")]
    for season in seasons:
        if not isinstance(survey := season.read, Survey):
            rows.append(season.stored())
            table.append((season.label, "not read"))
            continue
        rows.append(named_row(season.label, season.group, summary.as_dict(survey)))
        counts = survey.n, survey.occasions or "", (survey.captures > 1).sum()
        table.append((season.label, *map(str, counts)))
    shown = display.Display(f"{len(seasons)} surveys", {}, [table], _notes(seasons, rows, False))
    return {"surveys": rows}, display.as_text(shown)


def fitted(settings: Settings) -> Shown:
    seasons, [model] = read_all(settings), settings.model
    if settings.share:
        stored = fit_together(seasons, settings).fit.to_dict()
        shown = display.of_joint(stored)
    else:
        how = settings.method, settings.strata, settings.level, settings.seed
        for season in steps(seasons, "Surveys"):
            if isinstance(season.read, Survey):
                season.fits = {model: attempt(Specification(model, *how).fit, season.read)}
        fitted_seasons(seasons, settings)
        stored = {"format": FORMAT, "model": model, "method": settings.method}
        stored |= {"level": settings.level, "notes": [*filter(None, [advice_to_share(seasons)])]}
        facts = {"Model": f"{model}, fitted to each survey alone"}
        shown = display.Display(f"{len(seasons)} surveys", facts, [], stored["notes"])

    rows = [season.stored() for season in seasons]
    for season, row in zip(seasons, rows, strict=True):
        if not season.failure:
            row["notes"] = list(map(str, season.fit.notes if season.fits else season.survey.notes))
    tables = [display.survey_table(rows), *shown.tables[1:]]
    shown = shown._replace(tables=tables, notes=[*_notes(seasons, rows, True), *shown.notes])
    return stored | {"surveys": rows}, display.as_text(shown)


def _notes(
    seasons: Sequence[Season], rows: Sequence[dict[str, Any]], only_warnings: bool
) -> list[str]:
    """Each failure and note once, after the surveys that it concerns."""
    failures = [(Note(str(s.failure), "failed", "warning"), s.label) for s in seasons if s.failure]
    notes = [(Note.of(x, "stored"), row["season"]) for row in rows for x in row.get("notes", [])]
    return [
        Note(f"{named(labels)}: " * (len(labels) < len(seasons)) + n.message, n.code, n.severity)
        for n, labels in grouped(failures + notes).items()
        if n.is_warning or not only_warnings
    ]
