"""Typed cells, from a DataFrame or a worksheet, as columns of text."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, repeat

import numpy as np
import pandas as pd

from capmiss_lib.errors import InputError
from capmiss_lib.reading import limits
from capmiss_lib.reading.containers.header import name_columns
from capmiss_lib.reading.meanings.names import ROW_LABEL
from capmiss_lib.reading.options import ReadOptions
from capmiss_lib.reading.table import Column, Table, as_text


class Gatherer:
    """Turns rows of any widths into columns. Each text is kept once, so memory stays small."""

    def __init__(self) -> None:
        self._columns: list[tuple[dict[str, int], array[int]]] = []
        self.lines: list[int] = []

    def add(self, line: int, row: Sequence[str]) -> None:
        if len(row) > len(self._columns) or not len(self.lines) % 1000:
            limits.check_table(len(self.lines) + 1, max(len(row), len(self._columns)))
        for _ in row[len(self._columns) :]:
            self._columns.append(({"": 0}, array("i", [0]) * len(self.lines)))
        for (labels, codes), cell in zip(self._columns, chain(row, repeat("")), strict=False):
            codes.append(labels.setdefault(cell, len(labels)))
        self.lines.append(line)

    def columns(self) -> list[Column]:
        return [Column.of(labels).take(np.asarray(codes)) for labels, codes in self._columns]


def frame_table(frame: pd.DataFrame, options: ReadOptions) -> Table:
    """Rows are numbered by position from 1, whatever the index."""
    limits.check_table(*frame.shape)
    if len(frame) == 0 or (frame.shape[1] == 0 and not any(frame.index.names)):
        raise InputError("The table has no rows of data.")
    names = [_name(name) for name in frame.columns]
    columns = [_column(values) for _, values in frame.items()]
    if not options.names:
        for level, name in reversed(list(enumerate(frame.index.names))):
            values = frame.index.get_level_values(level)
            if _name(name) not in names and (name is not None or values.dtype.kind not in "iu"):
                names.insert(0, _name(name) or ROW_LABEL)
                columns.insert(0, _column(values))
    numbered = isinstance(frame.columns, pd.RangeIndex) and len(names) == frame.shape[1]
    lines = np.arange(1, len(frame) + 1)
    table = name_columns(columns, None if numbered else names, lines, "row", options)
    return replace(table, decimal=".")


def _name(name: object) -> str:
    return " ".join(map(as_text, name)).strip() if isinstance(name, tuple) else as_text(name)


def _column(values: pd.Series | pd.Index) -> Column:
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError):  # Cells that hold lists, say.
        return Column.of(map(as_text, values))
    if distinct.dtype == np.float32:  # Widening it would invent digits.
        distinct = distinct.to_numpy()
    texts = Column.of([*map(as_text, distinct), ""])  # A missing value's code is -1.
    return replace(texts.take(codes), factor=isinstance(values.dtype, pd.CategoricalDtype))
