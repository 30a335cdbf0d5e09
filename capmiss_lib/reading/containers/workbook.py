"""Spreadsheets: xlsx, xls and ods."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from capmiss_lib.common.note import Note
from capmiss_lib.errors import CapmissError, InputError
from capmiss_lib.reading import limits
from capmiss_lib.reading.containers import header
from capmiss_lib.reading.containers.extent import examine
from capmiss_lib.reading.containers.frames import gather
from capmiss_lib.reading.options import ReadOptions
from capmiss_lib.reading.table import Table, as_text

WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNCALCULATED = Note(
    "The workbook has formulas with no stored value, which are read as blank or 0. Open it in a "
    "spreadsheet program, recalculate it and save it.",
    "uncalculated_formulas",
    "warning",
)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (CapmissError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is not an Exception.
        raise InputError(
            "It cannot be read as a workbook: it is damaged, protected by a password, or another "
            "kind of file. Open it and save the sheet as xlsx or CSV."
        ) from error


def workbook_tables(data: bytes, options: ReadOptions) -> dict[str, Callable[[], Table]]:
    """The sheets that hold anything. A hidden one is read only if it is asked for."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    tables: dict[str, Callable[[], Table]] = {}
    with _reading():
        found = examine(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(found.data))
        notes = [_UNCALCULATED] if b"" in found.results or found.results == {b"0"} else []
        for k, about in enumerate(book.sheets_metadata):
            shown = about.visible == SheetVisibleEnum.Visible or options.sheet is not None
            if shown and about.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                if sheet.start is not None:
                    merged = found.merged[k] if found.merged else None
                    tables[about.name] = partial(_sheet_table, sheet, merged, notes, options)
    return tables


def _sheet_table(sheet: Any, merged: Any, notes: list[Note], options: ReadOptions) -> Table:
    limits.check_table(sheet.height, sheet.width)
    with _reading():
        cells = sheet.to_python()
        _fill_merged(cells, sheet, merged or getattr(sheet, "merged_cell_ranges", None) or [])
    texts = (list(map(as_text, row)) for row in cells)
    rows = ((line, row) for line, row in enumerate(texts, sheet.start[0] + 1) if any(row))
    head = list(islice(rows, header.HEAD_ROWS))
    if not head:
        return Table({}, np.arange(0), "row", headerless=True)
    head_lines, head_rows = [line for line, _ in head], [row for _, row in head]
    heading = header.find_heading(head_rows, options)
    columns, lines, _ = gather(chain(head[heading.start :], rows))
    table = header.name_columns(columns, heading.names, lines, "row", options)
    titles = header.title_note(heading, head_rows, head_lines, "row")
    return replace(table, decimal=".", notes=(*notes, *titles, *table.notes))


def _fill_merged(cells: list[list[Any]], sheet: Any, merged: Any) -> None:
    """A cell merged down a column shows its value on every row, so it is read on every row."""
    top, left = sheet.start
    for (first, column), (last, _) in merged:
        if first >= top and 0 <= column - left < sheet.width:
            for row in cells[first - top + 1 : last - top + 1]:
                if any(cell != "" for cell in row):
                    row[column - left] = cells[first - top][column - left]
