"""Where a survey came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capmiss_lib.common.arrays import Bools, Ints
from capmiss_lib.common.groups import grouped
from capmiss_lib.common.text import place


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """Where a survey came from, so that each animal can be traced to its lines."""

    name: str
    """The file's name, or "DataFrame"."""
    sha256: str | None
    """The checksum of the file's bytes."""
    layout: str
    columns: Mapping[str, str]
    """Column → what it was used for. Covariates are not listed."""
    occasion_labels: tuple[str, ...]
    unit: str
    """What `lines` counts: "line" or "row"."""
    lines: Ints
    """The line of each record that was used."""
    owners: Ints
    """The animal of each record, numbered as first read."""
    animals: Ints
    """For each row of the survey, its animal's number in `owners`."""
    ids: NDArray[np.object_] | None
    """The tag for each row of the survey."""
    excluded: pd.DataFrame
    """A row for each record left out: `id`, `line` and `reason`."""
    group: Mapping[str, str] = field(default_factory=dict)
    """Each `by` column → this survey's value."""
    first_day: date | None = None
    last_day: date | None = None
    """The first and last days of trapping, where the source has dates."""
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Each `by` column whose order the source states, as an ordered factor does → its values."""

    def __repr__(self) -> str:
        return f"<Source {self.name}: {self.layout}>"

    @property
    def roles(self) -> dict[str, list[str]]:
        """Each use → the columns that were put to it."""
        return grouped((role, column) for column, role in self.columns.items())

    def subset(self, keep: Bools | Ints) -> "Source":
        ids = None if self.ids is None else self.ids[keep]
        return replace(self, animals=self.animals[keep], ids=ids)

    def describe(self, row: int) -> str:
        where = place(self.unit, np.sort(self.lines[self.owners == self.animals[row]]))
        if self.ids is None or not self.ids[row]:
            return f"the animal on {where}"
        return f"animal {self.ids[row]} ({where})"
