"""Split separated text into rows, each with the number of its line."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from capmiss_lib.errors import InputError

NO_MARK = "\x1f"  # The separator of a file with one column.


def text_lines(data: bytes) -> Iterator[str]:
    return map(bytes.decode, io.BytesIO(data))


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
