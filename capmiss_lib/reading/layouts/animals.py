"""What every layout is reduced to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmiss_lib.common.arrays import Bools, Ints
from capmiss_lib.common.text import counted, listing
from capmiss_lib.reading.journal import Journal
from capmiss_lib.reading.meanings import covariates, names, times
from capmiss_lib.reading.table import Table, Texts


@dataclass(frozen=True)
class Animals:
    table: Table
    """The rows that were used."""
    roles: dict[str, str]
    """The columns that are not covariates, and what they are."""
    labels: tuple[str, ...]
    """One for each occasion; none in continuous time."""
    period: times.Period
    captures: Ints
    histories: Bools | None
    died: Bools
    ids: Texts | None
    rows: Ints
    """With `owners`, each pair of a row and an animal that it describes."""
    owners: Ints
    moments: Ints | None = None
    """In a log, when each row's capture was made, in units that only need to sort."""

    def emptied(self) -> "Animals":
        """The same occasions, with nothing caught."""
        none: dict[str, Any] = {n: x[:0] for n, x in vars(self).items() if hasattr(x, "shape")}
        return replace(self, table=self.table.take(slice(0)), **none)

    def first_values(self, name: str, covariate: covariates.TypedColumn, journal: Journal) -> Ints:
        """Each animal's code: the first in time, or on a tie the lowest, in any row order."""
        if self.moments is None or self.ids is None:
            return covariate.codes[self.rows]
        recorded = covariate.codes[self.rows] >= 0
        owners, codes = self.owners[recorded], covariate.codes[self.rows[recorded]]
        size, never = len(covariate.levels) + 1, np.iinfo(np.int64).max
        first = np.full(len(self.ids), never)
        np.minimum.at(first, owners, self.moments[recorded] * size + codes)
        chosen = np.where(first == never, -1, first % size)
        if names.FIXED(name) and len(changed := np.unique(owners[codes != chosen[owners]])):
            where = self.table.place(self.rows[self.owners == changed[0]])
            journal.note(
                f"There is a conflict in '{name}' for {counted(len(changed), 'animal')}: "
                f"{listing(self.ids[changed])} (see {where}). "
                "The first value recorded in time is used."
            )
        return chosen
