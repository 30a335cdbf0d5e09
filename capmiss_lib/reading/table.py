"""A table of text: what every container is turned into before anything is interpreted."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from string import ascii_letters, digits
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capmiss_lib.common.arguments import find_column
from capmiss_lib.common.arrays import Bools, Ints
from capmiss_lib.common.text import place
from capmiss_lib.errors import InputError

Texts = NDArray[np.object_]

_PLAIN = dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "") | {"\u2010": "-", "\u2011": "-"}
_PLAIN |= dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
_PLAIN |= {chr(ord(x) + 0xFEE0): x for x in ascii_letters + digits}  # Full-width forms.
_ODD = re.compile(f"[{''.join(_PLAIN)}]")


def normalised(text: str) -> str:
    """What looks alike is spelt alike: accents, spaces and hyphens each in one way."""
    return text if text.isascii() else normalize("NFC", _ODD.sub(lambda x: _PLAIN[x[0]], text))


def as_text(value: object) -> str:
    """A typed cell as a person would have written it: 3.0 is "3", and no value is ""."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return normalised(value).strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, dt.datetime):
        return value.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(value).strip()


def quote(text: str) -> str:
    """A cell as a message shows it."""
    text = " ".join(text.split())
    return f"'{text if len(text) <= 50 else text[:47] + '...'}'"


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct text is held, and so interpreted, once: that is what makes long logs quick."""

    codes: Ints
    labels: Texts
    """Distinct, without surrounding spaces, and all in use."""
    factor: bool = False
    """The source declared it a category, even if its labels are numbers."""
    levels: tuple[str, ...] = ()
    """Its values in the order that the source states, whether or not they are in use."""
    ordered: bool = False
    """The source declared those levels ordered, and did not merely arrange them."""
    literal: frozenset[str] = frozenset()
    """Texts, in lower case, that are values here although they usually mean "not recorded"."""

    @classmethod
    def of(cls, texts: Iterable[str] | Texts) -> "Column":
        cells = texts if isinstance(texts, np.ndarray) else np.array(list(texts), dtype=object)
        codes, labels = pd.factorize(cells)
        return cls(codes.astype(np.int32), labels).relabel(str.strip)

    @classmethod
    def joined(cls, columns: Sequence["Column"], mark: str) -> "Column":
        """Each row's texts, one after another."""
        codes = pd.factorize(_combined([column.codes for column in columns]))[0]
        rows = np.unique(codes, return_index=True)[1]
        return cls.of(mark.join(column[row] for column in columns) for row in rows).take(codes)

    def __getitem__(self, row: int | np.integer[Any]) -> str:
        return self.labels[self.codes[row]]

    @property
    def texts(self) -> Texts:
        return self.labels[self.codes]

    def test(self, holds: Callable[[str], object]) -> Bools:
        """For each row, whether its text passes."""
        return np.fromiter(map(holds, self.labels), bool, len(self.labels))[self.codes]

    def among(self, words: Collection[str]) -> Bools:
        """For each row, whether its text in lower case is one of these."""
        found = map((set(words) - self.literal).__contains__, map(str.lower, self.labels))
        return np.fromiter(found, bool, len(self.labels))[self.codes]

    def relabel(self, change: Callable[[str], str]) -> "Column":
        """Change each text. Those that become the same are merged."""
        changed = np.fromiter(map(change, self.labels), object, len(self.labels))
        if (changed == self.labels).all():
            return self
        merged, labels = pd.factorize(changed)
        return replace(self, codes=merged.astype(np.int32)[self.codes], labels=labels)

    def without(self, words: Collection[str]) -> "Column":
        """With "" for each text that in lower case is one of these."""
        found = set(words).intersection(map(str.lower, self.labels)) - {"", *self.literal}
        return self.relabel(lambda text: "" if text.lower() in found else text) if found else self

    def take(self, rows: Bools | Ints | slice) -> "Column":
        codes = self.codes[rows]
        used = np.zeros(len(self.labels), dtype=bool)
        used[codes] = True
        if not used.all():
            codes = (np.cumsum(used, dtype=np.int32) - 1)[codes]
        return replace(self, codes=codes, labels=self.labels[used])


def _combined(codes: Sequence[Ints]) -> Ints:
    found = codes[0].astype(np.int64)
    for each in codes[1:]:
        found = pd.factorize(found)[0] if found.max(initial=0) > 2**31 else found  # No overflow.
        found = found * (each.max(initial=0) + 1) + each
    return found


def distinct(*codes: Ints) -> int:
    """How many combinations of these codes there are."""
    return len(pd.unique(_combined(codes)))


def repeated(*codes: Ints) -> Bools:
    """For each row, whether an earlier one has all the same codes."""
    both = _combined(codes)
    none = np.diff(np.sort(both)).all()  # That is usual, and far quicker to find out.
    return np.zeros(len(both), dtype=bool) if none else pd.Series(both).duplicated().to_numpy()


def filled_rows(columns: Iterable[Column], rows: int) -> Bools:
    filled = np.zeros(rows, dtype=bool)
    for column in sorted(columns, key=lambda column: len(column.labels)):
        if not filled.all():
            filled |= column.labels.astype(bool)[column.codes]
    return filled


@dataclass(frozen=True, eq=False)
class Table:
    columns: Mapping[str, Column]
    lines: Ints
    """Where each row is in the source, counting from 1."""
    unit: str = "line"
    decimal: str | None = None
    """The decimal mark, where the container settles it."""
    headerless: bool = False
    """The column names were made up."""
    mark: bool = False
    """It came from a MARK .inp file."""
    notes: tuple[str, ...] = ()
    occasions: tuple[str, ...] = ()
    """The columns that the source itself declares to be occasions."""
    visits: "Table | None" = None
    """The occasion data that the source itself holds."""

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def find(self, name: str) -> str:
        return find_column(name, self.columns)

    def take(self, rows: Bools | Ints | slice) -> "Table":
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def without(self, names: Collection[str]) -> "Table":
        return replace(self, columns={n: c for n, c in self.columns.items() if n not in names})

    def having(self, name: str, column: Column) -> "Table":
        return replace(self, columns={**self.columns, name: column})

    def noting(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def place(self, rows: Bools | Ints) -> str:
        return place(self.unit, pd.unique(self.lines[rows]))

    def refuse(self, name: str, rows: Bools, why: str) -> None:
        """If there are any of these cells, stop at the first. `why` goes on with the sentence."""
        if rows.any():
            raise InputError(self.cell(name, rows) + why)

    def cell(self, name: str, rows: Bools) -> str:
        """The opening of a message about the first of these cells."""
        row = int(rows.argmax())
        held = quote(self[name][row]) if self[name][row] else "nothing"
        others = f" (the first of {rows.sum():,} such cells)" if rows.sum() > 1 else ""
        return f"{self.unit.title()} {self.lines[row]} has {held} in column '{name}'{others}"
