"""What the files hold, before any model, and where the results came from."""

import platform
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version

import numpy as np
from markupsafe import Markup

from capmiss_lib.common.groups import grouped
from capmiss_lib.common.text import counted, listing
from capmiss_lib.estimation.single import Fit
from capmiss_lib.reading import summary
from capmiss_lib.report import blocks
from capmiss_lib.report.blocks import Block
from capmiss_lib.report.seasons import (
    Season,
    checksum,
    columns_with_gaps,
    incomplete_count,
    needed_columns,
)
from capmiss_lib.report.settings import Settings
from capmiss_lib.report.words.phrases import quoted
from capmiss_lib.survey import Survey


def reading(survey: Survey) -> Iterator[Block]:
    source = survey.source
    assert source is not None
    deaths = f", of which {survey.deaths:,} died in the trap" if survey.deaths else ""
    frequencies = survey.frequencies[: survey.captures.max(initial=1)]
    facts = [
        ("File", f"{source.name} ({source.layout})"),
        (
            "Columns used",
            "; ".join(f"{listing(c, 3)} ({role})" for role, c in source.roles.items()),
        ),
        ("Covariates", listing(list(survey.covariates.columns), 12) or "none"),
        ("Animals", f"{survey.n:,}{deaths}"),
        ("Occasions", str(survey.occasions or "none: captures could happen at any time")),
        ("Caught 1, 2, … times", ", ".join(map(str, frequencies))),
    ]
    if len(source.excluded):
        facts.append(("Records left out", f"{len(source.excluded):,}; animals.csv says why"))
    yield blocks.facts(facts)
    yield blocks.bullets(survey.notes)


def reading_of_all(seasons: Sequence[Season]) -> Iterator[Block]:
    """For seasons without sections of their own: the totals, and each kind of note once."""
    read = [season for season in seasons if isinstance(season.read, Survey)]
    surveys = [season.survey for season in read]
    captures = np.concatenate([survey.captures for survey in surveys])
    layouts = dict.fromkeys(f"{s.source.name} ({s.source.layout})" for s in surveys if s.source)
    yield blocks.facts(
        [
            ("Files", listing(list(layouts))),
            ("Surveys", f"{len(surveys):,}"),
            ("Animals", f"{len(captures):,}, counting each once in every survey that caught it"),
            ("Caught 1, 2, … times", ", ".join(map(str, np.bincount(captures)[1:]))),
        ]
    )
    # Notes of one kind differ in their numbers and lines, but open alike.
    kinds = grouped(
        (tuple(re.findall(r"[^\W\d]{3,}", note)[:3]), (season.name, note))
        for season in read
        for note in season.survey.notes
        if not note.is_warning
    )
    yield blocks.bullets(
        note
        if len(found) == len(read) and len({text for _, text in found}) == 1
        else f"{name}{f' (and {len(found) - 1} more)' * (len(found) > 1)}: {note}"
        for found in kinds.values()
        for name, note in found[:1]
    )
    yield blocks.aside("For each survey's own notes and checks, add --details.")


def missing(fit: Fit) -> Iterator[Block]:
    """Who lacks what, by times caught, among the columns that this fit needs."""
    from capmiss_lib import plots

    survey, gaps = fit.survey.survivors(), columns_with_gaps(fit)
    if not gaps:
        needed = needed_columns(fit)
        has = f"Every animal has {quoted(needed)}" if needed else "The model needs no covariate"
        yield blocks.paragraph(f"{has}, so no record is incomplete.")
        return
    lacking, once = survey.covariates[gaps].isna().any(axis=1).to_numpy(), survey.captures == 1
    pattern = ""
    if once.any():
        pattern = (
            f"That is {lacking[once].mean():.0%} of those caught once, and "
            f"{lacking[~once].mean():.0%} of those caught more often."
        )
    yield blocks.paragraph(
        f"There is no {quoted(gaps, 'or')} for {incomplete_count(fit):,} of the "
        f"{counted(survey.n, 'animal')} in the fit.",
        pattern,
    )
    by_captures = summary.missing_by_captures(survey)
    shown = by_captures[
        ["animals", *("animals (covariate)" if g == "animals" else g for g in gaps)]
    ]
    header = ["Times caught", "Animals", *(f"Lacking {name}" for name in gaps)]
    yield blocks.table(header, shown.itertuples(), text=0)
    yield blocks.Figure(
        plots.missingness(survey, gaps),
        "missing",
        "Animals by times caught, with the share that is incomplete.",
    )


def provenance(seasons: Sequence[Season], settings: Settings) -> Iterator[Block]:
    """Files appear by name and checksum: their place on one computer is no part of the result."""
    parameters = settings.parameters()
    facts: list[tuple[str, object]] = [
        (path.name, blocks.join("SHA-256", blocks.code(checksum(path, seasons))))
        for path in settings.inputs
    ]
    facts += [
        (name, blocks.code("; ".join(map(str, value)) if isinstance(value, list) else str(value)))
        for name, value in parameters.items()
        if name not in ("files", "occasion_data", "title", "description")
    ]
    packages = ("capmiss", "numpy", "scipy", "pandas", "formulaic", "matplotlib")
    versions = {"Python": platform.python_version()} | {name: version(name) for name in packages}
    listed = Markup(", ").join(blocks.join(name, marked_version(v)) for name, v in versions.items())
    yield blocks.facts([*facts, ("Software", listed)])


def marked_version(text: str) -> Markup:
    return Markup('<span class="version">{}</span>').format(text)
