"""Tags are text, and two that differ at all are two animals. Likely slips draw a note."""

import re

import pandas as pd

from capmiss_lib.common.text import fold, listing
from capmiss_lib.reading.journal import Journal
from capmiss_lib.reading.meanings import covariates, names, values
from capmiss_lib.reading.options import ReadOptions
from capmiss_lib.reading.table import Column, Table, quote

UNREAD = {"unknown", "unk", "escaped", "unread", "???", "lost", "shed", "torn", "ripped"}
"""The animal may have been tagged before, so it is never taken for a new one."""
_NO_TAG = {
    *("none", "untagged", "unmarked", "unringed", "unbanded", "no tag", "notag", "no id"),
    *("not tagged", "not marked", "missing", "new"),
    *values.NOT_RECORDED,
    *UNREAD,
}
_ROUNDED = re.compile(r"\n(\d([.,]\d+)?e\+\d\d)\n")
_CONFUSED = str.maketrans("oil", "011", " -_?*'")


def tag_columns(table: Table, options: ReadOptions) -> list[str]:
    """Those of --id, or else those that may hold the tag. A bare "id" often just numbers rows."""
    if not (given := options.id):
        return sorted(names.TAG.of(table), key=lambda name: names.key(name) == "id")
    if fold(given) in map(fold, table):
        return [table.find(given)]
    return [] if fold(given) == "none" else list(dict.fromkeys(map(table.find, given.split(","))))


def read_tags(table: Table, name: str, options: ReadOptions) -> Column:
    """With "" for no tag. A bare --missing 99 is for measurements, and leaves animal 99 its tag."""
    codes = [code for code in options.missing if not values.is_number(code)]
    return table[name].without(_NO_TAG | covariates.declared_missing(table, name, codes))


def check_tags(table: Table, name: str, journal: Journal) -> None:
    tags = table[name]
    # One long text is searched and translated far faster than many short ones.
    text = (written := "\n".join(["", *tags.labels, ""])).lower()
    if "e+" in text and (rounded := _ROUNDED.search(text)):
        why = ". A spreadsheet has rounded a long tag, so different animals may now share it."
        table.refuse(name, tags.among({rounded[1]}), f"{why} Export the tags again, as text.")
    plain = re.sub(r"\n0+(?!\n)", "\n", text.replace(".0\n", "\n").translate(_CONFUSED))
    shapes = [] if plain == written else plain.split("\n")[1:-1]
    if len(shapes) != len(tags.labels) or len(set(shapes)) == len(shapes):
        return
    alike = pd.Series(tags.labels, index=shapes, dtype=object)
    alike = alike[alike.index.duplicated(keep=False) & (alike.index != "")]
    if len(distinct := alike.index.unique()):
        line = dict(zip(tags.texts[::-1], table.lines[::-1], strict=True))
        sets = [alike[[shape]][:4] for shape in distinct[:6]]
        places = ([f"{quote(tag)} ({table.unit} {line[tag]})" for tag in each] for each in sets)
        journal.note(
            "Some tags differ only by case, O/0, I/1, punctuation or leading zeros: "
            f"{listing([*map(' / '.join, places)], total=len(distinct))}. They were kept as "
            "different animals. If any are one animal, correct the file."
        )
