"""R's RData and rds files. Objects are converted one at a time, so none can block another."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from capmiss_lib.errors import InputError
from capmiss_lib.reading.containers.capthist import capthist_table
from capmiss_lib.reading.containers.frames import frame_table
from capmiss_lib.reading.containers.rframes import array_frame, data_frame, matrix_frame
from capmiss_lib.reading.containers.robjects import RObject
from capmiss_lib.reading.options import ReadOptions
from capmiss_lib.reading.table import Table

_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")


def is_r_file(data: bytes) -> bool:
    return data.startswith(_WORKSPACE) or bool(re.match(rb"X\n\0\0\0|A\r?\n[23]\r?\n\d{6}", data))


@contextmanager
def _reading(fault: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # The parser has no error type of its own.
        if isinstance(error, NotImplementedError | RecursionError) or "RObjectType" in str(error):
            fault = "It holds a kind of object that only R can read"
        raise InputError(f"{fault}. Save the table alone, with write.csv().") from error


def r_tables(data: bytes, options: ReadOptions) -> dict[str, Callable[[], Table]]:
    """The data frames, matrices, arrays and secr capthists in the file, and in its lists."""
    from rdata.parser import parse_data

    with _reading("The R file is damaged"):
        root = parse_data(data, extension=".rda" if data.startswith(_WORKSPACE) else ".rds").object
        found = dict(_found(RObject(root, options.encoding, {}), ""))
    outermost_first = sorted(found, key=lambda name: name.count("$"))
    return {name: partial(_table, found[name], options) for name in outermost_first}


def _found(thing: RObject, path: str) -> Iterator[tuple[str, RObject]]:
    if thing.is_a("data.frame") or thing.is_a("capthist") or len(thing.attribute("dim")) in (2, 3):
        yield path or "data", thing
    elif thing.kind == "VEC" or not path:
        for name, member in thing.members.items():
            yield from _found(member, f"{path}${name}" if path else name)


def _table(thing: RObject, options: ReadOptions) -> Table:
    thing = replace(thing, notes={})  # The notes of one table are not those of another.
    with _reading("The R object cannot be laid out as a table"):
        if thing.is_a("capthist"):
            table = capthist_table(thing, options)
        elif thing.is_a("data.frame"):
            table = frame_table(data_frame(thing), options)
        elif len(thing.attribute("dim")) == 3:
            frame = array_frame(thing, options)
            table = replace(frame_table(frame, ReadOptions()), occasions=tuple(frame.columns))
        else:
            frame, by_occasion = matrix_frame(thing)
            table = frame_table(frame, options)
            if by_occasion:
                table = replace(table, occasions=tuple(table)[-frame.shape[1] :])
    return table.noting(*thing.notes.values())
