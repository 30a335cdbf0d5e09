"""Step 5: the abundance in each group, such as a sex or a size class."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from capmiss_lib.audit.claims import tables_named
from capmiss_lib.audit.context import Context, abundance_tolerance
from capmiss_lib.audit.folder import Catch
from capmiss_lib.audit.ledger import Row
from capmiss_lib.audit.maximum import Maximum
from capmiss_lib.common.arrays import Bools
from capmiss_lib.common.groups import grouped
from capmiss_lib.common.text import fold

UNPLACED = "died, not recorded"
"""The group of the animals that died in the trap before their value was recorded."""

Members = Callable[[Catch], Bools]
"""Says which of a survey's animals, deaths included, are known to be in a group."""


def check_groups(audit: Context) -> None:
    tables = grouped(tables_named(audit.folder, "groups(?:-[a-z0-9-]+)?", "group"))
    divisions = grouped((row["season"], row) for row in audit.folder.results.get("groups", []))
    for survey, own in divisions.items():
        with audit.ledger.attempting(survey, "the groups"):
            for division, rows in zip(own, tables[survey], strict=True):
                _check_division(audit, survey, division, rows)


def group_size(fit: Maximum, survey: int, members: Members) -> float:
    """The survey's complete records in the group, and their shares of the animals in its cells.

    For a survey that is a pool by itself, this is ν Σ p_i over the group's records.
    """
    pool, part = fit.problem.place_of(survey)
    found, p = fit.arrays(pool), fit.weights[fit.problem.pools.index(pool)]
    is_own_cell = np.concatenate([np.full(len(each.outcome), each is part) for each in pool.parts])
    alike = pool.copies * part.is_own + p * ((is_own_cell * found.sizes / (found.A @ p)) @ found.A)
    is_member = np.concatenate([members(catch)[~catch.died] for catch in fit.problem.catches])
    return float(alike @ is_member[pool.records])


def _check_division(audit: Context, survey: str, division: Row, rows: list[Row]) -> None:
    ledger, catch, column = audit.ledger, audit.folder.catches[survey], division["column"]
    estimate = audit.fits.headline(survey, audit.fits.likelihood_method)
    edges = [-math.inf, *sorted(set(division["cuts"])), math.inf] if division["cuts"] else []
    tolerance = abundance_tolerance(estimate.value, estimate.se)
    for place, row in enumerate(rows):
        group = ledger.take(row, "group")
        members = partial(_members, column, group, edges[place : place + 2])
        sizes = [group_size(fit, estimate.target.surveys[0], members) for fit in estimate.fits]
        size = estimate.weights @ sizes + members(catch)[catch.died].sum()
        name = f"{column} = {group}"
        ledger.check(survey, f"{name}: animals caught", row, "caught", members(catch).sum())
        ledger.check(survey, f"{name}: abundance", row, "abundance", size, tolerance)


def _members(column: str, group: object, edges: list[float], catch: Catch) -> Bools:
    texts = pd.Series(catch.column(column), dtype=object)
    if group == UNPLACED:
        return catch.died & (texts == "").to_numpy()
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    if edges:
        return (edges[0] <= numbers) & (numbers < edges[1])
    return (
        (texts.map(fold) == fold(group)).to_numpy() if isinstance(group, str) else numbers == group
    )
