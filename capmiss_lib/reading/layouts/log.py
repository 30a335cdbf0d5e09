"""The capture log: a row is one capture."""

from dataclasses import replace

import numpy as np
import pandas as pd

from capmiss_lib.common.arrays import Bools
from capmiss_lib.common.text import counted, fold, listing
from capmiss_lib.errors import InputError
from capmiss_lib.reading import limits
from capmiss_lib.reading.choosing.selection import Rows, deaths
from capmiss_lib.reading.journal import Journal
from capmiss_lib.reading.layouts.animals import Animals
from capmiss_lib.reading.layouts.layout import Layout
from capmiss_lib.reading.layouts.occasions import Occasions, read_occasions
from capmiss_lib.reading.meanings import covariates, names, tags, times
from capmiss_lib.reading.meanings.values import NO, NOT_RECORDED, YES, unrecorded, whole_numbers
from capmiss_lib.reading.options import ReadOptions, flag
from capmiss_lib.reading.table import Table, quote, repeated


def read_log(rows: Rows, layout: Layout, options: ReadOptions, journal: Journal) -> Animals:
    table, tag = rows.table, layout.tag
    when = [x for name in layout.captures for x in (name, *times.date_parts(rows.trapped, name))]
    roles = dict.fromkeys(layout.tags, "tag")
    roles |= dict.fromkeys(when, "time" if options.continuous else "occasion")
    used = rows.chosen & rows.trapped[tag].test(bool)
    if not (used.any() or tags.read_tags(rows.whole, tag, options).test(bool).any()):
        raise InputError(f"No row has a tag in column '{tag}'. Name the tags with --id.")
    occasions = _occasions(rows, layout, used, options, journal)
    advice = "An untagged capture cannot be linked to an animal, so it is not counted."
    table = journal.leave_out(table, ~used[rows.chosen], "no tag", advice, "untagged")
    dead = deaths(table, options, journal) | occasions.died

    if options.occasion_within:
        _note_shared_tags(table, tag, table.find(options.occasion_within), journal)
    owners, order = pd.factorize(table[tag].codes)  # Animals in order of first appearance.
    ids, index = table[tag].labels[order], occasions.index
    limits.check_survey(len(ids), len(occasions.labels))
    histories, captures = None, np.bincount(owners)
    if options.continuous:
        _note_duplicates(table, tag, when, journal)
    else:
        histories = np.zeros((len(ids), len(occasions.labels)), dtype=bool)
        histories[owners, index] = True
        if (captures := histories.sum(axis=1)).sum() < len(table):
            twice = table[tag].take(again := repeated(owners, index)).labels
            journal.note(
                f"Merged {counted(again.sum(), 'repeat')} of an animal within one occasion "
                f"({table.place(again)}; tag {listing([*map(quote, twice[:6])], total=len(twice))})"
                ". An animal counts once an occasion."
            )
    full = histories is not None and bool(histories.all())
    _check_rows_are_captures(table.without(roles), full, options)
    last = np.full(len(ids), never := np.iinfo(np.int64).max)
    np.minimum.at(last, owners[dead], index[dead])
    if (later := index > last[owners]).any():
        journal.note(
            f"Tag {listing(ids[np.unique(owners[later])])} was caught after its death "
            f"({table.place(later)}). It is counted as one animal that died. Check the tag."
        )
    found = (captures, histories, last < never, ids, np.arange(len(table)), owners)
    return Animals(table, roles, occasions.labels, occasions.period, *found, occasions.moments)


def _occasions(
    rows: Rows, layout: Layout, used: Bools, options: ReadOptions, journal: Journal
) -> Occasions:
    """Of the rows used. The rest are no use as animals, but show that there was trapping."""
    if not layout.captures:  # The file's order stands for that of time.
        return Occasions(np.arange(used.sum()), ())
    table, (time,) = rows.trapped, layout.captures
    if not (dated := used | ~unrecorded(table[time])).any():
        raise InputError(f"Nothing was caught, and no row has a value of '{time}'.")
    if not (rows.chosen.all() or options.continuous or options.occasion_within):
        days = times.split_times(table, time)[0]
        own, shared = (len(days.take(each).labels) for each in (dated & rows.chosen, dated))
        dated &= rows.chosen | (options.occasions != own)
        if 0 < own < shared and not options.occasions:
            settings = names.POPULATION.of(table.without(names.TRAIT.of(table)))
            elsewhere = any(len(table[n].labels) > len(rows.table[n].labels) for n in settings)
            unsure = elsewhere or own < shared * 0.6 or not all(map(names.TRAIT, rows.traits))
            text = "The occasions include those on which only other animals were caught. If these"
            advice = f"could not have been caught then, give --occasions {own}."
            if rows.group:  # --occasions would apply to every survey of the file.
                advice = "could not have been caught then, delete those other rows from the file."
            journal.note(f"{text} {advice}", "shared_occasions", warn=unsure)
    found = read_occasions(table.take(dated), time, rows.whole, options, journal)
    if not (found.period.first or options.occasion_within):
        found = replace(found, period=times.trapping_period(table, found.labels, options, time))
    return found.take(used[dated])


def _note_shared_tags(table: Table, tag: str, plot: str, journal: Journal) -> None:
    plots = covariates.one_spelling(table[plot]).codes
    if (moved := repeated(table[tag].codes) & ~repeated(table[tag].codes, plots)).any():
        text = f"{table.cell(tag, moved)}, which is also in another '{plot}' and is read as one"
        journal.warn(f"{text} animal. If each has its own tags, use --by.", "repeated_tags")


def _note_duplicates(table: Table, tag: str, when: list[str], journal: Journal) -> None:
    again = repeated(*(table[name].codes for name in [tag, *when, *names.CLOCK.of(table)]))
    if when and (again := again & ~unrecorded(table[when[0]])).any():
        text = f"An animal is recorded again at the very same time on {table.place(again)}."
        journal.note(f"{text} Every row counts as a capture: delete any duplicate.", "duplicates")
    for name in names.COUNT.of(table):
        if (several := whole_numbers(table[name]) > 1).any():
            text = f"{table.cell(name, several)}, but every row counts as one capture."
            journal.warn(f"{text} If it is more, add them up for each animal.", "counts_in_log")


def _check_rows_are_captures(table: Table, full: bool, options: ReadOptions) -> None:
    """A long table has a row for every animal and occasion, caught or not."""
    chosen = {fold(name) for name, _ in (*options.where, *options.dead)}
    for name, column in table.columns.items():
        labels = {label.lower(): label for label in column.labels[:9]}
        marks = labels.keys() <= YES | NO | NOT_RECORDED and "recap" not in name.lower()
        named = names.WAS_CAUGHT(name) and labels.keys() & NO
        if fold(name) not in chosen and (named or (full and marks and not names.TRAIT(name))):
            for yes in sorted(labels.keys() & YES):
                keep = flag("where", f"{name}={labels[yes]}")
                why = f", so some rows may not be captures. Keep the captures with {keep}."
                table.refuse(name, ~column.among(YES), f"{why} If all are, give it for each value.")
