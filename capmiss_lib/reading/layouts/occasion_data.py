"""The table with a row an occasion, lined up with the survey's occasions."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from capmiss_lib.common.arrays import Ints
from capmiss_lib.common.text import counted, fold
from capmiss_lib.errors import InputError
from capmiss_lib.reading.choosing.selection import Rows, rows_meeting, with_calendar
from capmiss_lib.reading.choosing.tidying import tidy, with_literals
from capmiss_lib.reading.containers import Readable, load
from capmiss_lib.reading.journal import Journal
from capmiss_lib.reading.meanings import covariates, dates, names, ordering
from capmiss_lib.reading.meanings.values import numbers
from capmiss_lib.reading.options import Names, ReadOptions
from capmiss_lib.reading.table import Table, quote
from capmiss_lib.survey.survey import UNEVEN_EFFORT


def load_table(source: Readable, options: ReadOptions, journal: Journal) -> Table:
    table = load(source, ReadOptions(encoding=options.encoding))[0]
    if table.headerless:
        raise InputError("It needs a header that names its columns.")
    own = Journal()
    own.adopt(table.notes)
    table = with_literals(tidy(table, own), options)
    journal.adopt(own.notes, "In the occasion data: ")
    return table


def own_rows(table: Table, rows: Rows, options: ReadOptions) -> Table:
    """The values of --where and --by pick a survey's rows here too, and are no covariates."""
    chosen = (*options.where, *rows.group.items())
    choosing = {fold(name) for name, _ in chosen}
    table = with_calendar(table, choosing - set(map(fold, rows.whole)), options)
    table = table.take(rows_meeting(table, chosen, options))
    choosing -= {fold(options.occasion or "")}
    return table.without([n for n in table if fold(n) in choosing and not names.TIME(n)])


def key_columns(table: Table, options: ReadOptions) -> list[str]:
    """Those that may name the occasions, with the likeliest first."""
    kinds = (names.OCCASION, names.NIGHT, names.DATE, names.ROUND)
    named = [name for name in table if fold(name) == fold(options.occasion or "")]
    known = [name for kind in kinds for name in kind.of(table)]
    return [*dict.fromkeys(named + known)] or names.PASS.of(table)


def line_up(
    table: Table, labels: Names, options: ReadOptions, journal: Journal
) -> pd.DataFrame | None:
    """A row of covariates for each of these occasions, if the table has any covariate."""
    own, keys = Journal(), key_columns(table, options)
    rows = _rows(table, keys, labels, options)
    unused = ~np.isin(np.arange(len(table)), rows)
    advice = "If there was trapping then, count it with --occasions."
    own.leave_out(table, unused, "not an occasion of this survey", advice)
    table, columns = table.take(rows), {}
    for name in table.without([*keys, names.ROW_LABEL]).columns:
        covariate = covariates.read_covariate(table, name, options, own)
        if covariate.problem and not isinstance(covariate.levels, list):
            raise InputError(covariate.problem)
        columns[name] = covariate.array(covariate.codes)
    journal.adopt(own.notes, "In the occasion data: ")
    return pd.DataFrame(columns) if columns else None


def stated_effort(
    rows: Rows, labels: Names, options: ReadOptions, journal: Journal
) -> pd.DataFrame | None:
    """The effort on each of these occasions, where the file itself states that it varies."""
    if not (labels and (visits := rows.whole.visits) and "effort" in visits.columns):
        return None
    own = own_rows(visits, rows, options)
    effort = pd.Series(numbers(own["effort"].texts, ".")[0]).groupby(own["occasion"].texts)
    totals = effort.sum(min_count=1).reindex(labels)  # Sessions may have been pooled.
    if totals.nunique() > 1:
        journal.note(
            f"The number of traps set varies from {totals.min():g} to {totals.max():g}. It is "
            "the occasion covariate 'effort'.",
            UNEVEN_EFFORT,
        )
    return pd.DataFrame({"effort": totals.to_numpy()})


def _rows(table: Table, keys: list[str], labels: Sequence[str], options: ReadOptions) -> Ints:
    """The row of each occasion: by its date, name or number, or failing those by order."""
    ours = identities(labels, options)
    keyed = {name: identities(list(table[name].texts), options) for name in keys}
    for theirs in keyed.values():
        if len(set(ours)) == len(ours) and all(theirs.count(each) == 1 for each in ours):
            return np.array([theirs.index(each) for each in ours])
    for name, theirs in keyed.items():
        if (any(map(dates.is_date, theirs)) and dates.is_date(ours[0])) or set(ours) & set(theirs):
            for label, rows in zip(labels, map(theirs.count, ours), strict=True):
                if rows != 1:
                    found = f"{rows} rows for occasion {quote(label)}"
                    raise InputError(f"Column '{name}' has {found}. It needs exactly one.")
    if len(table) != len(labels):
        raise InputError(
            f"It has {counted(len(table), 'row')} for {counted(len(labels), 'occasion')}. Give it "
            "one for each, with its number or date in a column named 'occasion' or 'date'."
        )
    if keys:
        return np.argsort(ordering.natural_ranks(list(table[keys[0]].texts), options.date_order))
    return np.arange(len(table))


def identities(labels: Sequence[str], options: ReadOptions) -> list[str]:
    """Spellings of one occasion made alike: a date as ISO, and "y03" or "night 3" as "3"."""
    days = dates.read_days(labels, options.date_order)[0]
    bare = [re.sub(r"^[^\W\d]*[ _.]?0*(\d+)$", r"\1", fold(label)) for label in labels]
    return [dates.show(day) if day else label for label, day in zip(bare, days, strict=True)]
