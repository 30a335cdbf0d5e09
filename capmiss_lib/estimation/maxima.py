"""What a fit's search found, so that a reader can check it without searching again."""

from typing import Any

import numpy as np
import pandas as pd

from capmiss_lib.capture.binomial import log_choose
from capmiss_lib.common.arguments import normal_quantile
from capmiss_lib.common.arrays import Floats
from capmiss_lib.core.likelihood import Point
from capmiss_lib.design.labels import label_rows
from capmiss_lib.design.models import family_of
from capmiss_lib.estimation.joint import JointFit
from capmiss_lib.estimation.single import Fit


def stored_points(fit: Fit | JointFit) -> list[dict[str, Any]]:
    """The estimate, each limit, and any other maximum that the search found, ready for JSON.

    Each has the number `unseen` in each survey, and the `coefficients` in the order of the fit's
    own. A limit that does not exist is represented by the end of the search. The limits of a joint
    fit are those of its total.
    """
    profile = fit._whole if isinstance(fit, JointFit) else fit._solved("its maxima")
    z = normal_quantile(fit.level)
    named = [("estimate", profile.peak)]
    for name, quantile in ("lower", -z), ("upper", z):
        profile.limit(quantile)
        if quantile in profile._limits:
            named.append((name, profile._limits[quantile].point))
    named += [("other", point) for point in (*profile.peaks[1:], *profile.rivals, *profile.ends)]
    return [{"at": name} | _stored(fit, point) for name, point in named]


def joint_weights(fit: JointFit) -> pd.DataFrame:
    """Each complete record's probability of being `ever_caught`, and its `weight` in its pool.

    The index is the record's row in the stack.
    """
    design, animals = fit.design, fit.stack.animals
    values = [np.where(c.known, c.values, np.inf) for c in design.covariates]
    outcomes = family_of(design.formula).outcome(animals)
    kind = label_rows([fit.stack.origin, outcomes, *values], animals.n)
    # A pool may keep equal records once.
    records = np.concatenate([pool.records for pool in design.pools])
    copies = np.concatenate([pool.copies for pool in design.pools])
    place = np.empty(kind.max() + 1, dtype=int)
    place[kind[records]] = np.arange(len(records))
    peak = fit._whole.peak
    log_never = _log_never(fit)
    table = pd.DataFrame({"ever_caught": -np.expm1(log_never), "weight": peak.weights / copies})
    rows = np.flatnonzero(design.complete)
    return table.iloc[place[kind[rows]]].set_index(rows)


def _log_never(fit: JointFit) -> Floats:
    """The log probability that each of the pools' records is never caught in its own survey."""
    beta, found, first = fit._likelihood.unpack(fit._whole.peak)[1], [], 0
    surveys = fit.stack.origin[np.concatenate([pool.records for pool in fit.design.pools])]
    for block in fit._likelihood.joint.blocks:
        own = surveys[first : first + len(block.copies)]
        cell = (own[:, None] == block.surveys).argmax(axis=1)
        found.append(block.model.at(beta).log_A[cell, np.arange(len(own))])
        first += len(own)
    return np.concatenate(found)


def joint_cells(fit: JointFit) -> pd.DataFrame:
    """The `captures`, `animals` and `probability` of `Fit.cells`, with the survey as the index."""
    stack, animals = fit.stack, fit.stack.animals
    examples = iter(np.concatenate([pool.examples for pool in fit.design.pools]))
    cells = []  # Each is a survey, one of the cell's animals or else −1, and their number.
    for block in fit._likelihood.joint.blocks:
        cells += [(survey, -1, fit._unseen[survey]) for survey in block.surveys]
        pairs = zip(block.cell_sizes, examples, strict=False)
        cells += [(stack.origin[row], row, size) for size, row in pairs]
    survey, row, size = map(np.array, zip(*cells, strict=True))
    table = pd.DataFrame({"captures": np.append(animals.captures, 0)[row]}, index=survey)
    log_gamma, K = fit._whole.peak.log_gamma, stack.occasions[survey]
    if fit.design.formula.needs_histories and animals.histories is not None:
        digits = np.where(row[:, None] < 0, 0, animals.histories[row])
        table["history"] = ["".join(map(str, y[:k])) for y, k in zip(digits, K, strict=True)]
    elif animals.occasions:
        log_gamma = log_gamma + log_choose(K, table["captures"].to_numpy())
    return table.assign(animals=size, probability=np.exp(log_gamma))


def _stored(fit: Fit | JointFit, point: Point) -> dict[str, list[float]]:
    unseen, beta = [float(point.unseen)], point.beta
    if isinstance(fit, JointFit):
        by_survey, beta = fit._likelihood.unpack(point)
        unseen = by_survey.tolist()
    parameters = fit._parameters
    coefficients = parameters._to_user @ parameters.model.reported(beta)
    return {"unseen": unseen, "coefficients": coefficients.tolist()}
