"""Abundance by group, such as females and males, or size classes."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from capmiss_lib.common.arguments import as_numbers, normal_quantile
from capmiss_lib.common.arrays import Bools, Floats
from capmiss_lib.errors import ModelError
from capmiss_lib.estimation.single import Fit
from capmiss_lib.simulation.bootstrap import Bootstrap
from capmiss_lib.simulation.scenario import Columns

Members = Callable[[Any], Bools]
"""Of a column's values: groups × animals."""


def abundance_by_group(
    fit: Fit,
    group: str,
    runs: int = 200,
    seed: int = 0,
    workers: int = 1,
    cuts: Sequence[float] | None = None,
) -> pd.DataFrame:
    """ν̂ Σ p̂_i over each label of a category, or each class between the `cuts` of a number.

    `caught` counts the animals known to be in the group. `se` is the spread of estimate minus true
    count in surveys simulated from the fit, since the delta method misses the chance variation in
    the group's size. `lower` and `upper` come from that spread on the log scale of the animals
    beyond the complete records. `failed` counts the simulated surveys with no finite estimate.
    """
    bootstrap = Bootstrap.of(fit)
    name = fit.survey.column(group)
    labels, members = _labels(fit, name) if cuts is None else _classes(fit, name, cuts)

    def estimates(fit: Fit) -> tuple[Floats, Floats]:
        """Each group's size, and its number of complete records."""
        member = members(fit.design.survey.covariates[name].to_numpy()[fit.design.complete])
        shares = member @ fit.weights.to_numpy()
        return (fit.abundance - fit.survey.deaths) * shares, member.sum(axis=1)

    def simulated_errors(refit: Fit, population: Columns) -> Floats:
        if math.isinf(refit.abundance):
            return failure
        (found, known), true = estimates(refit), members(population[name]).sum(axis=1)
        return np.append(found - true, np.log1p(found - known) - np.log1p(true - known))

    failure = np.full(2 * len(labels), np.nan)
    errors = pd.DataFrame(bootstrap.measure(simulated_errors, failure, runs, seed, workers))
    se, log_se = errors.std().to_numpy().reshape(2, -1)
    column = fit.survey.covariates[name]
    member, (found, known) = members(column.to_numpy()), estimates(fit)
    died = np.zeros(fit.n, dtype=bool) if fit.survey.died is None else fit.survey.died
    caught, dead = member.sum(axis=1), member[:, died].sum(axis=1)
    reach = normal_quantile(fit.level) * log_se
    lower, upper = (known + dead + np.expm1(np.log1p(found - known) + s * reach) for s in (-1, 1))
    # Without a complete record, or a limit for the whole, nothing bounds a group from above.
    unbounded = (known == 0) | math.isinf(fit.interval()[1])
    table = pd.DataFrame(
        {
            "caught": caught,
            "abundance": found + dead,
            "se": se,
            "failed": errors[0].isna().sum(),
            "lower": np.maximum(lower, caught),
            "upper": np.where(unbounded, np.inf, np.maximum(upper, caught)),
        },
        index=pd.Index(labels, name=name),
    )
    if unplaced := int(column[died].isna().sum()):
        table.loc["died, not recorded"] = unplaced, unplaced, 0, 0, unplaced, unplaced
    return table


def _labels(fit: Fit, name: str) -> tuple[Any, Members]:
    if name not in [c.name for c in fit.design.covariates if c.is_category]:
        raise ModelError(
            f"'{name}' must be a category in the model or the strata. Fit again with "
            f"strata=['{name}'], or strata=['C({name})'] if numbers stand for its labels. For "
            "classes of a number, give `cuts`."
        )
    column = fit.survey.covariates[name]
    labels = np.array(column.dropna().drop_duplicates().sort_values().tolist(), dtype=object)
    return labels, lambda values: labels[:, None] == values


def _classes(fit: Fit, name: str, cuts: Sequence[float]) -> tuple[Any, Members]:
    if name not in [c.name for c in fit.design.covariates if c.labels is None]:
        raise ModelError(
            f"To be cut into classes, '{name}' must be a number in the model or strata."
        )
    points = sorted(set(as_numbers(cuts, "the cut points", -1e300, 1e300)))
    between = [f"{low:g} to under {high:g}" for low, high in pairwise(points)]
    labels = [f"under {points[0]:g}", *between, f"{points[-1]:g} or more"]
    edges = np.array([-math.inf, *points, math.inf])[:, None]
    return labels, lambda values: (edges[:-1] <= values) & (values < edges[1:])
