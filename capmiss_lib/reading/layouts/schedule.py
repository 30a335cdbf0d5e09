"""A log's occasions as its occasion data lists them, those with no capture included."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capmiss_lib.common.arrays import Bools, Ints
from capmiss_lib.common.text import counted, fold, listing
from capmiss_lib.reading.choosing.selection import Rows
from capmiss_lib.reading.journal import Journal
from capmiss_lib.reading.layouts.occasion_data import identities, key_columns, own_rows
from capmiss_lib.reading.meanings import dates, names, ordering, times
from capmiss_lib.reading.meanings.values import whole_numbers
from capmiss_lib.reading.options import Names, ReadOptions
from capmiss_lib.reading.table import Table, distinct

_WEEK = 7


@dataclass(frozen=True)
class Schedule:
    table: Table
    """The rows of the occasion data that --where and --by leave for this survey."""
    elsewhere: Sequence[str] = ()
    """The occasions of other surveys, if no column of the occasion data sets those apart."""

    @classmethod
    def of(cls, whole: Table, rows: Rows, time: str, options: ReadOptions) -> "Schedule":
        """From all the occasion data, for the survey of these rows. `time` is the log's column."""
        stated = {fold(name) for name in [*whole, *rows.traits]}
        choosing = [
            name for name in [*dict(options.where), *rows.group] if fold(name) not in stated
        ]
        elsewhere: list[str] = []
        for name in (name for name in rows.whole if fold(name) in map(fold, choosing)):
            days, column = times.split_times(rows.whole, time)[0], rows.whole[name]
            if distinct(column.codes, days.codes) == len(days.labels) or times.keep_apart(
                column, days
            ):
                others = ~column.among({label.lower() for label in rows.trapped[name].labels})
                elsewhere += list(days.take(others).labels)
        return cls(own_rows(whole, rows, options), elsewhere)

    def occasions(
        self, caught: Sequence[str], options: ReadOptions, journal: Journal, levels: Names = ()
    ) -> tuple[Ints, Names] | None:
        """The place of each occasion that has a capture, and the labels of all the occasions.

        `levels` is their order, where the log states it.
        None if the table does not list each of those once, or if --occasions overrules it.
        """
        ours = identities(caught, options)
        for texts in self._keys(options):
            theirs = identities(texts, options)
            if len(set(theirs)) == len(theirs) > 0 and len(set(ours) & set(theirs)) == len(ours):
                break
        else:
            return None
        days = dates.read_days(texts, options.date_order)[0]
        when = days if days.all() else _ranks(texts)
        if levels and set(theirs) <= set(stated := identities(levels, options)):
            when = np.array([stated.index(each) for each in theirs])
        used = np.isin(theirs, ours)
        empty = ~used & ~self._closed()
        if used.any() and options.occasions != (used | empty).sum():
            others = np.isin(theirs, identities(self.elsewhere, options)) & ~used
            empty &= _nearer(when, used, others, texts, journal)
            empty &= _within_reach(days, used) if days.all() else True
        rows = [row for row in np.argsort(when) if used[row] or empty[row]]
        if options.occasions not in (None, len(rows)):
            return None
        labels = [
            theirs[row] if days.all() or theirs[row].isdecimal() else texts[row] for row in rows
        ]
        if empty.any() and used.any():
            added = [label for label, row in zip(labels, rows, strict=True) if empty[row]]
            journal.note(
                f"The occasion data lists {counted(len(added), 'occasion')} with no capture "
                f"({listing(added)}), so K = {len(rows)}. If there was no trapping then, delete "
                "those rows from it.",
                "empty_occasions",
                warn=len(added) > max(len(ours), 5),
            )
        places = {theirs[row]: place for place, row in enumerate(rows)}
        return np.array([places[each] for each in ours], dtype=int), tuple(labels)

    def _keys(self, options: ReadOptions) -> list[list[str]]:
        """Each column that may name the occasions. Without one, the rows are 1, 2, 3 and so on."""
        keys = [list(self.table[name].texts) for name in key_columns(self.table, options)]
        return keys or [[str(row + 1) for row in range(len(self.table))]]

    def _closed(self) -> Bools:
        """The rows that give an effort of 0."""
        efforts = [whole_numbers(self.table[name]) == 0 for name in names.EFFORT.of(self.table)]
        return np.any([np.zeros(len(self.table), dtype=bool), *efforts], axis=0)


def _ranks(texts: Sequence[str]) -> Ints:
    """Words that have no order of their own take that of the rows."""
    if all(map(ordering.has_order, texts)):
        return ordering.natural_ranks(texts)
    return np.arange(len(texts))


def _distance(when: Ints, rows: Bools) -> Ints:
    """From each time to the nearest of those in these rows."""
    return np.abs(when[:, None] - when[rows]).min(axis=1)


def _nearer(when: Ints, used: Bools, others: Bools, texts: list[str], journal: Journal) -> Bools:
    """The occasions that are clearly nearer to this survey's captures than to those of others."""
    if not others.any():
        return ~others
    own, other = _distance(when, used), _distance(when, others)
    if (unclear := (2 * own >= other) & (2 * other >= own)).any():
        journal.warn(
            f"The occasion data lists {listing(np.array(texts)[unclear])} with no capture, but not "
            "the survey that this belongs to, so it is not counted. Add the columns of --by and "
            "--where to the occasion data.",
            "unassigned_occasions",
        )
    return 2 * own < other


def _within_reach(days: Ints, used: Bools) -> Bools:
    """A date far from every capture belongs to another survey."""
    near = _distance(days, used) <= max(np.ptp(days[used]), _WEEK)
    # Every day of a long period is a calendar, as of the weather, and says nothing of trapping.
    is_calendar = not near.all() and np.ptp(days) == len(days) - 1
    return near & (not is_calendar)
