"""The Word file: the result, the methods, the main tables and figure, and the references."""

import io
import math
from collections.abc import Iterator, Mapping
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from capmiss_lib.analysis.analysis import FEW_SEASONS, Analysis
from capmiss_lib.common.text import printable
from capmiss_lib.estimation.result import leading_fit
from capmiss_lib.report.blocks import SavedTable, plain
from capmiss_lib.report.prose import Prose
from capmiss_lib.report.section import Drawing
from capmiss_lib.report.sections import answer, candidates, estimates, probabilities
from capmiss_lib.report.sections.manuscript import cited, methods, results

MAIN_FIGURES = "seasons", "models", "profile"
"""The first of these that the report has is the manuscript's figure."""


def manuscript(say: Prose, analysis: Analysis, drawings: Mapping[str, Drawing]) -> bytes:
    import docx
    from docx.shared import Inches

    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    document.core_properties.title = printable(analysis.settings.heading, "")[:255]

    def add(text: str, style: str | None = None) -> Any:
        return document.add_paragraph(printable(text, ""), style)

    of_methods = methods(say, analysis).striptags()
    add(analysis.settings.heading, "Title")
    document.add_heading("Results")
    for paragraph in filter(None, [answer.subject(analysis), *results(say, analysis)]):
        add(paragraph)
    for number, table in enumerate(_tables(say, analysis), 1):
        add(f"Table {number}. {table.caption}", "Caption").paragraph_format.keep_with_next = True
        _add_table(document, table)
        add("")
    for drawing in [drawings[name] for name in MAIN_FIGURES if name in drawings][:1]:
        document.add_picture(io.BytesIO(drawing.files["png"]), width=Inches(5.5))
        add(f"Figure 1. {plain(drawing.caption)}", "Caption")
    document.add_heading("Methods")
    add(of_methods)
    document.add_heading("References")
    for source in cited(of_methods):
        add(source)
    return _undated(document)


def _tables(say: Prose, analysis: Analysis) -> Iterator[SavedTable]:
    """The surveys; then the models and coefficients of the shared model, or of a few surveys."""
    is_several = len(analysis.surveys) > 1
    if is_several:
        yield answer.quotes_table(say, analysis)
    yield estimates.estimates_table(say, analysis)
    if analysis.shared:
        described = {"": analysis.shared.estimates}
    else:
        surveys = analysis.surveys if len(analysis.surveys) <= FEW_SEASONS else analysis.latest
        described = {each.label: each.estimates for each in surveys[:FEW_SEASONS] if each.estimates}
    for label, own in described.items():
        if own.headline is None or not own.assessment:
            continue
        tables = [candidates.table(say, own, analysis.shown if analysis.shared else ())]
        if math.isfinite((fit := leading_fit(own.headline.result)).abundance):
            tables.append(probabilities.coefficients(say, fit))
        yield from (table.of_survey(label) if label and is_several else table for table in tables)


def _add_table(document: Any, table: SavedTable) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.shared import Inches, Pt

    rows = [[printable(plain(cell), "") for cell in row] for row in (table.header, *table.rows)]
    longest = [max([*head.split(), *cells], key=len) for head, *cells in zip(*rows, strict=True)]
    letters = [3 + len(text) + sum(map(str.isupper, text)) / 2 for text in longest]
    grid = document.add_table(0, len(letters), "Table Grid")
    for column, count in zip(grid.columns, letters, strict=True):
        column.width = Inches(min(0.075, 6.6 / sum(letters)) * count)
    for row in rows:
        for place, (cell, text) in enumerate(zip(grid.add_row().cells, row, strict=True)):
            run = cell.paragraphs[0].add_run(text)
            run.font.size, run.bold = Pt(8), row is rows[0]
            if place >= table.text:
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
    # python-docx has no public way to repeat the header on each page.
    grid.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # noqa: SLF001


def _undated(document: Any) -> bytes:
    """The file without the dates in its archive, so that a repeat has the same bytes."""
    dated, undated = io.BytesIO(), io.BytesIO()
    document.save(dated)
    with ZipFile(dated) as source, ZipFile(undated, "w") as copy:
        for name in source.namelist():
            copy.writestr(ZipInfo(name), source.read(name), ZIP_DEFLATED)
    return undated.getvalue()
