"""The model's terms, made orthogonal so that units and offsets drop out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.design.covariates import Covariate
from capmiss_lib.design.formula import Formula
from capmiss_lib.design.identifiability import require_independent
from capmiss_lib.design.states import States
from capmiss_lib.design.terms import all_pairs, term_matrix, term_values
from capmiss_lib.survey import Survey

MOST_IN_FULL = 200_000
"""Records × states. A larger plain sum of terms is kept as a `Summed`."""


@dataclass(frozen=True, eq=False)
class Summed:
    """z_is = a_i + b_s. It stands in for that array, and forms only the records asked for."""

    a: Floats
    b: Floats
    """With a mean of 0."""
    telling: Ints
    """Some records, which include the extremes of every term."""

    def __len__(self) -> int:
        return len(self.a)

    def __getitem__(self, records: Ints | slice) -> Any:
        is_all = isinstance(records, slice) and records == slice(None)
        return self if is_all else self.a[records, None] + self.b

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.a), *self.b.shape


def record_means(z: Any) -> Floats:
    """Each record's terms, averaged over the states."""
    return z.a if isinstance(z, Summed) else z[:, 0] if z.shape[1] == 1 else z.mean(axis=1)


def telling(z: Any) -> Floats:
    """Enough of the records to show each term's range, and how the terms depend on each other."""
    return z[z.telling] if isinstance(z, Summed) else z


def basis(
    survey: Survey, formula: Formula, covariates: Sequence[Covariate], states: States, rows: Ints
) -> tuple[list[str], Any, Floats]:
    """The terms' names; z, which is records × states × terms; and the triangle that undoes it.

    A unit of β is one logit at a typical record.
    """
    m, count = len(rows), len(states)
    in_parts = formula.is_plain_sum and count > 1 and m * count > MOST_IN_FULL
    if in_parts:  # Every record in the first state, and the first in every state, determine a sum.
        pairs = np.append(rows, [rows[0]] * count), np.append(np.zeros(m, int), np.arange(count))
    else:
        pairs = all_pairs(rows, states)
    values = term_values(survey, formula, covariates, states, pairs)
    terms, matrix = term_matrix(formula, states, values, pairs[0], survey.describe_animal)
    if not in_parts:
        orthonormal, triangle = np.linalg.qr(matrix)
        require_independent(terms, matrix, triangle)
        size = math.sqrt(len(matrix))
        z = np.ascontiguousarray(orthonormal * size).reshape(m, count, len(terms))
        return terms, z, triangle / size

    mean = matrix[m:].mean(axis=0)
    a, b = matrix[:m] + (mean - matrix[0]), matrix[m:] - mean
    orthonormal, triangle = np.linalg.qr(np.vstack((a / math.sqrt(m), b / math.sqrt(count))))
    require_independent(terms, matrix, triangle)
    some = np.concatenate((a.argmin(axis=0), a.argmax(axis=0), np.arange(min(m, 100))))
    a, b = orthonormal[:m] * math.sqrt(m), orthonormal[m:] * math.sqrt(count)
    return terms, Summed(a, b, some), triangle
