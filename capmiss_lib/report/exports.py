"""Figures, tables and paragraphs as files for other programs. In each, users' text stays text.

None holds a date, so a file that differs from a rerun's is known to have been edited.
"""

import io
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import pandas as pd

from capmiss_lib.common.text import printable
from capmiss_lib.report.blocks import Figure, Table

PRINT_DPI = 200
LONG_TABLE = 40
"""More rows than this do not fit a page."""

_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SAVING: Any = {
    # Text stays text, in fonts that journals accept.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "capmiss",
    "figure.constrained_layout.use": False,
}
_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"`": r"\textasciigrave{}", "'": r"\textquotesingle{}", "−": "$-$", "Δ": r"$\Delta$"}
)


def figure_files(block: Figure, for_print: bool) -> tuple[dict[str, bytes], bool]:
    """The figure in each format, and whether the font lacked any of its letters."""
    import matplotlib.pyplot as plt

    figure, files = block.ax.get_figure(root=True), {}
    assert figure is not None
    with warnings.catch_warnings(record=True) as caught, plt.rc_context(_SAVING):
        warnings.simplefilter("always")
        figure.set_dpi(PRINT_DPI if for_print else figure.dpi)
        # One layout serves every format. While a figure has an engine, saving draws it twice.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        for suffix in _UNDATED if for_print else ["png"]:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=suffix, dpi=figure.dpi, metadata=_UNDATED[suffix])
            files[suffix] = buffer.getvalue()
    plt.close(figure)
    return files, any("missing from font" in str(warning.message) for warning in caught)


def csv_file(table: pd.DataFrame) -> bytes:
    words = table.select_dtypes(exclude=["number", "bool", "boolean"]).columns
    safe = table.copy()
    for column in words:
        safe[column] = table[column].astype(object).map(_inert)
    text = safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    # Without a byte-order mark, Excel garbles whatever is not ASCII.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def _inert(cell: object) -> object:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    runs = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if runs else cell


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as JSON can hold them: what is missing or infinite is None."""
    return [
        {str(k): None if pd.isna(v) or v in (math.inf, -math.inf) else v for k, v in row.items()}
        for row in table.to_dict("records")
    ]


def latex_file(table: Table) -> bytes:
    def line(cells: Sequence[object]) -> str:
        # Without braces, a [ or * at the start of a row would belong to the \\ before it.
        return " & ".join(f"{{{_latex(cell)}}}" for cell in cells) + r" \\"

    columns = "l" * table.text + "r" * (len(table.header) - table.text)
    caption = rf"\caption{{{_latex(table.caption)}}}"
    body = [r"\hline", line(table.header), r"\hline", *map(line, table.rows), r"\hline"]
    if len(table.rows) > LONG_TABLE:
        opening = [r"% Needs \usepackage{longtable}", rf"\begin{{longtable}}{{{columns}}}"]
        lines = [*opening, rf"{caption} \\", *body, r"\end{longtable}"]
    else:
        opening = [r"\begin{table}", r"\centering\footnotesize\setlength{\tabcolsep}{3pt}", caption]
        lines = [
            *opening,
            rf"\begin{{tabular}}{{{columns}}}",
            *body,
            r"\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join([*lines, ""]).encode(errors="replace")


def _latex(text: object) -> str:
    return re.sub(r"-(?=-)", "-{}", printable(str(text), "").translate(_LATEX))


def word_file(parts: Mapping[str, Sequence[str]], table: Table) -> bytes:
    """Each heading and its paragraphs, with the table before the last of them."""
    import docx

    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    for heading, paragraphs in parts.items():
        if heading == [*parts][-1]:
            _add_table(document, table)
        document.add_heading(heading)
        for paragraph in paragraphs:
            document.add_paragraph(printable(paragraph, ""))
    dated, undated = io.BytesIO(), io.BytesIO()
    document.save(dated)
    with ZipFile(dated) as source, ZipFile(undated, "w") as copy:
        for name in source.namelist():
            copy.writestr(ZipInfo(name), source.read(name), ZIP_DEFLATED)
    return undated.getvalue()


def _add_table(document: Any, table: Table) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Inches, Pt

    caption = document.add_paragraph(printable(f"Table 1. {table.caption}", ""), "Caption")
    caption.paragraph_format.page_break_before = len(table.rows) > LONG_TABLE / 4
    rows = [[printable(str(cell), "") for cell in row] for row in (table.header, *table.rows)]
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
