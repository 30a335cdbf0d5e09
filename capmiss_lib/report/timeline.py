"""When each season was, where the data says that its seasons follow one another in time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from capmiss_lib.errors import ModelError
from capmiss_lib.report.seasons import Season
from capmiss_lib.report.settings import Settings
from capmiss_lib.survey import Survey

_NAMES_A_TIME = re.compile(
    r"year|^yr|season|session|month|week|day|date|time|period|event|bout|visit|survey|round|trip",
    re.IGNORECASE,
)
_HOLDS_A_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")


class Timeline(NamedTuple):
    times: list[float]
    """In `unit`s."""
    unit: str
    places: list[object]
    """For a figure's axis: dates, numbers, or else labels in order."""


def timeline(seasons: Sequence[Season], settings: Settings) -> Timeline:
    """By the first day of trapping, else by the number in the last `by` column, else by order."""
    steps = [[*s.group.values()][-1] if s.group else s.label for s in seasons]
    column = settings.by[-1] if settings.by else "survey"
    if not (_NAMES_A_TIME.search(column) or any(map(_HOLDS_A_YEAR.search, steps))):
        raise ModelError(
            f"‘{column}’ does not look like a time. For a trend, give the column of years or "
            "sessions as the last --by."
        )
    sources = [s.read.source if isinstance(s.read, Survey) else None for s in seasons]
    days = [source.first_day for source in sources if source and source.first_day]
    if len(days) == len(seasons) == len({*zip((s.series for s in seasons), days, strict=True)}):
        length, unit = (365.25, "year") if (max(days) - min(days)).days > 330 else (30, "30 days")
        return Timeline([day.toordinal() / length for day in days], unit, [*days])
    numbers = pd.to_numeric(pd.Series(steps), errors="coerce")
    if settings.by and numbers.abs().lt(1e9).all():
        return Timeline(numbers.astype(float).tolist(), column, numbers.tolist())
    order = _in_order(steps, seasons)
    return Timeline([float(order.index(step)) for step in steps], "survey", [*steps])


def _in_order(steps: Sequence[str], seasons: Sequence[Season]) -> list[str]:
    """One order of the labels that keeps each site's own, though a site may have missed some."""
    order: list[str] = []
    for series in dict.fromkeys(season.series for season in seasons):
        place = len(order)
        for step in reversed(
            [x for x, s in zip(steps, seasons, strict=True) if s.series == series]
        ):
            if step in order:
                place = order.index(step)
            else:
                order.insert(place, step)
    return order
