"""Telling whether a user has edited one of the files that differ from run to run.

These files hold a date or a folder, so comparing them with a repeat's shows nothing. Each carries
its own checksum instead, in a place that its format ignores. So does the page of an audit.
"""

import hashlib
import re
from pathlib import Path

_LABEL = b"capmiss-sha256:"
_CHECKSUM = re.compile(_LABEL + rb"[0-9a-f]{64}")
_AUDIT_LABEL = b"\n<!-- capmiss-audit-sha256:"

_PLACES = {
    "report.html": (rb"\Z", rb"\n<!-- %b -->\n"),
    "parameters.yml": (rb"\Z", rb"# %b\n"),
    # nbformat indents by one space, so this finds the notebook's own metadata and no cell's.
    "report.ipynb": (rb'(?m)^ "metadata": \{(\r?\n)', rb'\g<0>  "checksum": "%b",\1'),
}
"""File → a pattern that finds the place for its checksum, and what is written there."""


def add_checksums(folder: Path) -> None:
    """Write a checksum into each of those files that the report in this folder has."""
    blank = _LABEL + b"0" * 64
    for name, (place, text) in _PLACES.items():
        path = folder / name
        if path.exists():
            content = re.sub(place, text % blank, path.read_bytes(), count=1)
            path.write_bytes(content.replace(blank, _checksum(content, folder)))


def is_unedited(path: Path) -> bool:
    """Whether the file has a checksum that still holds. Without one it may have been edited."""
    if path.name not in _PLACES:
        return False
    content = path.read_bytes()
    return _checksum(content, path.parent) in content


def signed_audit(page: bytes) -> bytes:
    """The page of an audit, followed by its checksum."""
    return page + _AUDIT_LABEL + hashlib.sha256(page).hexdigest().encode() + b" -->\n"


def is_audit(path: Path) -> bool:
    """Whether an audit wrote this file. It may have been edited since."""
    return path.is_file() and not path.is_symlink() and _AUDIT_LABEL in path.read_bytes()


def is_unedited_audit(path: Path) -> bool:
    content = path.read_bytes() if is_audit(path) else b""
    return content == signed_audit(content.rpartition(_AUDIT_LABEL)[0])


def _checksum(content: bytes, folder: Path) -> bytes:
    """It covers the results too, so that a file copied in from another report counts as edited."""
    covered = (folder / "results.json").read_bytes() + _CHECKSUM.sub(_LABEL, content)
    return _LABEL + hashlib.sha256(covered).hexdigest().encode()
