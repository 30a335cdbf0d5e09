"""From bytes to text."""

import math
import re

from charset_normalizer import CharsetMatch, from_bytes

from capmiss_lib.common.note import Note
from capmiss_lib.errors import InputError
from capmiss_lib.reading.table import quote

# Given every code page to choose from, the library garbles short files.
_USUAL = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_ADVICE = "name its encoding with --encoding, such as cp1250, or save it again as UTF-8."


def decode(data: bytes, encoding: str | None) -> tuple[str, list[Note]]:
    """The text, and a note unless it was UTF-8. `encoding` is the one that the user named."""
    allowed = [encoding] if encoding else _USUAL
    found = from_bytes(data, threshold=math.inf, cp_isolation=allowed)
    # Any even number of bytes can be read as UTF-16, but only the true reading keeps the lines.
    readings = [each for each in found if "\n" in str(each) or b"\n" not in data]
    if not readings:
        tried = encoding or "UTF-8, UTF-16 or Windows-1252"
        raise InputError(
            f"It has bytes that are not text in the encoding {tried}. Correct them, or {_ADVICE}"
        )
    best = min(readings, key=_implausibility)
    text, name = str(best), best.encoding.replace("_", "-")
    if name == "utf-8":
        return text, []
    message = f"The file is not UTF-8, and was read in the encoding {name}."
    if word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:100_000]):
        message += f" It shows {quote(word[0])}."
    return text, [Note(f"{message} If its letters are wrong, {_ADVICE}", "encoding")]


def _implausibility(reading: CharsetMatch) -> tuple[bool, ...]:
    """The library ranks by likeness to prose, and so may take a UTF-8 table for Chinese."""
    names = reading.could_be_from_charset
    return "\0" in str(reading), "utf_8" not in names, "cp1252" not in names
