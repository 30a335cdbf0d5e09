"""Which surveys share a distribution of covariates: only those that cannot stand alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.design.cells import Cells, sort_into_cells
from capmiss_lib.design.covariates import Covariate
from capmiss_lib.design.labels import Distinct, label_rows
from capmiss_lib.errors import ModelError, attempt
from capmiss_lib.survey.stack import Stack


@dataclass(frozen=True, eq=False)
class Pool:
    surveys: Ints
    """The one that lends its records comes first."""
    records: Ints
    """The complete records that are kept, as rows of the stack."""
    copies: Floats
    examples: Ints
    """A row of each cell of incomplete records. No cell spans two surveys."""
    sizes: Ints
    match: Bools
    """Cells × records."""
    cells: Cells


def pools_of(
    stack: Stack, covariates: Sequence[Covariate], complete: Bools, outcomes: Ints
) -> list[Pool]:
    """A survey with no complete record for one of its cells joins the nearest that supplies one."""

    def pool(surveys: Sequence[int]) -> Pool:
        rows = np.flatnonzero(np.isin(stack.origin, surveys))
        # Whether a number is a category is settled over all the surveys.
        own = [replace(c, values=c.values[rows], settled=c.is_category) for c in covariates]
        whole = complete[rows]
        if not whole.any():
            raise ModelError("There is no complete record.")
        kind = label_rows([stack.origin[rows], outcomes[rows]], len(rows))
        cells = sort_into_cells(lambda row: stack.describe_animal(rows[row]), own, whole, kind)
        distinct = Distinct.of([kind[whole], *(c.values[whole] for c in own)])
        records, match = rows[whole][distinct.kept], cells.match[:, distinct.kept]
        arrays = records, distinct.copies, rows[cells.example], cells.sizes, match
        return Pool(np.array(surveys), *arrays, cells)

    everyone = range(len(stack.labels))
    pools = {s: alone for s in everyone if isinstance(alone := attempt(pool, [s]), Pool)}
    for survey in [survey for survey in everyone if survey not in pools]:
        for host in sorted(pools, key=lambda host: _distance(stack, survey, host)):
            if isinstance(joined := attempt(pool, [*pools[host].surveys, survey]), Pool):
                pools[host] = joined
                break
        else:
            return [pool(everyone)]
    return list(pools.values())


def _distance(stack: Stack, survey: int, other: int) -> tuple[bool, int]:
    """The same site comes first, which is all but the last of the columns that split the file."""
    sites = stack.facts.iloc[:, :-2]
    return not sites.iloc[survey].equals(sites.iloc[other]), abs(survey - other)
