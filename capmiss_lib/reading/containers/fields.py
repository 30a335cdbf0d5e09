"""Split separated text into columns: quickly where every line is regular, carefully otherwise."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from capmiss_lib.common.arrays import Ints
from capmiss_lib.common.text import place
from capmiss_lib.errors import InputError
from capmiss_lib.reading import limits
from capmiss_lib.reading.containers.frames import Gatherer
from capmiss_lib.reading.table import Column, filled_rows

NO_MARK = "\x1f"  # The separator of a file with one column.
_SAMPLE_ROWS = 2000
_AS_WRITTEN = {"header": None, "na_filter": False, "skipinitialspace": True}


@dataclass(frozen=True)
class Fields:
    columns: list[Column]
    lines: Ints
    widths: Ints
    """How many fields each row had."""
    notes: list[str]


def is_comment(row: Sequence[str]) -> bool:
    """A tag may start with #, so a comment needs a space after it or a line to itself."""
    first = row[0]
    if first.startswith("```") or first == "sep=":
        return True
    alone = not any(row[1:]) and first.upper() != "#N/A"
    return first.startswith("#") and (alone or first[1:2] in (" ", "#"))


def records(
    lines: Iterable[str], separator: str, first: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the number of the line that it starts on."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = first
    try:
        for cells in reader:
            line, start = start, first + reader.line_num
            if start > line + 1:
                _check_quotes(cells, separator, line, start - 1)
            row = list(map(str.strip, cells))
            if not any(row):
                continue
            if separator == " " and row[0] == "#" and len(row) > 1:
                row[:2] = [f"# {row[1]}"]
            yield line, row
    except csv.Error as error:
        message = f"Line {start} has a value too long to be data. Is a quotation mark left open?"
        raise InputError(message) from error


def _check_quotes(cells: list[str], separator: str, line: int, last: int) -> None:
    """A remark may run over several lines, but a stray quotation mark swallows whole records."""
    mark = re.escape(separator)
    for cell in cells:
        like_records = len(re.findall(f"{mark}(?! [a-z]{{3}})", cell)) >= len(cells) - 1
        if ("\n" in cell.rstrip("\n") and like_records) or ("\n" in cell and len(cells) == 1):
            raise InputError(
                f"A quotation mark on line {line} is not closed there, so lines {line} to {last} "
                "would be read as one row. Remove it or close it."
            )


def read_fields(data: bytes, separator: str, first: int) -> Fields:
    """The rows from line `first` on."""
    stream = io.BytesIO(data)
    for _ in range(first - 1):
        stream.readline()
    start = stream.tell()
    rows = records(decoded(stream, first), separator, first)
    sample = list(islice((row for _, row in rows if not is_comment(row)), _SAMPLE_ROWS))
    width = max(map(len, sample), default=1)
    limits.check_table(data.count(b"\n", start), width)
    if len(sample) == _SAMPLE_ROWS and all(len(row) == width for row in sample):
        stream.seek(start)
        if fields := _regular(data, stream, separator, first, sample):
            return fields
    stream.seek(start)
    return _careful(stream, separator, first)


def decoded(stream: io.BytesIO, first: int = 1) -> Iterator[str]:
    """Each line as text, provided that it is not too long."""
    for number, line in enumerate(iter(lambda: stream.readline(limits.LINE_BYTES + 1), b""), first):
        if len(line) > limits.LINE_BYTES:
            limits.check(len(line), limits.LINE_BYTES, "bytes", f"Line {number} has at least")
        yield line.decode()


def _careful(stream: io.BytesIO, separator: str, first: int) -> Fields:
    gatherer, widths, comments = Gatherer(), [], []
    for line, row in records(decoded(stream, first), separator, first):
        if row[0][:1] in "#`" and is_comment(row):
            comments += [line] * row[0].startswith("#")
            continue
        gatherer.add(line, row)
        widths.append(len(row))
    if not gatherer.lines:
        raise InputError("It has no rows of data.")
    notes = [f"Skipped the comment on {place('line', comments)}."] if comments else []
    return Fields(gatherer.columns(), np.array(gatherer.lines), np.array(widths), notes)


def _regular(
    data: bytes, stream: io.BytesIO, separator: str, first: int, sample: list[list[str]]
) -> Fields | None:
    """What `_careful` would give, or None unless each line proves to be one full row or empty."""
    start = stream.tell()
    sep = r"\s+" if separator == " " else separator
    kinds = dict(enumerate(map(_kind, zip(*sample, strict=True))))
    try:
        frame = pd.read_csv(stream, sep=sep, dtype=kinds, **_AS_WRITTEN)
    except ValueError:
        return None
    lines = first + _filled_lines(data, start, len(frame))
    if frame.shape != (len(lines), len(kinds)):
        return None
    columns = [found for k, kind in kinds.items() if (found := _column(frame[k], kind))]
    if len(columns) < len(kinds):
        return None
    if separator == " ":
        complete = all(all(column.labels) for column in columns)
    else:
        quoted = sum(_occurrences(column, separator) for column in columns) if b'"' in data else 0
        complete = data.count(separator.encode(), start) - quoted == len(lines) * (len(kinds) - 1)
    marked = b"#" in data or b"`" in data
    if not complete or (marked and columns[0].test(lambda text: text.startswith(("#", "`"))).any()):
        return None
    if not (filled := filled_rows(columns, len(lines))).all():
        columns, lines = [column.take(filled) for column in columns], lines[filled]
    return Fields(columns, lines, np.full(len(lines), len(kinds)), [])


def _filled_lines(data: bytes, start: int, rows: int) -> Ints:
    if data.count(b"\n", start) + (not data.endswith(b"\n")) == rows:
        return np.arange(rows)
    ends = np.flatnonzero(np.frombuffer(data, np.uint8, offset=start) == ord("\n"))
    return np.flatnonzero(np.diff(ends, prepend=-1, append=len(data) - start) > 1)


def _kind(cells: Sequence[str]) -> str:
    """Bytes are quicker than strings. Not "category": from pandas 3.1 that turns 007 into 7."""
    words = (max(len(cell.encode()) for cell in cells) + 12) // 8
    return f"S{8 * words}" if words <= 4 else "object"


def _column(cells: pd.Series, kind: str) -> Column | None:
    """None if a cell may have been too long for its dtype."""
    if kind == "object":
        return Column.of(cells.to_numpy())
    raw = np.ascontiguousarray(cells.to_numpy(), dtype=kind)
    if raw.view(np.uint8).reshape(len(raw), -1)[:, -1].any():
        return None
    # Number the distinct cells eight bytes at a time, and make strings of those alone.
    words = raw.view(np.uint64).reshape(len(raw), -1).T
    codes, _ = pd.factorize(words[0])
    for word in filter(np.any, words[1:]):
        part, distinct = pd.factorize(word)
        codes, _ = pd.factorize(codes * len(distinct) + part)
    examples = np.empty(codes.max() + 1, dtype=kind)
    examples[codes] = raw
    text = b"\0".join(examples.tolist()).decode()
    column = Column(codes.astype(np.int32), np.array(text.split("\0"), dtype=object))
    return column if text.split(maxsplit=1) == [text] else column.relabel(str.strip)


def _occurrences(column: Column, mark: str) -> int:
    if mark not in "".join(column.labels):
        return 0
    return int(np.array([label.count(mark) for label in column.labels])[column.codes].sum())
