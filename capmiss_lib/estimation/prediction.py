"""Fitted chances of capture for any animals, with Wald limits on the logit scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from capmiss_lib.common.arguments import check_type, find_column, normal_quantile
from capmiss_lib.common.arrays import Floats
from capmiss_lib.common.text import fold, listing
from capmiss_lib.design.design import Design
from capmiss_lib.design.formula import BEHAVIOUR, TIME, Variable
from capmiss_lib.design.joint import JointDesign, joint_values
from capmiss_lib.design.models import Outcomes, capture_model
from capmiss_lib.design.terms import Values, all_pairs, matrix_like, term_values
from capmiss_lib.errors import InputError
from capmiss_lib.estimation.parameters import Parameters, jacobian
from capmiss_lib.survey.stack import LABEL


def predict(
    models: Sequence[tuple[float, Design | JointDesign, Parameters]],
    animals: pd.DataFrame | None,
    level: float,
) -> pd.DataFrame:
    [(_, design, parameters)] = models
    if isinstance(design, JointDesign):
        return predict_jointly(design, parameters, animals, level)
    return predict_alone(design, parameters, animals, level)


def predict_alone(
    design: Design, parameters: Parameters, animals: pd.DataFrame | None, level: float
) -> pd.DataFrame:
    survey, formula, states = design.survey, design.formula, design.states
    if animals is None:
        animals = survey.covariates.loc[design.complete, formula.covariates]
        return _table(design, parameters, animals, design.z, survey.occasions, level)
    pairs = all_pairs(np.flatnonzero(design.complete), states)
    fitted = term_values(survey, formula, design.covariates, states, pairs)
    animals = _checked(animals)
    values = {
        variable: _repeated(_column(animals, variable.name, fitted[variable]), len(states))
        if variable.kind == "animal"
        else fitted[variable][np.tile(np.arange(len(states)), len(animals))]
        for variable in formula.variables
    }
    return _table(
        design,
        parameters,
        animals,
        _basis(design, fitted, values, len(animals)),
        survey.occasions,
        level,
    )


def predict_jointly(
    design: JointDesign, parameters: Parameters, animals: pd.DataFrame | None, level: float
) -> pd.DataFrame:
    stack, formula, states = design.stack, design.formula, design.states
    fitted = joint_values(stack, formula, design.covariates, states, design.rows, design.under)
    own = [c.name for c in design.covariates if c.name in formula.covariates]
    animals = _checked(
        design.survey.covariates.loc[design.complete, [LABEL, *own]] if animals is None else animals
    )
    under = np.zeros(len(animals), dtype=int)
    differ = any(kind == "occasion" or name in stack.facts for kind, name in formula.variables)
    if differ or LABEL in animals or len(set(stack.occasions)) > 1:
        under = _column(animals, LABEL, stack.facts[LABEL].array).codes.astype(int)

    # The surveys' own facts come from them, and the rest from the animals.
    values = dict(
        joint_values(
            stack, formula, design.covariates, states, np.full(len(under), design.rows[0]), under
        )
    )
    for variable in (Variable("animal", name) for name in own):
        values[variable] = _repeated(_column(animals, variable.name, fitted[variable]), len(states))
    z, K = _basis(design, fitted, values, len(animals)), stack.occasions[under]
    places = [np.flatnonzero(each == K) for each in np.unique(K)]
    has_occasions = bool(design.survey.occasions)
    parts = [
        _table(
            design,
            parameters,
            animals.iloc[rows],
            z[rows],
            int(K[rows[0]]) if has_occasions else None,
            level,
        )
        for rows in places
    ]
    return pd.concat(parts).iloc[np.argsort(np.concatenate(places))]


def _checked(animals: object) -> pd.DataFrame:
    table = check_type(animals, pd.DataFrame, "give a row an animal, with the model's covariates")
    if len(table) == 0:
        raise InputError("Give at least one animal, as a row of the table.")
    return table


def _column(animals: pd.DataFrame, name: str, like: Any) -> Any:
    """The animals' values, as numbers or with the labels that were fitted."""
    given = animals[find_column(name, map(str, animals.columns))]
    if isinstance(like, pd.Categorical):
        codes = {fold(str(label)): code for code, label in enumerate(like.categories)}
        found, wanted = (
            given.astype(object).map(lambda x: codes.get(fold(str(x)))),
            listing(like.categories),
        )
    else:
        found, wanted = pd.to_numeric(given.astype(object), errors="coerce"), "a finite number"
    if (bad := ~np.isfinite(values := found.to_numpy(float, na_value=np.nan))).any():
        row = int(bad.argmax())
        raise InputError(
            f"Row {row + 1} has {name} = {given.iloc[row]}, and the fit needs {wanted}."
        )
    if isinstance(like, pd.Categorical):
        return pd.Categorical.from_codes(values.astype(int), like.categories)
    return values


def _repeated(column: Any, times: int) -> Any:
    return column[np.repeat(np.arange(len(column)), times)]


def _basis(design: Design | JointDesign, fitted: Values, values: Values, animals: int) -> Floats:
    matrix = matrix_like(design.formula, fitted, values, animals * len(design.states), design.terms)
    if not np.isfinite(matrix).all():
        row = np.argwhere(~np.isfinite(matrix))[0, 0] // len(design.states)
        raise InputError(
            f"The model's terms are not finite numbers for row {row + 1}. Check its values."
        )
    return (matrix @ design.to_terms).reshape(animals, len(design.states), -1)


def _table(
    design: Design | JointDesign,
    parameters: Parameters,
    animals: pd.DataFrame,
    z: Floats,
    occasions: int | None,
    level: float,
) -> pd.DataFrame:
    """Where chances vary by occasion, they are the mean over them, unless `time` names one."""
    states, count = design.states, len(z)
    outcomes = Outcomes.caught_once(count, occasions)
    model = capture_model(
        design.formula, states.within(occasions), occasions, z, design.constant, outcomes
    )
    schedule = states.within(occasions).schedule(occasions or 1)
    chosen = np.ones((count, schedule.shape[1]))
    if TIME.name in animals and TIME.name not in design.formula.covariates:
        chosen = 1.0 * (
            _column(animals, TIME.name, None)[:, None] == np.arange(1, len(chosen.T) + 1)
        )
        if not chosen.any(axis=1).all():
            raise InputError(f"`time` must be an occasion's number, from 1 to {len(chosen.T)}.")
    later = chosen.copy()
    if BEHAVIOUR in design.formula.variables:
        later[:, 0] = 0  # Nobody is recaptured on the first occasion.

    def linked(beta: Floats) -> Floats:
        rates, (never, ever) = (
            np.pad(model.rates(beta), ((0, 0), (0, 1))),
            model.frequencies(beta, 1),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            means = [
                (rates[:, s] * w).sum(axis=1) / w.sum(axis=1)
                for s, w in zip(schedule, (chosen, later), strict=True)
            ]
            links = [
                *(map(logit, means) if occasions else [np.log(means[0])]),
                np.log(ever) - np.log(never),
            ]
        return np.clip(links, -700, 700)

    centre, slopes = linked(parameters.beta), jacobian(linked, parameters.beta)
    reach = normal_quantile(level) * np.sqrt(
        np.abs((slopes @ parameters.beta_covariance * slopes).sum(axis=-1))
    )
    names = ["capture", "recapture", "ever_caught"] if occasions else ["rate", "ever_caught"]
    columns = {}
    for name, middle, half in zip(names, centre, reach, strict=True):
        for suffix, side in (("", 0), ("_lower", -1), ("_upper", 1)):
            link = np.clip(middle + side * half, -700, 700)
            columns[name + suffix] = (np.exp(link) if name == "rate" else expit(link)) * (
                link > -700
            )
    return animals.rename(columns={name: f"{name} (covariate)" for name in columns}).assign(
        **columns
    )
