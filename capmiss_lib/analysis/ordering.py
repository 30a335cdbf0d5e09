"""The order of the surveys in time. Ratios, the trend and "the latest" all take it from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from capmiss_lib.analysis import time_labels
from capmiss_lib.analysis.seasons import Season
from capmiss_lib.analysis.time_labels import Basis, Times
from capmiss_lib.common.groups import grouped
from capmiss_lib.reading.meanings import names

FILE = ""
"""The files' labels count as one more column, which has no name."""
ONE_TIME = 31
"""Places whose surveys began within this many days were surveyed at one time."""
ONE_LABEL = 183
"""Surveys with the same label of time are of different times if they began this many days apart."""


@dataclass(frozen=True, eq=False)
class Ordering:
    seasons: tuple[Season, ...]
    """Site by site, and each site's in order of time. Rows that are no survey come last."""
    columns: tuple[str, ...]
    """Those that tell the surveys apart."""
    site_columns: tuple[str, ...]
    time_columns: tuple[str, ...]
    """Empty if the surveys differ in something other than time, such as place."""
    times: Times | None
    """By the seasons' labels. None if they are no series in time, or its order is unknown."""

    @property
    def basis(self) -> Basis | Literal["unknown_order", "not_times"]:
        if self.times:
            return self.times.basis
        return "unknown_order" if self.time_columns else "not_times"

    @property
    def surveys(self) -> list[Season]:
        return _surveys(self.seasons)

    @property
    def sites(self) -> dict[str, list[Season]]:
        """Each site's name → its surveys. A species or any other group counts as a site here."""
        return _by_site(self.surveys, self.site_columns)

    @property
    def site_kind(self) -> Literal["site", "species", "group"]:
        if any(map(names.SPECIES, self.site_columns)):
            return "species" if len(self.site_columns) == 1 else "group"
        are_places = (
            column == FILE or time_labels.names_a_place(column) for column in self.site_columns
        )
        return "site" if all(are_places) else "group"

    @property
    def successive(self) -> list[tuple[Season, Season]]:
        """Each survey after the one before it at its site. Times in an unknown order have none."""
        if self.basis == "unknown_order":
            return []
        return [pair for seasons in self.sites.values() for pair in pairwise(seasons)]

    @property
    def latest(self) -> list[Season]:
        """The surveys of the last time, one a site; or all, if they are places at one time."""
        if self.times:
            times = self.times.of_label
            last = max(self.surveys, key=lambda season: times[season.label])
            alike = [s for s in self.surveys if self.time_label(s) == self.time_label(last)]
            return [season for season in alike if _days_apart([season, last]) <= ONE_LABEL]
        columns = self.columns
        are_places = all(map(time_labels.names_a_place, columns)) or all(map(names.TRAIT, columns))
        return self.surveys if are_places and _days_apart(self.surveys) <= ONE_TIME else []

    def time_label(self, season: Season) -> str:
        return _joined(season, self.time_columns)


def order_surveys(seasons: Sequence[Season], date_order: str | None = None) -> Ordering:
    """Order the surveys by their dates; or by their labels, where those leave no doubt.

    Dates give an order, but do not make a series in time: three places can be trapped in turn.
    """
    surveys = _surveys(seasons)
    columns = _columns(surveys, date_order)
    time_columns = _time_columns(surveys, columns, date_order)
    site_columns = [c for c in columns if c not in time_columns] if time_columns else columns[:-1]
    sites = _by_site(surveys, site_columns)

    by_dates = _by_dates(sites)
    times = None
    if time_columns:
        times = by_dates or _by_labels(surveys, time_columns, date_order)
    if order := times or by_dates:
        for site in sites.values():
            site.sort(key=lambda season: order.of_label[season.label])
    in_order = [season for site in sites.values() for season in site]
    faults = [season for season in seasons if season not in surveys]
    return Ordering(
        (*in_order, *faults), tuple(columns), tuple(site_columns), tuple(time_columns), times
    )


def _surveys(seasons: Sequence[Season]) -> list[Season]:
    """Without rows that lack a `by` value, and files that could not be split like the others."""
    are_split = any(season.group for season in seasons)
    return [s for s in seasons if s.is_survey and (s.group or not are_split)]


def _columns(surveys: Sequence[Season], date_order: str | None) -> list[str]:
    """The files and the `by` columns, without a time that is the same for every survey."""
    if not surveys:
        return []
    columns = [FILE, *surveys[0].group] if surveys[0].file_label else [*surveys[0].group]

    def is_one_time(column: str) -> bool:
        labels = _labels(surveys, column)
        return len(labels) == 1 and time_labels.is_time(column, labels, date_order)

    return [column for column in columns if not is_one_time(column)]


def _days_apart(surveys: Sequence[Season]) -> int:
    """From the earliest first day to the latest; 0 if there are no dates."""
    starts = [season.days[0] for season in surveys if season.days]
    return (max(starts) - min(starts)).days if starts else 0


def _time_columns(
    surveys: Sequence[Season], columns: Sequence[str], date_order: str | None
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


def _files_follow_each_other(surveys: Sequence[Season]) -> bool:
    """Each file is a season, so files that are well apart in their dates are a series in time."""
    labels = _labels(surveys, FILE)
    if len(labels) < 2 or all(map(time_labels.names_a_place, labels)):
        return False
    days = grouped((season.file_label, season.days) for season in surveys if season.days)
    starts = sorted(min(each)[0] for each in days.values())
    return len(starts) == len(labels) and all(
        (b - a).days > ONE_TIME / 2 for a, b in pairwise(starts)
    )


def _by_dates(sites: Mapping[str, Sequence[Season]]) -> Times | None:
    """The first day of each survey, provided that all have one and no two at a site share it."""
    first_days: dict[str, int] = {}
    for seasons in sites.values():
        own = {season.label: season.days[0].toordinal() for season in seasons if season.days}
        if len(set(own.values())) < len(seasons):
            return None
        first_days |= own
    return time_labels.times_of_days(first_days, "dates") if first_days else None


def _by_labels(
    surveys: Sequence[Season], columns: Sequence[str], date_order: str | None
) -> Times | None:
    *of_years, last = columns
    times = time_labels.read_times(last, _labels(surveys, last), date_order, bool(of_years))
    if times is None:
        return None
    within = {season.label: times.of_label[_value(season, last)] for season in surveys}
    if not of_years or times.basis in ("date_labels", "months"):
        return times._replace(of_label=within)

    years = time_labels.read_times(of_years[0], _labels(surveys, of_years[0]), date_order)
    assert years is not None
    year = {season.label: years.of_label[_value(season, of_years[0])] for season in surveys}
    if times.unit.casefold() == "month":
        return Times({label: 12 * year[label] + within[label] for label in year}, "month", "months")
    return time_labels.ranked({label: (year[label], within[label]) for label in year}, "numbers")


def _by_site(surveys: Sequence[Season], columns: Sequence[str]) -> dict[str, list[Season]]:
    return grouped((_joined(season, columns), season) for season in surveys)


def _labels(surveys: Sequence[Season], column: str) -> list[str]:
    return list(dict.fromkeys(_value(season, column) for season in surveys))


def _joined(season: Season, columns: Sequence[str]) -> str:
    return ", ".join(_value(season, column) for column in columns)


def _value(season: Season, column: str) -> str:
    """Files may spell a column's name differently."""
    if column == FILE:
        return season.file_label
    return next(
        value for name, value in season.group.items() if names.key(name) == names.key(column)
    )
