"""The matrix of a formula's terms, sized before it is built."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations, compress
from typing import Any

import numpy as np
import pandas as pd

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.design import allowed
from capmiss_lib.design.allowed import MOST_TERMS, PLACEHOLDER
from capmiss_lib.design.cells import Describe, require_room
from capmiss_lib.design.covariates import Covariate
from capmiss_lib.design.formula import BEHAVIOUR, Formula, Variable
from capmiss_lib.design.states import States
from capmiss_lib.errors import ModelError
from capmiss_lib.survey import Survey

Values = Mapping[Variable, Any]
"""An array or a Categorical for each variable."""


def all_pairs(rows: Ints, states: States) -> tuple[Ints, Ints]:
    """Each of these animals in each state: the row and the state of every pair."""
    require_room(len(rows) * len(states), "complete records × occasions")
    return np.repeat(rows, len(states)), np.arange(len(rows) * len(states)) % len(states)


def term_values(
    survey: Survey,
    formula: Formula,
    covariates: Sequence[Covariate],
    states: States,
    pairs: tuple[Ints, Ints],
) -> Values:
    """Each variable, for each pair of an animal and a state."""
    animal, state = pairs
    by_name = {covariate.name: covariate for covariate in covariates}
    values = {}
    for variable in formula.variables:
        if variable.kind == "animal":
            values[variable] = by_name[variable.name].for_formula(animal)
        else:
            values[variable] = states.values(variable, survey)[state]
    return values


def term_matrix(
    formula: Formula, states: States, values: Values, animal: Ints, describe: Describe
) -> tuple[list[str], Floats]:
    """The names of the terms, and their values for each pair; `animal` has the pairs' rows."""
    for variable, column in values.items():
        if (column == column[0]).all() and not (states.is_removal and variable == BEHAVIOUR):
            raise ModelError(
                f"The model is not identifiable: '{variable.name}' is constant over the complete "
                "records. Leave it out."
            )

    width = _width(formula, values, len(animal))
    if width > MOST_TERMS:
        raise ModelError(
            f"The model '{formula.text}' has about {width:,} coefficients, and the limit is "
            f"{MOST_TERMS}. Is one of its categories an identifier or a date?"
        )
    require_room(len(animal) * width, "complete records × occasions × coefficients")
    terms, matrix = _matrix(formula, values, len(animal))
    if states.is_removal:  # The terms of behaviour are all 0.
        used = matrix.any(axis=0)
        terms, matrix = list(compress(terms, used)), matrix[:, used]
    if not terms:
        raise ModelError(f"The model '{formula.text}' has no term. Write '1' for no covariate.")
    if not np.isfinite(matrix).all():
        row, term = np.argwhere(~np.isfinite(matrix))[0]
        raise ModelError(
            f"'{terms[term]}' is not a finite number for {describe(animal[row])}. "
            "Check that value, or use another transformation."
        )
    return terms, matrix


def matrix_like(
    formula: Formula, fitted: Values, values: Values, rows: int, terms: list[str]
) -> Floats:
    """These terms for new values, with the labels, centres and knots of those that were fitted."""
    size = len(next(iter(fitted.values()), [0]))
    names, matrix = _evaluate(formula, formula.code, fitted, size, (values, rows))
    return matrix[:, [names.index(term) for term in terms]]


def _matrix(formula: Formula, values: Values, rows: int) -> tuple[list[str], Floats]:
    if not formula.is_plain_sum:
        return _evaluate(formula, formula.code, values, rows)
    # The usual model, as formulaic would code it, which would take longer than the fit.
    terms = [("Intercept", np.ones(rows))]
    for (_, name), column in values.items():
        if isinstance(column, pd.Categorical):
            later = enumerate(column.categories.tolist()[1:], start=1)
            terms += [(f"{name}[T.{label}]", column.codes == code) for code, label in later]
        else:
            terms.append((name, column))
    return [name for name, _ in terms], np.array([column for _, column in terms]).T


def _evaluate(
    formula: Formula, code: str, values: Values, rows: int, then: tuple[Values, int] | None = None
) -> tuple[list[str], Floats]:
    """The matrix of the values; or that of the values `then` given, coded like the first."""
    import formulaic

    def frame(values: Values, rows: int) -> pd.DataFrame:
        named = {f"_v{i}_": _shielded(values[v]) for i, v in enumerate(formula.variables)}
        return pd.DataFrame(named, index=range(rows))

    context = {"sqrt": np.sqrt}
    with formula.explaining(), warnings.catch_warnings(), np.errstate(all="ignore"):
        # It only warns when it codes an unlisted category as the baseline.
        warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
        matrix = formulaic.model_matrix(
            code, frame(values, rows), na_action="ignore", output="numpy", context=context
        )
        if then:
            matrix = matrix.model_spec.get_model_matrix(frame(*then), context=context)
        numbers = np.array(matrix, dtype=float)
    return [formula.restore(name) for name in matrix.model_spec.column_names], numbers


def _shielded(column: Any) -> Any:
    """formulaic silently drops a label that starts with two underscores, so prefix those."""
    if isinstance(column, pd.Categorical) and column.categories.inferred_type == "string":
        return column.rename_categories(lambda label: re.sub("^__", "\0__", label))
    return column


def _width(formula: Formula, values: Values, rows: int) -> int:
    """How many columns the matrix will have. A term brings every margin of its categories."""
    used = {factor for term in formula.factors for factor in term if formula.variables_in(factor)}
    labels = {factor: _labels(formula, factor, values, rows) for factor in used}
    columns = {f: labels[f] - 1 if labels[f] else allowed.basis_size(f) for f in used}
    margins: set[frozenset[str]] = {frozenset()}
    for term in (used.intersection(term) for term in formula.factors):
        if (alone := math.prod(labels[f] or columns[f] for f in term)) > MOST_TERMS:
            return alone
        categories = [factor for factor in term if labels[factor]]
        for count in range(len(categories) + 1):
            margins |= {frozenset(term - {*out}) for out in combinations(categories, count)}
        if len(margins) > MOST_TERMS:
            break
    return sum(math.prod(columns[factor] for factor in margin) for margin in margins)


def _labels(formula: Formula, factor: str, values: Values, rows: int) -> int:
    """How many labels the factor has, and at least two; 0 if it is a number."""
    inner, is_category, listed = allowed.unwrap(factor)
    if PLACEHOLDER.fullmatch(inner):
        column = values[formula.variables_in(inner)[0]]
        is_category |= isinstance(column, pd.Categorical)
    elif is_category:
        column = _evaluate(formula, f"0 + I({inner})", values, rows)[1].ravel()
    return max(len(pd.unique(column)), listed, 2) if is_category else 0
