"""The columns of a log that say when, and the days that they or the occasions' names stand for."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from capmiss_lib.common.arrays import Ints
from capmiss_lib.errors import InputError
from capmiss_lib.reading.meanings import dates, names
from capmiss_lib.reading.meanings.ordering import SEASONS
from capmiss_lib.reading.meanings.values import unrecorded, whole_numbers
from capmiss_lib.reading.options import Names, ReadOptions
from capmiss_lib.reading.table import Column, Table


class Period(NamedTuple):
    first: int = 0
    """The number of the first day of trapping, where it is known."""
    span: int = 0
    """The days from that to the last."""

    @property
    def last(self) -> int:
        return self.first + self.span if self.first else 0

    @classmethod
    def of(cls, days: Ints) -> "Period":
        return cls(int(days[days > 0].min()), int(np.ptp(days[days > 0]))) if days.any() else cls()


UNDATED = Period()


def time_columns(table: Table, options: ReadOptions) -> list[str]:
    """Those that may hold a log's occasions."""
    if options.occasion:
        return [table.find(options.occasion)]
    kinds = (names.NIGHT, names.DATE, names.OCCASION, names.ROUND, names.CLOCK)
    nights, dated, numbered, rounds, clocks = (k.of(table) for k in kinds)
    split = [name for name in table if date_parts(table, name)]
    if any(dates.is_date(label) for name in dated for label in table[name].labels[:99]):
        nights = [name for name in nights if name not in split]  # The whole date says it better.
    else:
        nights += [name for name in split if name not in nights]
    if options.continuous:
        return (dated + nights + numbered + clocks)[:1]
    return numbered or nights + dated or rounds


def date_parts(table: Table, name: str) -> list[str]:
    """The month and year that go with a column of days of the month, being named like it."""
    for word in re.finditer(names.DAY_WORDS, key := names.key(name)):
        before, after = key[: word.start()], key[word.end() :]
        months, years = (
            names.Kind(f"{before}({words}){after}").of(table.without([name]))
            for words in (names.MONTH_WORDS, names.YEAR_WORDS)
        )
        if months and (whole_numbers(table[name]) <= 31).mean() > 0.5:
            too_high = (whole_numbers(table[months[0]]) > 12).mean() > 0.5
            return [] if too_high else [months[0], *(years or names.YEAR.of(table))[:1]]
    return []


def split_times(table: Table, name: str) -> tuple[Column, Ints | int]:
    """The column with its month and year joined to it, and apart from that its minutes."""
    column, minutes = _split_clocks(table[name])
    if parts := [table[part] for part in date_parts(table, name)]:
        day, month, *year = (x.relabel(lambda t: t.removesuffix(".0")) for x in [column, *parts])
        column = Column.joined([day, month.relabel(dates.month_name), *year], " ")
    for clock in names.CLOCK.of(table.without([name]))[:1]:
        minutes = np.maximum(minutes, _split_clocks(table[clock].relabel("T{}".format))[1])
    return column, minutes


def _split_clocks(column: Column) -> tuple[Column, Ints | int]:
    if ":" not in "".join(column.labels):
        return column, 0
    days, minutes = zip(*map(dates.split_clock, column.labels), strict=True)
    return Column.of(days).take(column.codes), np.array(minutes)[column.codes]


def row_dates(table: Table, options: ReadOptions) -> Column | None:
    """From the first column that holds dates."""
    for name in time_columns(table, options) + names.DATE.of(table):
        if any(map(dates.is_date, (column := split_times(table, name)[0]).labels[:99])):
            return column
    return None


def likely_days(texts: Sequence[str], options: ReadOptions) -> Ints:
    """Where no doubt need be settled: the reading that is in order, or else the tightest."""
    texts = [text if dates.is_date(text) else re.sub(r"^\D+", "", text) for text in texts]
    readings = [np.zeros(len(texts), dtype=np.int64)]
    for order in [options.date_order] if options.date_order else ["dmy", "mdy", "ymd"]:
        with suppress(InputError):
            readings.append(dates.read_days(texts, order)[0])
    return min(readings, key=lambda d: ((d == 0).sum(), (np.diff(d) < 0).any(), Period.of(d).span))


def trapping_period(table: Table, labels: Names, options: ReadOptions, name: str = "") -> Period:
    """From the occasions' labels or any column of dates. `name` is a log's column of them."""
    if labels and (days := likely_days(labels, options)).all():
        return Period.of(days)
    if column := row_dates(table, options):
        return Period.of(likely_days(list(column.labels), options))
    months = [_rough_month(f"{name} {label}".lower()) for label in labels]
    # A step back is into the next year, or with two-digit years into the next century.
    years = max(months, default=0) > 12
    span = (np.diff(months) % (1200 if years else 12)).sum()
    span = min(span, np.ptp(months)) if years else span
    return Period(0, int(span * 365 / 12) if all(months) else 0)


def _rough_month(label: str) -> int:
    """A count of months for "2021", "May 2021", "spring", "year 3" or "month 4"; otherwise 0."""
    words = re.findall("[a-z]+", label)
    month = max((dates.MONTHS.get(word) or SEASONS.get(word, 0) for word in words), default=0)
    if year := re.search(r"(?<!\d)(19|20)\d\d(?!\d)", label):
        return 12 * int(year[0]) + month
    counted = re.search(r"\b(year|yr|month)\W*_?(\d\d?)$", label)
    return (int(counted[2]) + 1) * (1 if counted[1] == "month" else 12) if counted else month


def keep_apart(column: Column, times: Column) -> bool:
    """Whether the values have several occasions of their own, as places trapped in turn do."""
    known = ~unrecorded(column) & ~unrecorded(times)
    pairs = pd.unique(column.codes[known].astype(np.int64) * len(times.labels) + times.codes[known])
    each, occasions = np.bincount(pairs // len(times.labels)), len(set(pairs % len(times.labels)))
    # Where few are caught, any kind of animal misses some occasions by chance.
    overlapping = each.max(initial=0) <= 0.7 * occasions and known.sum() >= 2.5 * len(pairs)
    apart = len(pairs) == occasions and known.sum() >= 1.3 * len(pairs)
    return bool((each > 1).sum() > 1 and (apart or overlapping))
