"""Finding the rows that are alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats, Ints


class Distinct(NamedTuple):
    """Some records without their duplicates."""

    kept: Ints | slice
    """One record of each set of equal ones."""
    label: Ints
    """For each record, the place of its equal among those kept."""
    copies: Floats
    """For each record that is kept, how many it stands for."""

    @classmethod
    def of(cls, columns: Sequence[Floats | Ints]) -> "Distinct":
        """Merge the rows that are equal in every column, if that at least halves their number."""
        rows = len(columns[0])
        # One column with many values settles it, far sooner than sorting the rows would.
        if all(2 * len(np.unique(column)) <= rows for column in columns[::-1]):
            _, kept, label = np.unique(
                label_rows(columns, rows), return_index=True, return_inverse=True
            )
            if 2 * len(kept) <= rows:
                return cls(kept, label, np.bincount(label).astype(float))
        return cls.all(rows)

    @classmethod
    def all(cls, rows: int) -> "Distinct":
        return cls(slice(None), np.arange(rows), np.ones(rows))

    def spread(self, totals: Floats) -> Floats:
        """Share each kept record's total equally among the records that it stands for."""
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
