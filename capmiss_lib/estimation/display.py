"""The text and HTML forms of an estimate, made from its stored form."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from capmiss_lib.common.note import Note
from capmiss_lib.common.text import METHOD_NAMES, counted, percent
from capmiss_lib.survey.survey import describe_effort

Stored = Mapping[str, Any]
TextTable = list[Sequence[str]]
"""A header and then rows. The first column holds words, and the others numbers."""


class Display(NamedTuple):
    headline: str
    facts: dict[str, str]
    tables: list[TextTable]
    notes: Sequence[str]


def headline(fit: Stored) -> str:
    """Abundance and its interval, in one line."""
    level = percent(fit["level"])
    if fit["abundance"] is None:
        lower = "" if fit["lower"] is None else f"; {level} lower limit {fit['lower']:.1f}"
        return f"Abundance: no finite estimate{lower}"
    estimate = f"Abundance {fit['abundance']:.1f}"
    if fit["upper"] is None:
        return f"{estimate}, {level} interval from {fit['lower']:.1f}, with no upper limit"
    boundary = " (on the boundary)" if fit["status"] == "boundary" else ""
    return f"{estimate} [{fit['lower']:.1f}, {fit['upper']:.1f}], {level} interval{boundary}"


def of(stored: Stored) -> Display:
    """What is shown of any result. The keys of its stored form tell which kind it is."""
    if "models" in stored:
        return _of_average(stored)
    if "surveys" in stored:
        return _of_joint(stored)
    if "model" in stored:
        return _of_fit(stored)
    return Display(headline(stored), {}, [], stored["notes"])


def _of_fit(fit: Stored) -> Display:
    seed = "" if fit["seed"] is None else f" (seed {fit['seed']})"
    effort = describe_effort(fit["occasions"])
    facts = {
        "Model": fit["model"],
        "Method": METHOD_NAMES[fit["method"]] + seed,
        "Animals": f"{fit['n']} caught {effort}, {fit['complete']} complete",
    }
    if fit["matched_on"]:
        facts["Matched on"] = ", ".join(["captures", *fit["matched_on"]])
    if fit["se"] is not None:
        facts["Standard error"] = f"{fit['se']:.1f}"
    if fit["loglik"] is not None:
        facts["Log-likelihood"] = f"{fit['loglik']:.3f}"
    return Display(
        headline(fit), facts, parameter_tables(fit, bool(fit["occasions"])), fit["notes"]
    )


def _of_average(average: Stored) -> Display:
    facts = {"Method": f"{METHOD_NAMES[average['method']]}, averaged by Akaike weights"}
    if average["se"] is not None:
        facts["Standard error"] = f"{average['se']:.1f}"
    table = model_table(average["models"])
    if "surveys" in average:
        return Display(
            _total(average), facts, [survey_table(average["surveys"]), table], average["notes"]
        )
    return Display(headline(average), facts, [table], average["notes"])


def _of_joint(joint: Stored) -> Display:
    surveys = joint["surveys"]
    facts = {
        "Model": f"{joint['model']}, shared by {counted(len(surveys), 'survey')}",
        "Animals": f"{joint['n']} caught, {joint['complete']} complete",
        "Log-likelihood": f"{joint['loglik']:.3f}",
    }
    tables = [survey_table(surveys), *parameter_tables(joint, bool(surveys[0]["occasions"]))]
    return Display(_total(joint), facts, tables, joint["notes"])


def _total(several: Stored) -> str:
    return headline(several).replace("Abundance", "Total", 1)


def model_table(models: Mapping[str, Stored]) -> TextTable:
    rows = [(name, f"{row['weight']:.3f}", *estimate_cells(row)) for name, row in models.items()]
    return [("Model", "Weight", "Estimate", "Lower", "Upper"), *rows]


def survey_table(surveys: Sequence[Stored]) -> TextTable:
    table: TextTable = [("Survey", "Caught", "Occasions", "Estimate", "Lower", "Upper")]
    for row in surveys:
        numbers = ["not fitted", "", ""] if row["status"] == "failed" else estimate_cells(row)
        table.append(
            (
                row["season"],
                *("" if row[k] is None else str(row[k]) for k in ("n", "occasions")),
                *numbers,
            )
        )
    return table


def estimate_cells(row: Stored) -> list[str]:
    return ["none" if row[k] is None else f"{row[k]:.1f}" for k in ("abundance", "lower", "upper")]


def parameter_tables(fit: Stored, has_occasions: bool) -> list[TextTable]:
    terms: TextTable = [(f"Term ({'logit' if has_occasions else 'log'} scale)", "Estimate", "SE")]
    for term, row in fit["coefficients"].items():
        if row["estimate"] is not None:
            no_error = "unbounded" if row["estimate"] else "boundary"
            terms.append(
                (
                    term,
                    f"{row['estimate']:.4g}",
                    f"{row['se']:.3g}" if row["se"] is not None else no_error,
                )
            )
    classes: TextTable = [("Class", "Share", "Probability" if has_occasions else "Rate")]
    classes += [
        (name, *(f"{x:.3g}" for x in row.values())) for name, row in fit.get("classes", {}).items()
    ]
    return [table for table in (terms, classes) if len(table) > 1]


def as_text(shown: Display) -> str:
    blocks = [
        [shown.headline],
        [f"{name:<16}{value}" for name, value in shown.facts.items()],
        *map(_lines, shown.tables),
        [textwrap.fill(note, 88, subsequent_indent="      ") for note in _labelled(shown.notes)],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _lines(table: TextTable) -> list[str]:
    width = max(len(row[0]) for row in table)
    return [
        row[0].ljust(width) + "".join(f"{cell:>12}" for cell in row[1:]).rstrip() for row in table
    ]


def _labelled(notes: Sequence[str]) -> list[str]:
    return [Note.of(text, "stored").labelled for text in notes]


def as_html(shown: Display) -> str:
    def cell(tag: str, text: str, align: str) -> str:
        return f'<{tag} style="text-align:{align}">{escape(text)}</{tag}>'

    def row(tag: str, cells: Sequence[str]) -> str:
        numbers = "".join(cell(tag, number, "right") for number in cells[1:])
        return f"<tr>{cell(tag, cells[0], 'left')}{numbers}</tr>"

    facts = "".join(
        f"<tr>{cell('th', name, 'left')}{cell('td', value, 'left')}</tr>"
        for name, value in shown.facts.items()
    )
    bodies = [row("th", head) + "".join(row("td", r) for r in rows) for head, *rows in shown.tables]
    tables = "".join(
        f'<table style="margin:0 0 1em">{b}</table>' for b in [facts, *(bodies or [""])]
    )
    notes = "".join(f"<li>{escape(note)}</li>" for note in _labelled(shown.notes))
    # The classes stop Jupyter from reading a $ in a column's name as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f'<p style="font-size:1.2em"><strong>{escape(shown.headline)}</strong></p>'
        f'<div style="display:flex;flex-wrap:wrap;gap:0 2em;align-items:start">{tables}</div>'
        f"{f'<ul>{notes}</ul>' if notes else ''}</div>"
    )
