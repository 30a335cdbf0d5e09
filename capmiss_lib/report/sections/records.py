"""What the files hold, before any model, and where the results came from."""

import math
import platform
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version

import numpy as np
from markupsafe import Markup

from capmiss_lib.analysis.details import columns_with_gaps, needed_columns
from capmiss_lib.analysis.seasons import Season, checksum
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.common.groups import grouped
from capmiss_lib.common.text import counted, listing
from capmiss_lib.estimation.single import Fit
from capmiss_lib.reading import summary
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.phrases import named
from capmiss_lib.report.prose import Prose
from capmiss_lib.survey import Survey

MOST_OF_A_KIND = 3
"""So many notes that differ only in their numbers are shown for surveys without sections."""


def reading(say: Prose, survey: Survey) -> Iterator[Block]:
    source = survey.source
    assert source is not None
    deaths = f", of which {survey.deaths:,} died in the trap" if survey.deaths else ""
    frequencies = survey.frequencies[: survey.captures.max(initial=1)]
    used = "; ".join(f"{listing(columns, 3)} ({role})" for role, columns in source.roles.items())
    facts = [
        ("File", f"{source.name} ({say.in_unit(source.layout)})"),
        ("Columns used", used),
        ("Covariates", listing(list(survey.covariates.columns), 12) or "none"),
        (say.in_unit("Animals"), f"{survey.n:,}{deaths}"),
        ("Occasions", str(survey.occasions or "none: captures could happen at any time")),
        ("Caught 1, 2, … times", ", ".join(map(str, frequencies))),
    ]
    if len(source.excluded):
        facts.append(("Records left out", f"{len(source.excluded):,}; animals.csv says why"))
    yield blocks.facts(facts)
    yield blocks.bullets(map(say.in_unit, survey.notes))


def reading_of_all(say: Prose, seasons: Sequence[Season]) -> Iterator[Block]:
    """For seasons without sections of their own: the totals, and their notes."""
    read = {season.name: season.read.get() for season in seasons if season.read}
    captures = np.concatenate([survey.captures for survey in read.values()])
    sources = [survey.source for survey in read.values() if survey.source]
    files = dict.fromkeys(f"{source.name} ({say.in_unit(source.layout)})" for source in sources)
    yield blocks.facts(
        [
            ("Files", listing(list(files))),
            ("Surveys", f"{len(read):,}"),
            (
                say.in_unit("Animals"),
                f"{len(captures):,}, counted once in every survey that caught them",
            ),
            ("Caught 1, 2, … times", ", ".join(map(str, np.bincount(captures)[1:]))),
        ]
    )
    yield blocks.bullets(map(say.in_unit, _notes_of_all(read)))
    yield blocks.aside(say.records.more_notes())


def _notes_of_all(surveys: dict[str, Survey]) -> Iterator[str]:
    """Each note once, after exactly the surveys that have it."""
    having = grouped(
        (str(note), name)
        for name, each in surveys.items()
        for note in each.notes
        if not note.is_warning
    )
    # Notes of one kind differ in their numbers and lines, but begin with the same words.
    kinds = grouped((tuple(re.findall(r"[^\W\d]{3,}", note)[:3]), note) for note in having)
    for notes in kinds.values():
        for note in notes[:MOST_OF_A_KIND]:
            yield note if len(having[note]) == len(surveys) else f"{named(having[note])}: {note}"
        if rest := notes[MOST_OF_A_KIND:]:
            yield f"{counted(len(rest), 'more note')} of that kind, with other numbers."


def missing(say: Prose, fit: Fit) -> Iterator[Block]:
    """Who lacks what, by times caught, among the columns that this fit needs."""
    from capmiss_lib import plots

    survey, columns = fit.survey.survivors(), columns_with_gaps(fit)
    if not columns:
        yield blocks.paragraph(say.records.nothing_missing(needed_columns(fit)))
        return
    lacking, once = survey.covariates[columns].isna().any(axis=1).to_numpy(), survey.captures == 1
    shares = [lacking[group].mean() if group.any() else math.nan for group in (once, ~once)]
    yield blocks.paragraph(say.records.missing(columns, lacking.sum(), survey.n, *shares))
    names = ["animals (covariate)" if name == "animals" else name for name in columns]
    shown = summary.missing_by_captures(survey)[["animals", *names]]
    header = ["Times caught", say.in_unit("Animals"), *(f"Lacking {name}" for name in columns)]
    yield blocks.table(header, shown.itertuples(), text=0)
    yield blocks.Figure(plots.missingness(survey, columns), "missing", say.records.missing_figure())


def provenance(seasons: Sequence[Season], settings: Settings) -> Iterator[Block]:
    """Files appear by name and checksum: their place on one computer is no part of the result."""
    facts: list[tuple[str, object]] = [
        (path.name, blocks.join("SHA-256", blocks.code(checksum(path, seasons))))
        for path in settings.inputs
    ]
    facts += [
        (name, blocks.code("; ".join(map(str, value)) if isinstance(value, list) else str(value)))
        for name, value in settings.parameters().items()
        if name not in ("files", "occasion_data", "title", "description")
    ]
    packages = ("capmiss", "numpy", "scipy", "pandas", "formulaic", "matplotlib")
    versions = {"Python": platform.python_version()} | {name: version(name) for name in packages}
    entry = Markup('{} <span class="version">{}</span>')
    listed = Markup(", ").join(entry.format(*each) for each in versions.items())
    yield blocks.facts([*facts, ("Software", listed)])
