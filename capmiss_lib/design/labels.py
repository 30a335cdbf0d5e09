"""Finding the rows that are alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats, Ints


class Distinct(NamedTuple):
    """Equal records, each kept once."""

    kept: Ints | slice
    label: Ints
    """For each record, the place of its equal among those kept."""
    copies: Floats

    @classmethod
    def of(cls, columns: Sequence[Floats | Ints]) -> "Distinct":
        """Unless that at least halves them, all are kept as they are."""
        rows = len(columns[0])
        # One column with many values settles it, far sooner than sorting the rows would.
        if all(2 * len(np.unique(column)) <= rows for column in columns[::-1]):
            _, kept, label = np.unique(label_rows(columns, rows), True, True)
            if 2 * len(kept) <= rows:
                return cls(kept, label, np.bincount(label).astype(float))
        return cls.all(rows)

    @classmethod
    def all(cls, rows: int) -> "Distinct":
        return cls(slice(None), np.arange(rows), np.ones(rows))

    def spread(self, totals: Floats) -> Floats:
        """Each record's part of a total over its copies."""
        return (totals / self.copies)[self.label]


def label_rows(columns: Sequence[Floats | Ints | Bools], rows: int) -> Ints:
    """Number the distinct rows of some columns 0, 1, …, in sorted order."""
    label = np.zeros(rows, dtype=int)
    if columns:
        order = np.lexsort(columns[::-1])
        changes = np.zeros(rows - 1, dtype=bool)
        for column in columns:
            in_order = column[order]
            changes |= in_order[1:] != in_order[:-1]
        label[order[1:]] = changes.cumsum()
    return label
