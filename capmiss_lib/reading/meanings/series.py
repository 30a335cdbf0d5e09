"""Which of the columns that tell surveys apart are sites, and which are times.

A report's order of the surveys and a joint fit's choice of neighbours both follow this one rule.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

from capmiss_lib.common.groups import grouped
from capmiss_lib.reading.meanings import names, time_labels
from capmiss_lib.reading.meanings.time_labels import Basis, Times

FILE = ""
"""The files' labels count as one more column, which has no name."""
ONE_TIME = 31
"""Places whose surveys began within this many days were surveyed at one time."""


class Labelled(Protocol):
    """What is known of where and when a survey took place."""

    @property
    def label(self) -> str: ...

    @property
    def group(self) -> Mapping[str, str]:
        """Each `by` column → the survey's value."""

    @property
    def file_label(self) -> str:
        """What tells its file from the others; empty if there is only one."""

    @property
    def days(self) -> tuple[date, date] | None:
        """The first and last days of trapping."""

    @property
    def levels(self) -> Mapping[str, Sequence[str]]:
        """Each `by` column whose order the file states → its values in that order."""


T = TypeVar("T", bound=Labelled)


class Series(NamedTuple):
    columns: tuple[str, ...]
    """Those that tell the surveys apart."""
    site_columns: tuple[str, ...]
    time_columns: tuple[str, ...]
    """Empty if the surveys differ in something other than time, such as place."""
    times: Times | None
    """They order each site's surveys. None if that order is unknown."""


def series_of(surveys: Sequence[Labelled], date_order: str | None = None) -> Series:
    """Times come from the surveys' dates; or from their labels, where those leave no doubt."""
    columns = _columns(surveys, date_order)
    time_columns = _time_columns(surveys, columns, date_order)
    site_columns = [c for c in columns if c not in time_columns] if time_columns else columns[:-1]
    times = _by_dates(by_site(surveys, site_columns))
    if time_columns and not times:
        times = _by_labels(surveys, time_columns, date_order)
    return Series(tuple(columns), tuple(site_columns), tuple(time_columns), times)


def _columns(surveys: Sequence[Labelled], date_order: str | None) -> list[str]:
    """The files and the `by` columns, without a time that is the same for every survey."""
    if not surveys:
        return []
    columns = [FILE, *surveys[0].group] if surveys[0].file_label else [*surveys[0].group]

    def is_one_time(column: str) -> bool:
        labels = _labels(surveys, column)
        return len(labels) == 1 and time_labels.is_time(column, labels, date_order)

    return [column for column in columns if not is_one_time(column)]


def _time_columns(
    surveys: Sequence[Labelled], columns: Sequence[str], date_order: str | None
) -> list[str]:
    """The last column that holds times, after any earlier one that gives their year."""
    labels = {column: _labels(surveys, column) for column in columns}
    of_time = [c for c in columns if time_labels.is_time(c, labels[c], date_order)]
    if not of_time:
        return [FILE] if _files_follow_each_other(surveys) else []

    def holds_years(column: str) -> bool:
        times = time_labels.read_times(column, labels[column], date_order)
        return times is not None and times.basis == "years"

    *earlier, last = of_time
    return [last] if holds_years(last) else [*filter(holds_years, earlier), last][-2:]


def _files_follow_each_other(surveys: Sequence[Labelled]) -> bool:
    """Each file is a season, so files that are well apart in their dates are a series in time."""
    labels = _labels(surveys, FILE)
    if len(labels) < 2 or all(map(time_labels.names_a_place, labels)):
        return False
    days = grouped((season.file_label, season.days) for season in surveys if season.days)
    starts = sorted(min(each)[0] for each in days.values())
    return len(starts) == len(labels) and all(
        (b - a).days > ONE_TIME / 2 for a, b in pairwise(starts)
    )


def _by_dates(sites: Mapping[str, Sequence[Labelled]]) -> Times | None:
    """The first day of each survey, provided that all have one and no two at a site share it."""
    first_days: dict[str, int] = {}
    for seasons in sites.values():
        own = {season.label: season.days[0].toordinal() for season in seasons if season.days}
        if len(set(own.values())) < len(seasons):
            return None
        first_days |= own
    return time_labels.times_of_days(first_days, "dates") if first_days else None


def _by_labels(
    surveys: Sequence[Labelled], columns: Sequence[str], date_order: str | None
) -> Times | None:
    *of_years, last = columns
    times = time_labels.read_times(last, _labels(surveys, last), date_order, bool(of_years))
    times = _as_stated(surveys, last, times)
    if times is None:
        return None
    within = {season.label: times.of_label[value_in(season, last)] for season in surveys}
    if not of_years or times.basis in ("date_labels", "months"):
        return times._replace(of_label=within)

    years = time_labels.read_times(of_years[0], _labels(surveys, of_years[0]), date_order)
    assert years is not None
    year = {season.label: years.of_label[value_in(season, of_years[0])] for season in surveys}
    if times.unit.casefold() == "month":
        return Times({label: 12 * year[label] + within[label] for label in year}, "month", "months")
    basis: Basis = "levels" if times.basis == "levels" else "numbers"
    return time_labels.ranked({label: (year[label], within[label]) for label in year}, basis)


def _as_stated(surveys: Sequence[Labelled], column: str, read: Times | None) -> Times | None:
    """The times `read` from a column's labels, unless an ordered factor states another order."""
    labels = _labels(surveys, column)
    levels = max((season.levels.get(column, ()) for season in surveys), key=len)
    if not set(labels) <= set(levels):
        return read
    if read and sorted(labels, key=read.of_label.__getitem__) == sorted(labels, key=levels.index):
        return read
    return time_labels.ranked({label: levels.index(label) for label in labels}, "levels")


def by_site(surveys: Sequence[T], columns: Sequence[str]) -> dict[str, list[T]]:
    """The surveys, grouped by their values in these columns."""
    return grouped((joined(season, columns), season) for season in surveys)


def _labels(surveys: Sequence[Labelled], column: str) -> list[str]:
    return list(dict.fromkeys(value_in(season, column) for season in surveys))


def joined(season: Labelled, columns: Sequence[str]) -> str:
    return ", ".join(value_in(season, column) for column in columns)


def value_in(season: Labelled, column: str) -> str:
    """Files may spell a column's name differently."""
    if column == FILE:
        return season.file_label
    return next(
        value for name, value in season.group.items() if names.key(name) == names.key(column)
    )
