"""Rows of text, and the typed cells of a DataFrame, as columns of text."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, count, islice, repeat, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from capmiss_lib.common.arrays import Ints
from capmiss_lib.errors import InputError
from capmiss_lib.reading import limits
from capmiss_lib.reading.containers.header import name_columns
from capmiss_lib.reading.meanings.dates import is_date
from capmiss_lib.reading.meanings.names import ROW_LABEL
from capmiss_lib.reading.meanings.ordering import has_order, natural_ranks
from capmiss_lib.reading.options import ReadOptions
from capmiss_lib.reading.table import Column, Table, as_text

_BATCH = 200


class Gathered(NamedTuple):
    columns: list[Column]
    lines: Ints
    widths: Ints
    """How many cells each row had."""


def gather(rows: Iterable[tuple[int, Sequence[str]]]) -> Gathered:
    """Numbered rows of any widths as columns. Each text is kept once, so memory stays small."""
    lines, widths, rows = array("i"), array("i"), iter(rows)
    columns: list[tuple[defaultdict[str, int], array[int]]] = []
    while batch := list(islice(rows, _BATCH)):
        numbers, cells = zip(*batch, strict=True)
        width = max(len(columns), *map(len, cells))
        limits.check_table(len(lines) + len(batch), width)
        while len(columns) < width:  # A new text gets the next code, and a blank has 0.
            columns.append((defaultdict(count(1).__next__, {"": 0}), array("i", [0]) * len(lines)))
        transposed = chain(zip_longest(*cells, fillvalue=""), repeat([""] * len(batch)))
        for (labels, codes), texts in zip(columns, transposed, strict=False):
            codes.extend(map(labels.__getitem__, texts))
        lines.extend(numbers)
        widths.extend(map(len, cells))
    found = [Column(np.asarray(codes), np.array([*labels], object)) for labels, codes in columns]
    in_use = [column.take(slice(None)) for column in found]
    return Gathered(in_use, np.array(lines, dtype=int), np.array(widths, dtype=int))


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
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return texts.take(codes)
    levels, ordered = _stated_order(values.dtype, texts), bool(values.dtype.ordered)
    return replace(texts.take(codes), factor=True, levels=levels, ordered=ordered)


def _stated_order(kind: pd.CategoricalDtype, used: Column) -> tuple[str, ...]:
    """The levels of an ordered factor; or of another, if someone has put its words in order."""
    levels = [*filter(None, dict.fromkeys(map(as_text, kind.categories)))]
    is_alphabetical = levels in (sorted(levels), sorted(levels, key=str.casefold))
    if not kind.ordered:
        arranged = not (is_alphabetical or all(map(has_order, levels)))
        return tuple(filter(set(used.labels).__contains__, levels)) if arranged else ()
    # Unless it is told otherwise, R puts "10" before "2".
    if is_alphabetical and all(has_order(level) and not is_date(level) for level in levels):
        return tuple(levels[k] for k in np.argsort(natural_ranks(levels)))
    return tuple(levels)
