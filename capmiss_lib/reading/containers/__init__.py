"""From bytes to a table of text. A file's kind is told by its content, whatever its extension."""

import bz2
import gzip
import hashlib
import io
import lzma
import zlib
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capmiss_lib.common.text import fold, listing
from capmiss_lib.errors import InputError, attempt
from capmiss_lib.reading import limits
from capmiss_lib.reading.containers.frames import frame_table
from capmiss_lib.reading.containers.header import familiarity
from capmiss_lib.reading.containers.inp import inp_table, is_inp
from capmiss_lib.reading.containers.rfiles import is_r_file, r_tables
from capmiss_lib.reading.containers.text import as_utf8, text_table
from capmiss_lib.reading.containers.workbook import WORKBOOK_SIGNATURES, workbook_tables
from capmiss_lib.reading.options import ReadOptions
from capmiss_lib.reading.table import Table, quote

Readable: TypeAlias = str | PathLike[str] | pd.DataFrame

_PACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def source_name(source: Readable) -> str:
    if isinstance(source, pd.DataFrame):
        return "DataFrame"
    if not isinstance(source, str | PathLike):
        raise InputError(f"Give a file's path or a DataFrame, not a {type(source).__name__}.")
    return Path(source).name or str(source)


def load(source: Readable, options: ReadOptions) -> tuple[Table, str | None]:
    """The table, and the SHA-256 of its file."""
    if isinstance(source, pd.DataFrame):
        return frame_table(source, options), None
    data = _read(Path(source))
    table = _table(_unpack(data), Path(source).suffix.lower(), options)
    return table, hashlib.sha256(data).hexdigest()


def _read(path: Path) -> bytes:
    try:
        path = path.expanduser()
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the survey file in it.")
        if not path.is_file():
            raise InputError(f"There is no file {path.absolute()}. Check its name and folder.")
        limits.check(path.stat().st_size, limits.BYTES, "bytes", "The file has", "Split it.")
        return path.read_bytes()
    except (OSError, RuntimeError) as error:
        message = f"The file cannot be opened ({error}). Close it in other programs and try again."
        raise InputError(message) from error


def _unpack(data: bytes) -> bytes:
    for signature, unpacker in _PACKERS.items():
        if data.startswith(signature):
            try:
                size, stream = 0, unpacker(io.BytesIO(data))
                while block := stream.read(1 << 22):  # Measure it without keeping it.
                    size += len(block)
                    limits.check(size, limits.BYTES, "bytes", "The file unpacks to at least")
                return unpacker(io.BytesIO(data)).read(size)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                if data != data.rstrip():  # An editor or a transfer has ended it with a new line.
                    return _unpack(data.rstrip())
                raise InputError("The compressed file is damaged. Save it again.") from error
    return data


def _table(data: bytes, suffix: str, options: ReadOptions) -> Table:
    if data.startswith(WORKBOOK_SIGNATURES):
        return _choose(workbook_tables(data, options), "worksheet", options)
    if is_r_file(data):
        return _choose(r_tables(data, options), "table", options)
    data, notes = as_utf8(data, options.encoding)
    table = inp_table(data, options) if is_inp(data, suffix) else text_table(data, options)
    return table.noting(*notes)


def _choose(tables: Mapping[str, Callable[[], Table]], kind: str, options: ReadOptions) -> Table:
    """The table that was asked for, or else the only one that could be a survey."""
    if not tables:
        raise InputError(f"The file has no {kind} with data in it.")
    if options.sheet is not None:
        named = [name for name in tables if fold(name) == fold(options.sheet)]
        # In R, a table inside a list goes by either name.
        named = named or [name for name in tables if fold(options.sheet) in fold(name).split("$")]
        if not named:
            choices = _listed(tables)
            raise InputError(f"There is no {kind} {quote(options.sheet)}. --sheet takes {choices}.")
        named = [options.sheet] if options.sheet in named else named
        tables = {name: tables[name] for name in named}
    if len(tables) == 1:
        return next(iter(tables.values()))()
    read = {n: table for n in tables if isinstance(table := attempt(tables[n]), Table)}
    likely = [name for name, table in read.items() if _could_be_survey(table, options)]
    choices = _listed([*likely, *tables])
    # A model that was fitted in R keeps a copy of its survey.
    others = [n for n in likely[1:] if not ("$" in n and _same(read[n], read[likely[0]]))]
    if others or not likely:
        raise InputError(f"The file has the {kind}s {choices}. Choose one with --sheet.")
    return read[likely[0]].noting(
        f"Of the {kind}s {choices}, only {quote(likely[0])} was read. --sheet chooses another."
    )


def _listed(names: Iterable[str]) -> str:
    return listing([quote(name) for name in dict.fromkeys(names)], most=20)


def _same(one: Table, other: Table) -> bool:
    if list(one) != list(other):
        return False
    return all(np.array_equal(one[name].texts, other[name].texts) for name in one)


def _could_be_survey(table: Table, options: ReadOptions) -> bool:
    if table.occasions:
        return True
    if table.headerless:
        return any(set("".join(column.labels)) == {"0", "1"} for column in table.columns.values())
    return len(table) > 0 and familiarity(list(table), options) >= min(2, len(table.columns))
