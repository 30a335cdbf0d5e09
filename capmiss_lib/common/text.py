"""The wording that messages share."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

METHOD_NAMES = {
    "el": "empirical likelihood",
    "penalised": "penalised empirical likelihood",
    "cc": "complete cases only",
    "ipw": "inverse probability weighting",
    "mi": "multiple imputation",
}


def fold(name: str) -> str:
    """Names and labels match whatever their case and surrounding spaces."""
    return name.strip().casefold()


def counted(number: int | np.integer[Any], noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Sequence[object] | NDArray[Any], most: int = 6, total: int = 0) -> str:
    """Such as "a, b and c", or "a, b and 7 more". `total` is for items already cut short."""
    shown = [str(item) for item in items[:most]]
    if (rest := max(len(items), total) - len(shown)) > 0:
        shown.append(f"{rest:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def place(unit: str, lines: Sequence[int] | NDArray[Any]) -> str:
    """Such as "line 3" or "lines 3, 8 and 9"; a long list is cut short."""
    return f"{unit}{'s' if len(lines) > 1 else ''} {listing(lines)}"


def shown_values(group: Mapping[str, str]) -> dict[str, str]:
    """Each `by` column → its value as a label shows it, with "(no COL)" for a blank."""
    return {name: value or f"(no {name})" for name, value in group.items()}


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def printable(text: str, keep: str = "\n") -> str:
    """Text from a file must not be able to send control codes to a terminal."""
    return "".join(each if each.isprintable() or each in keep else " " for each in text)


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, led by a space; or nothing."""
    folded = {fold(choice): choice for choice in choices}
    nearest = get_close_matches(fold(name), folded, n=1, cutoff=0.5)
    return f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""
