"""Figures and tables as files for other programs. In each, users' text stays text.

None holds a date, so a file that differs from a rerun's is known to have been edited.
"""

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from capmiss_lib.common.text import printable
from capmiss_lib.report.blocks import Figure, SavedTable, plain

PRINT_DPI = 200
LONG_TABLE = 40
"""More rows than this do not fit a page."""

_OF_ANIMALS = "Animals", "Animals caught", "Square root of the number of animals"
"""The labels of the plots that name what is counted. Any other may be the user's text."""
_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SAVING: Any = {
    # Text stays text, in fonts that journals accept.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "capmiss",
    "figure.constrained_layout.use": False,
}
_MATHEMATICS = {"−": "-", "Δ": r"\Delta", "≥": r"\geq", "≤": r"\leq", "≠": r"\neq", "≈": r"\approx"}
_MATHEMATICS |= {"▲": r"\uparrow", "▼": r"\downarrow", "∞": r"\infty"}
_ACCENTS = r"\ifdefined\Umathchar\else\renewcommand{\encodingdefault}{T1}\normalfont\fi"
"""pdfLaTeX has letters such as ą only in the encoding T1. The other engines need nothing."""
_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"`": r"\textasciigrave{}", "'": r"\textquotesingle{}"}
    | {symbol: f"${command}$" for symbol, command in _MATHEMATICS.items()}
)


def figure_files(
    block: Figure, for_print: bool, in_unit: Callable[[str], str]
) -> tuple[dict[str, bytes], bool]:
    """The figure in each format, and whether the font lacked any of its letters."""
    import matplotlib.pyplot as plt

    figure, files = block.ax.get_figure(root=True), {}
    assert figure is not None
    legend = block.ax.get_legend()
    for label in (
        block.ax.xaxis.label,
        block.ax.yaxis.label,
        *(legend.get_texts() if legend else ()),
    ):
        if label.get_text() in _OF_ANIMALS:
            label.set_text(in_unit(label.get_text()))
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


def latex_file(table: SavedTable) -> bytes:
    def line(cells: Sequence[object]) -> str:
        # Without braces, a [ or * at the start of a row would belong to the \\ before it.
        return " & ".join(f"{{{_latex(cell)}}}" for cell in cells) + r" \\"

    columns = "l" * table.text + "r" * (len(table.header) - table.text)
    caption = rf"\caption{{{_latex(table.caption)}}}"
    header = [r"\hline", line(table.header), r"\hline"]
    rows = [*map(line, table.rows), r"\hline"]
    style = rf"{_ACCENTS}\footnotesize\setlength{{\tabcolsep}}{{3pt}}"
    if len(table.rows) > LONG_TABLE:
        opening = [r"% Needs \usepackage{longtable}", r"\begingroup", style]
        opening += [rf"\begin{{longtable}}{{{columns}}}", rf"{caption} \\"]
        heads = [*header, r"\endfirsthead", *header, r"\endhead"]
        lines = [*opening, *heads, *rows, r"\end{longtable}", r"\endgroup"]
    else:
        opening = [
            r"\begin{table}",
            rf"\centering{style}",
            caption,
            rf"\begin{{tabular}}{{{columns}}}",
        ]
        lines = [*opening, *header, *rows, r"\end{tabular}", r"\end{table}"]
    return "\n".join([*lines, ""]).encode(errors="replace")


def _latex(text: object) -> str:
    return re.sub(r"-(?=-)", "-{}", printable(plain(text), "").translate(_LATEX))
