"""A formula and several surveys as arrays, with one basis for the β that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from capmiss_lib.capture.model import CaptureModel
from capmiss_lib.capture.pooled import PooledCovariates
from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.common.text import listing
from capmiss_lib.core.chances import Match, Model
from capmiss_lib.core.joint import JointLikelihood, PoolBlock
from capmiss_lib.design.cells import require_room
from capmiss_lib.design.covariates import (
    Covariate,
    complete_records,
    for_formula,
    needed_covariates,
)
from capmiss_lib.design.design import outcome_labels
from capmiss_lib.design.formula import Formula, Variable, parse_formula
from capmiss_lib.design.identifiability import (
    checked_states,
    require_depletion,
    require_independent,
    require_intercept,
)
from capmiss_lib.design.models import Outcomes, capture_model
from capmiss_lib.design.pools import Pool, pools_of
from capmiss_lib.design.states import States
from capmiss_lib.design.terms import Values, all_pairs, term_matrix
from capmiss_lib.errors import ModelError
from capmiss_lib.survey import Survey
from capmiss_lib.survey.stack import Stack

BLOCK_RECORDS = 120
"""Small pools are solved together, up to about this many records at a time."""


@dataclass(frozen=True, eq=False)
class JointDesign:
    stack: Stack
    formula: Formula
    covariates: list[Covariate]
    """Those of the animals. The surveys' own facts are never missing, and are not matched on."""
    complete: Bools
    states: States
    pools: list[Pool]
    rows: Ints
    """With `under`, each pair of a kept record and a survey of its pool, pool by pool."""
    under: Ints
    terms: list[str]
    z: Floats
    """Pairs × states × terms."""
    triangle: Floats

    @property
    def survey(self) -> Survey:
        return self.stack.animals

    @cached_property
    def to_terms(self) -> Floats:
        return np.linalg.inv(self.triangle)

    @cached_property
    def is_own(self) -> Bools:
        """Whether each pair is of a record with the survey that caught it."""
        return self.stack.origin[self.rows] == self.under

    @cached_property
    def constant(self) -> Floats:
        return self.z[_used(self.stack, self.states, self.rows, self.under)].mean(axis=0)

    @cached_property
    def model(self) -> CaptureModel:
        """Of every record under its own survey, with no cells: for starts and for the extras."""
        return self._model(
            np.flatnonzero(self.is_own), np.empty(0, dtype=int), np.zeros(1, dtype=int)
        )

    def likelihood(self) -> JointLikelihood:
        counts = np.array([len(pool.records) for pool in self.pools])
        block_of = (counts.cumsum() - counts) // BLOCK_RECORDS
        of_pairs = np.repeat(block_of, counts * [len(pool.surveys) for pool in self.pools])
        blocks = [
            self._block(
                [self.pools[i] for i in np.flatnonzero(block_of == b)],
                np.flatnonzero(of_pairs == b),
            )
            for b in np.unique(block_of)
        ]
        return JointLikelihood(blocks, self.stack.caught)

    def _block(self, pools: Sequence[Pool], pairs: Ints) -> PoolBlock:
        surveys, examples = (
            np.concatenate([getattr(p, name) for p in pools]) for name in ("surveys", "examples")
        )
        in_pool = block_diag(*(np.ones((len(p.records), len(p.surveys))) for p in pools))
        of_surveys = block_diag(*(np.ones((len(p.surveys),) * 2) for p in pools))
        match = np.vstack((in_pool.T, block_diag(*(p.match for p in pools))))
        require_room(len(match) * len(pairs), "cells × complete records")
        of_cells = np.append(surveys, self.stack.origin[examples])
        place = (of_cells[:, None] == surveys).argmax(axis=1)

        model: Model = self._model(pairs, examples, surveys)
        if len(pairs) > len(in_pool):
            column = (in_pool.cumsum() - 1).astype(int).reshape(in_pool.shape)
            own = np.flatnonzero(self.is_own[pairs])
            first = (in_pool.sum(axis=1).cumsum() - in_pool.sum(axis=1)).astype(int)
            model = PooledCovariates(
                model, first, own, np.where(in_pool.T[place] > 0, column.T[place], own)
            )
        copies, sizes = (
            np.concatenate([getattr(p, name) for p in pools]) for name in ("copies", "sizes")
        )
        return PoolBlock(
            surveys,
            model,
            copies,
            Match(match > 0),
            sizes.astype(float),
            in_pool,
            of_surveys[place],
        )

    def _model(self, pairs: Ints, examples: Ints, surveys: Ints) -> CaptureModel:
        K = self.stack.occasions
        lengths = K[self.under[pairs]], K[np.append(surveys, self.stack.origin[examples])]
        outcomes = Outcomes.of(self.survey, self.rows[pairs], examples, len(surveys), lengths)
        arrays = self.z[pairs], self.constant, outcomes
        return capture_model(self.formula, self.states, self.survey.occasions, *arrays)


def joint_design(stack: Stack, model: str, strata: Sequence[str]) -> JointDesign:
    animals = stack.animals
    formula = parse_formula(model, animals)
    states = checked_states(formula, animals)
    needed = needed_covariates(animals, formula, strata)
    covariates = [covariate for covariate in needed if covariate.name not in stack.facts]
    complete = complete_records(animals, covariates)
    for covariate in needed:
        if covariate.name in stack.facts and covariate.name in formula.covariates:
            _require_every_level(stack, covariate, complete)
    pools = pools_of(stack, covariates, complete, outcome_labels(formula, animals))

    rows = np.concatenate([np.repeat(pool.records, len(pool.surveys)) for pool in pools])
    under = np.concatenate([np.tile(pool.surveys, len(pool.records)) for pool in pools])
    values = joint_values(stack, formula, covariates, states, rows, under)
    terms, matrix = term_matrix(
        formula, states, values, rows.repeat(len(states)), stack.describe_animal
    )
    used = _used(stack, states, rows, under)
    triangle = np.linalg.qr(matrix[used.ravel()], mode="r")
    require_independent(terms, matrix[used.ravel()], triangle)
    triangle /= math.sqrt(used.sum())
    z = np.linalg.solve(triangle.T, matrix.T).T.reshape(len(rows), len(states), len(terms))
    require_depletion(formula, states, z)
    design = JointDesign(
        stack, formula, covariates, complete, states, pools, rows, under, terms, z, triangle
    )
    require_intercept(formula, z, design.constant)
    return design


def joint_values(
    stack: Stack,
    formula: Formula,
    covariates: Sequence[Covariate],
    states: States,
    rows: Ints,
    under: Ints,
) -> Values:
    """Each variable for these animals, as if each were in the survey that it is `under`."""
    own = {covariate.name: covariate for covariate in covariates}
    (animal, state), survey = all_pairs(rows, states), np.repeat(under, len(states))
    values: dict[Variable, Any] = {}
    for variable in formula.variables:
        if variable.kind == "occasion":
            flat = survey * (stack.animals.occasions or 1) + states.occasion_of_each[state]
            values[variable] = for_formula(stack.occasion_values(variable.name)[flat])
        elif variable.kind != "animal":
            values[variable] = states.values(variable, stack.animals)[state]
        elif variable.name in own:
            values[variable] = own[variable.name].for_formula(animal)
        else:
            values[variable] = for_formula(stack.facts[variable.name].array[survey])
    return values


def _used(stack: Stack, states: States, rows: Ints, under: Ints) -> Bools:
    """Pairs × states: a record's own survey, on the occasions that it had."""
    is_own = stack.origin[rows] == under
    return is_own[:, None] & (states.occasion_of_each < stack.occasions[under, None])


def _require_every_level(stack: Stack, covariate: Covariate, complete: Bools) -> None:
    labels, informed = stack.facts[covariate.name], np.unique(stack.origin[complete])
    if covariate.declared_category and len(empty := labels[~labels.isin(labels.iloc[informed])]):
        raise ModelError(
            f"The model gives each {covariate.name} a capture probability of its own, but there is "
            f"no complete record for {listing(empty.unique().tolist())}. Leave '{covariate.name}' "
            "out of the model, or leave out those surveys."
        )
