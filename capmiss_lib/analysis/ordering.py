"""The order of the surveys in time. Ratios, the trend and "the latest" all take it from here."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from capmiss_lib.analysis.seasons import Season
from capmiss_lib.reading.meanings import names, time_labels
from capmiss_lib.reading.meanings.series import FILE as FILE
from capmiss_lib.reading.meanings.series import ONE_TIME, by_site, joined, series_of
from capmiss_lib.reading.meanings.time_labels import Basis, Times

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
        return by_site(self.surveys, self.site_columns)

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
        return joined(season, self.time_columns)


def order_surveys(seasons: Sequence[Season], date_order: str | None = None) -> Ordering:
    """Order the surveys by their dates; or by their labels, where those leave no doubt.

    Dates give an order, but do not make a series in time: three places can be trapped in turn.
    """
    surveys = _surveys(seasons)
    columns, site_columns, time_columns, order = series_of(surveys, date_order)
    sites = by_site(surveys, site_columns)
    if order:
        for site in sites.values():
            site.sort(key=lambda season: order.of_label[season.label])
    in_order = [season for site in sites.values() for season in site]
    faults = [season for season in seasons if season not in surveys]
    return Ordering(
        (*in_order, *faults), columns, site_columns, time_columns, order if time_columns else None
    )


def _surveys(seasons: Sequence[Season]) -> list[Season]:
    """Without rows that lack a `by` value, and files that could not be split like the others."""
    are_split = any(season.group for season in seasons)
    return [s for s in seasons if s.is_survey and (s.group or not are_split)]


def _days_apart(surveys: Sequence[Season]) -> int:
    """From the earliest first day to the latest; 0 if there are no dates."""
    starts = [season.days[0] for season in surveys if season.days]
    return (max(starts) - min(starts)).days if starts else 0
