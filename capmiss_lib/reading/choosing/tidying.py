"""Rows in a table that are not records: blanks, units, repeated headers, totals and footnotes."""

import re
from dataclasses import replace

import numpy as np

from capmiss_lib.common.arrays import Bools
from capmiss_lib.common.text import fold
from capmiss_lib.errors import InputError
from capmiss_lib.reading.journal import Journal
from capmiss_lib.reading.meanings import names
from capmiss_lib.reading.meanings.values import NOT_RECORDED, UNIT
from capmiss_lib.reading.options import ReadOptions, flag
from capmiss_lib.reading.table import Column, Table, filled_rows

_UNITS = re.compile(
    rf"[(\[]\D.*[)\]]|\(0/1\)|{UNIT}|units?|text|date|count|[dmy]{{2,4}}[-/.][dmy/.-]+|m/f|0/1|-",
    re.I,
)
_TOTAL = re.compile(r"(grand |sub-?)?totals?\b.*|sum|mean|average|all|n ?=.*|summe|gesamt", re.I)
_SUBTOTALS = {"total", "totals", "subtotal", "sub-total", "grand total"}
_FOOT_ROWS = 6
_MOST_CODES = 26**2


def tidy(table: Table, journal: Journal) -> Table:
    table = table.take(filled_rows(table.columns.values(), len(table)))
    if len(table) and not table.mark:
        table = journal.leave_out(table, _repeated_headers(table), "a repeat of the header")
        table = journal.leave_out(table, _units(table), "units, not a record")
        table = journal.leave_out(table, _foot(table), "a total or a remark below the table")
        leading = next(iter(table.columns))
        table = journal.leave_out(table, table[leading].among(_SUBTOTALS), "a total")
    if not len(table):
        raise InputError("It has no rows of data.")
    return _unstacked(table)


def with_literals(table: Table, options: ReadOptions) -> Table:
    """The table in which the codes of --not-missing are values."""
    for name, column in table.columns.items():
        if codes := {
            code.lower() for asked, code in options.not_missing if fold(asked) == fold(name)
        }:
            table = table.having(name, replace(column, literal=frozenset(codes - {""})))
    return table


def note_codes(table: Table, journal: Journal) -> None:
    """Among other codes of two capital letters, NA may be one more: a species, say."""
    for name, column in table.columns.items():
        if len(column.labels) > _MOST_CODES or "NA" not in column.labels or column.literal:
            continue
        others = set(column.labels) - {"NA", ""}
        if others and all(re.fullmatch("[A-Z]{2}", label) for label in others):
            found = table.cell(name, column.among({"na"}))
            journal.note(
                f'{found}, which is read as "not recorded" but looks like the codes beside it. If '
                f"it is one of them, give {flag('not-missing', f'{name}=NA')}.",
                "code_na",
                warn=names.SETTING(name),
            )


def _unstacked(table: Table) -> Table:
    """Histories as the names of columns, over how many animals had each, become a row each."""
    heads = {name: table[name][0] if table.headerless else name for name in table}
    found = {n: x[1] for n, head in heads.items() if (x := re.fullmatch(r"\D{0,3}([01]+)", head))}
    rest = table.take(slice(1, None)) if table.headerless else table
    others = {name: head for name, head in heads.items() if name not in found}
    numerous = any(re.search("[2-9]", "".join(rest[name].labels)) for name in found)
    places = [k for k, name in enumerate(heads) if name in found]
    different = len(set(found.values())) == len(found) > 2 and np.ptp(places) < len(found)
    if not (different and numerous) or re.search(r"\d", "".join(others.values())):
        return table
    counts = Column.of(np.concatenate([rest[name].texts for name in found]))
    columns = {head or name: rest[name] for name, head in others.items()}
    rows = replace(rest, columns=columns).take(np.tile(np.arange(len(rest)), len(found)))
    rows = rows.having("ch", Column.of(np.repeat(list(found.values()), len(rest)).tolist()))
    rows = rows.having("freq", counts.without(NOT_RECORDED).relabel(lambda text: text or "0"))
    return replace(rows, headerless=False)


def _cells(table: Table, row: int) -> list[str]:
    return [column[row] for column in table.columns.values() if column[row]]


def _repeated_headers(table: Table) -> Bools:
    repeats = np.full(len(table), not table.headerless and not all(map(str.isdigit, table.columns)))
    for name, column in sorted(table.columns.items(), key=lambda item: len(item[1].labels)):
        if repeats.any():
            repeats &= column.among({name.lower()})
    return repeats


def _units(table: Table) -> Bools:
    rows = np.zeros(len(table), dtype=bool)
    if len(table) > 1:
        rows[0] = all(_UNITS.fullmatch(cell) for cell in _cells(table, 0))
    return rows


def _foot(table: Table) -> Bools:
    rows = np.zeros(len(table), dtype=bool)
    for row in range(len(table) - 1, max(len(table) - 1 - _FOOT_ROWS, 0), -1):
        cells = _cells(table, row)
        remark = len(cells) == 1 and re.search(r"[^\W\d]{2}.* .*[^\W\d]{2}", cells[0][:200])
        # A site may be called "All" and a season "Sum", but then other rows say so too.
        first = next(column for column in table.columns.values() if column[row])
        alone = (first.codes == first.codes[row]).sum() == 1
        if not (remark or (alone and _TOTAL.fullmatch(cells[0].rstrip(":")))):
            break
        rows[row] = True
    return rows
