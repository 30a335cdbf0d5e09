"""The columns that a model needs, and the records that have them all."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.design.formula import Formula, Variable
from capmiss_lib.errors import ModelError
from capmiss_lib.survey import Survey


@dataclass(frozen=True)
class Covariate:
    """A column as numbers: its values, or the codes of its labels, with NaN where missing."""

    name: str
    values: Floats
    labels: Sequence[str] | None
    declared_category: bool
    settled: bool | None = None
    """The answer for `is_category`, if it was decided from more values than these."""

    @classmethod
    def of(cls, survey: Survey, name: str, declared_category: bool = False) -> "Covariate":
        column = survey.covariates[name].array
        if isinstance(column, pd.Categorical):
            codes = np.where(column.codes < 0, np.nan, column.codes)
            return cls(name, codes, list(column.categories), True)
        return cls(name, np.asarray(column, dtype=float), None, declared_category)

    @cached_property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def is_category(self) -> bool:
        """Whether it is matched exactly: text, C(x), or a number with at most two values."""
        if self.settled is not None:
            return self.settled
        values = self.values[self.known]
        return self.declared_category or not np.any(
            (values > values.min()) & (values < values.max())
        )

    def for_formula(self, rows: Ints) -> Floats | pd.Categorical:
        """The values in these rows, as numbers or with only the labels that occur there."""
        if self.labels is None:
            return self.values[rows]
        codes = self.values[rows].astype(int)
        return pd.Categorical.from_codes(codes, self.labels).remove_unused_categories()

    def describe(self, row: int) -> str:
        value = self.values[row]
        return f"{self.name} = {f'{value:g}' if self.labels is None else self.labels[int(value)]}"


def for_formula(column: Any) -> Floats | pd.Categorical:
    """A column as numbers, or with only the labels that occur in it."""
    if isinstance(column, pd.Categorical):
        return column.remove_unused_categories()
    return np.asarray(column, dtype=float)


def needed_covariates(survey: Survey, formula: Formula, strata: Sequence[str]) -> list[Covariate]:
    """The columns that a complete record has. A stratum written C(x) is matched exactly."""
    declared = {
        name: Variable("animal", name) in formula.declared_categories for name in formula.covariates
    }
    for stratum in strata:
        wrapped = None if stratum in survey.covariates else re.fullmatch(r"C\((.+)\)", stratum)
        name = survey.column(wrapped[1] if wrapped else stratum)
        declared[name] = declared.get(name, False) or bool(wrapped)
    covariates = [Covariate.of(survey, name, category) for name, category in declared.items()]
    for covariate in covariates:
        if not covariate.known.any():
            raise ModelError(f"'{covariate.name}' was never recorded. Leave it out of the model.")
    return covariates


def complete_records(survey: Survey, covariates: Sequence[Covariate]) -> Bools:
    complete = np.ones(survey.n, dtype=bool)
    for covariate in covariates:
        complete &= covariate.known
    if not complete.any():
        names = ", ".join(f"'{c.name}'" for c in covariates)
        raise ModelError(f"No animal has all of {names} recorded. Use fewer covariates.")
    return complete
