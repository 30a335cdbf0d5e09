"""Reading times from the labels of surveys. They get times only if their order is certain."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from capmiss_lib.errors import InputError
from capmiss_lib.reading.meanings import dates, names
from capmiss_lib.reading.meanings.ordering import SEASONS, in_digits

Basis = Literal["dates", "date_labels", "years", "months", "one_year", "numbers", "words", "levels"]
"""What an order in time rests on."""

_WORD = re.compile(r"\d+|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+")
_WORK = "(?:capture|trap|trapping|survey|sample|sampling|study|field|primary)?"
_TIME = re.compile(
    f"{_WORK}(year|yr|season|session|sess|month|week|day|date|time|period|event|bout|visit|survey"
    "|round|trip|phase|campaign|census|wave|occasion|quarter|primary)(?:s|id|no|nr|num|number)?"
)
_PLACE = re.compile(
    f"{_WORK}(site|plot|grid|area|location|locality|region|population|habitat|strip|transect|reach"
    "|stream|river|pond|lake|island|station|block|zone|patch|colony|roost|farm|forest|wood|line"
    "|north|south|east|west)(?:s|es|id|no|nr|num|number|code|name)?"
)
_YEAR = re.compile(r"(19|20)\d\d")
_NEGATIVE = re.compile(r"(?<!\S)[-−]\d")
_CYCLES = {"month": 12, "week": 53, "quarter": 4, "day": 366, "year": 100, "yr": 100}
"""A number in a column of this name starts again after this many."""
_STAGES = {"before": 0, "pre": 0, "early": 0, "during": 1, "mid": 1}
_STAGES |= {"after": 2, "post": 2, "late": 2}


class Times(NamedTuple):
    of_label: Mapping[str, float]
    unit: str
    """Of those times. It is "survey" where only their order is known."""
    basis: Basis


def names_a_place(text: str) -> bool:
    return any(_PLACE.fullmatch(word) for word in _words(text))


def is_time(column: str, labels: Sequence[str], date_order: str | None) -> bool:
    """Whether a column tells surveys apart in time, by its name or else by its labels.

    The files' labels count as a column without a name.
    """
    if names_a_place(column) or names.TRAIT(column) or all(map(names_a_place, labels)):
        return False
    if _unit_of(column) or all(_unit_of(label) or _has_calendar_word(label) for label in labels):
        return True
    times = read_times(column, labels, date_order)
    return times is not None and (times.basis != "numbers" or not column)


def read_times(
    column: str, labels: Sequence[str], date_order: str | None, year_is_known: bool = False
) -> Times | None:
    """The time of each distinct label, or None if their order is in doubt.

    `year_is_known` says that another column gives the year, so that no month can be in doubt.
    """
    if all(map(dates.is_date, labels)) and not all(len(x) <= 5 and x.isdigit() for x in labels):
        with suppress(InputError):
            days = dates.read_days(labels, date_order)[0]
            if all(map(dates.as_date, days)):
                return times_of_days(dict(zip(labels, days, strict=True)), "date_labels")

    parts = _telling_parts(labels)
    unit = _unit_of(column) or _unit_of(labels[0])
    if all(len(words) == 1 for words in parts.values()):
        single = {label: word for label, (word,) in parts.items()}
        return _of_one_part(single, column, unit, year_is_known)
    if all(len(words) == 2 for words in parts.values()):
        return _of_two_parts(parts, unit)
    return None


def times_of_days(days: Mapping[str, int], basis: Basis) -> Times:
    """Days, counted from any origin, in years if they span about a year or more."""
    is_long = max(days.values()) - min(days.values()) > 330
    length, unit = (365.25, "year") if is_long else (30, "30 days")
    return Times({label: day / length for label, day in days.items()}, unit, basis)


def ranked(keys: Mapping[str, Any], basis: Basis) -> Times:
    """Times of which only the order is known."""
    in_order = sorted(set(keys.values()))
    return Times(
        {label: float(in_order.index(key)) for label, key in keys.items()}, "survey", basis
    )


def _of_one_part(
    words: Mapping[str, str], column: str, unit: str, year_is_known: bool
) -> Times | None:
    if len(set(words.values())) < len(words):
        return None
    if all(_YEAR.fullmatch(word) for word in words.values()):
        return Times(
            {label: float(word) for label, word in words.items()}, column or "year", "years"
        )
    if all(word.isdigit() for word in words.values()):
        numbers = {x: -int(word) if _NEGATIVE.search(x) else int(word) for x, word in words.items()}
        largest = max(numbers.values())
        if largest <= _CYCLES.get(unit, -1) and not year_is_known:
            if _may_wrap(numbers, _CYCLES[unit]):
                return None
        elif largest >= 100 and unit not in ("day", "week"):  # Such numbers are codes, as 2312 is.
            return ranked(numbers, "numbers")
        is_plain = column and all(label.isdigit() for label in words)
        return Times(numbers, column if is_plain else unit or "survey", "numbers")
    if (months := _looked_up(words, dates.MONTHS)) and (year_is_known or not _may_wrap(months, 12)):
        return Times(months, "month", "one_year")
    # The seasons of a calendar year come in another order in the southern hemisphere.
    if (seasons := _looked_up(words, SEASONS)) and not (year_is_known or _may_wrap(seasons, 12)):
        return ranked(seasons, "one_year")
    if stages := _looked_up(words, _STAGES):
        return ranked(stages, "words")
    return None


def _of_two_parts(parts: Mapping[str, Sequence[str]], unit: str) -> Times | None:
    """Labels that hold a year and something within it, such as 2023-11 or "Nov 2023"."""
    years, rest = {}, {}
    for label, (first, second) in parts.items():
        if unit == "month" and first in dates.MONTHS and len(second) == 2:
            second = f"20{second}" if second < "69" else f"19{second}"
        year, rest[label] = (first, second) if _YEAR.fullmatch(first) else (second, first)
        if not _YEAR.fullmatch(year):
            return None
        years[label] = int(year)

    if all(rest[x] in (str(year + 1), str(year + 1)[2:]) for x, year in years.items()):
        return Times(years, "year", "years")  # as in 2022/23
    months = _looked_up(rest, dates.MONTHS)
    if not months and all(word.isdigit() for word in rest.values()):
        numbers = {label: int(word) for label, word in rest.items()}
        is_month = unit == "month" or (unit != "week" and {*map(len, rest.values())} == {2})
        if not (is_month and all(1 <= number <= 12 for number in numbers.values())):
            return ranked({label: (years[label], numbers[label]) for label in parts}, "numbers")
        months = numbers
    if not months:
        return None
    return Times({label: 12 * years[label] + months[label] for label in parts}, "month", "months")


def _may_wrap(positions: Mapping[str, int], period: int) -> bool:
    """Whether these times could as well run across the turn of the cycle, as Nov, Dec, Jan do."""
    in_order = sorted(positions.values())
    gaps = [later - earlier for earlier, later in pairwise(in_order)]
    return max(gaps, default=0) >= in_order[0] + period - in_order[-1]


def _telling_parts(labels: Sequence[str]) -> dict[str, list[str]]:
    """Each label's numbers and words, without the words that all the labels have."""
    split = {label: _words(_spelt_out(label)) for label in labels}
    common = {word for word in split[labels[0]] if all(word in each for each in split.values())}
    return {
        label: [word for word in words if word.isdigit() or word not in common]
        for label, words in split.items()
    }


def _spelt_out(label: str) -> str:
    """Such as "2023 11" for "202311", "2023" for "2023.0", and "trip 2" for "trip two"."""
    label = re.sub(r"^(\d+)\.0$", r"\1", in_digits(label))
    return re.sub(r"(?<!\d)((?:19|20)\d\d)(\d\d)(?!\d)", r"\1 \2", label)


def _looked_up(words: Mapping[str, str], meanings: Mapping[str, int]) -> dict[str, int] | None:
    if all(word in meanings for word in words.values()):
        return {label: meanings[word] for label, word in words.items()}
    return None


def _words(text: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(text[:200])]


def _unit_of(text: str) -> str:
    """The last word for a time in this text, such as "session" in "trap_sessionID"."""
    found = [match[1] for word in _words(text) if (match := _TIME.fullmatch(word))]
    return found[-1] if found else ""


def _has_calendar_word(label: str) -> bool:
    return any(word in dates.MONTHS or word in SEASONS for word in _words(label))
