"""Abundance by group, such as females and males, or size classes."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capmiss_lib.common.arguments import as_numbers, check_whole, normal_quantile
from capmiss_lib.common.arrays import Bools, Floats
from capmiss_lib.errors import ModelError
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.result import Result, check_result
from capmiss_lib.estimation.single import Fit, check_fitted
from capmiss_lib.estimation.tail_area import averaged_wald_limit
from capmiss_lib.simulation.bootstrap import Bootstrap
from capmiss_lib.simulation.scenario import Columns

Members = Callable[[Any], Bools]
"""Takes a column's values, and says which animals are in each group: groups × animals."""

NEGLIGIBLE = 0.001
"""A model with less weight than this hardly moves a limit."""


class _Split(NamedTuple):
    """Each group's size under one model, without the deaths, and its errors."""

    size: Floats
    se: Floats
    log_se: Floats
    """The standard error of log(1 + the animals beyond the group's complete records)."""
    failed: int


def abundance_by_group(
    fit: Result,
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

    For an average, each of these is averaged over the models as the abundance itself is.
    """
    runs = check_whole(runs, "number of runs")
    weights = np.array([weight for weight, _ in check_result(fit).components])
    fits = [check_fitted(each) for _, each in fit.components]
    first = fits[0]
    name = first.survey.column(group)
    labels, members = _labels(first, name) if cuts is None else _classes(first, name, cuts)

    # A model of negligible weight counts in the mean, but is not worth simulating.
    splits = [
        _split(each, name, members, runs if weight > NEGLIGIBLE else 0, seed, workers)
        for weight, each in zip(weights, fits, strict=True)
    ]
    sizes, errors, log_errors, failed = map(np.array, zip(*splits, strict=True))
    size = weights @ sizes

    column = first.survey.covariates[name]
    member = members(column.to_numpy())
    died = np.zeros(first.n, dtype=bool) if first.survey.died is None else first.survey.died
    caught, dead = member.sum(axis=1), member[:, died].sum(axis=1)
    known = _complete_members(first, name, members).sum(axis=1)

    def limit(z: float) -> Floats:
        beyond = averaged_wald_limit(weights, np.log1p(sizes - known), log_errors, z)
        return np.maximum(known + dead + np.expm1(beyond), caught)

    z = normal_quantile(fit.level)
    # Without a complete record, or a limit for the whole, nothing bounds a group from above.
    is_unbounded = (known == 0) | math.isinf(fit.interval()[1])
    table = pd.DataFrame(
        {
            "caught": caught,
            "abundance": size + dead,
            "se": np.sqrt(weights @ (errors**2 + (sizes - size) ** 2)),
            "failed": failed[weights.argmax()],
            "lower": limit(-z),
            "upper": np.where(is_unbounded, np.inf, limit(z)),
        },
        index=pd.Index(labels, name=name),
    )
    if unplaced := int(column[died].isna().sum()):
        table.loc["died, not recorded"] = unplaced, unplaced, 0, 0, unplaced, unplaced
    return table


def _split(fit: Fit, name: str, members: Members, runs: int, seed: int, workers: int) -> _Split:
    """The groups under one model. With no `runs`, the errors are 0."""
    bootstrap, size = Bootstrap.of(fit), _sizes(fit, name, members)
    if runs == 0:
        return _Split(size, 0 * size, 0 * size, 0)
    failure = np.full(2 * len(size), np.nan)

    def simulated_errors(refit: Fit, population: Columns) -> Floats:
        if math.isinf(refit.abundance):
            return failure
        found, true = _sizes(refit, name, members), members(population[name]).sum(axis=1)
        known = _complete_members(refit, name, members).sum(axis=1)
        return np.append(found - true, np.log1p(found - known) - np.log1p(true - known))

    errors = pd.DataFrame(bootstrap.measure(simulated_errors, failure, runs, seed, workers))
    se, log_se = errors.std().to_numpy().reshape(2, -1)
    return _Split(size, se, log_se, int(errors[0].isna().sum()))


def _sizes(fit: Fit, name: str, members: Members) -> Floats:
    shares = _complete_members(fit, name, members) @ fit.weights.to_numpy()
    return (fit.abundance - fit.survey.deaths) * shares


def _complete_members(fit: Fit, name: str, members: Members) -> Bools:
    """Groups × complete records: whether the record is in the group."""
    return members(fit.design.survey.covariates[name].to_numpy()[fit.design.complete])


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


def require_classes(fit: Fit | JointFit, group: str) -> str:
    """The column that `group` means, provided that the fit can cut it into classes."""
    name = fit.design.survey.column(group)
    if name not in [c.name for c in fit.design.covariates if c.labels is None]:
        raise ModelError(
            f"To be cut into classes, '{name}' must be a number in the model or strata."
        )
    return name


def _classes(fit: Fit, name: str, cuts: Sequence[float]) -> tuple[Any, Members]:
    require_classes(fit, name)
    points = sorted(set(as_numbers(cuts, "the cut points", -1e300, 1e300)))
    between = [f"{low:g} to under {high:g}" for low, high in pairwise(points)]
    labels = [f"under {points[0]:g}", *between, f"{points[-1]:g} or more"]
    edges = np.array([-math.inf, *points, math.inf])[:, None]
    return labels, lambda values: (edges[:-1] <= values) & (values < edges[1:])
