"""A formula and several surveys as arrays, with one basis for the β that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from capmiss_lib.capture.model import CaptureModel
from capmiss_lib.capture.pooled import PooledCovariates
from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.common.text import listing
from capmiss_lib.core.chances import Match, Model
from capmiss_lib.core.joint import JointLikelihood, PoolBlock
from capmiss_lib.design.basis import basis
from capmiss_lib.design.cells import require_room
from capmiss_lib.design.covariates import Covariate, complete_records, needed_covariates
from capmiss_lib.design.formula import Formula, parse_formula
from capmiss_lib.design.identifiability import checked_states, require_depletion, require_intercept
from capmiss_lib.design.models import Outcomes, capture_model, family_of
from capmiss_lib.design.pools import Pool, pools_of
from capmiss_lib.design.states import States
from capmiss_lib.design.terms import Values, all_pairs, term_values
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
    """The animals' covariates. Those of the surveys are never missing, and are not matched on."""
    complete: Bools
    states: States
    pools: list[Pool]
    rows: Ints
    """Each distinct complete record, once for every survey of its pool, as a row of the stack."""
    under: Ints
    """The survey in which each of the `rows` is placed."""
    terms: list[str]
    z: Floats
    """`rows` × states × terms. See `basis`."""
    triangle: Floats
    """The user's terms are z @ triangle."""

    @property
    def survey(self) -> Survey:
        return self.stack.animals

    @cached_property
    def to_terms(self) -> Floats:
        """Maps the solver's β to the coefficients of the user's terms."""
        return np.linalg.inv(self.triangle)

    @cached_property
    def is_own(self) -> Bools:
        """Whether each of the `rows` is placed in the survey that caught it."""
        return self.stack.origin[self.rows] == self.under

    @cached_property
    def constant(self) -> Floats:
        """The β that makes every logit 1."""
        return self.z[_observed(self.stack, self.states, self.rows, self.under)].mean(axis=0)

    @cached_property
    def model(self) -> CaptureModel:
        """The capture model of each record in its own survey, without the cells.

        The likelihood has models of its own. This one gives the starts and the extra parameters.
        """
        own = np.flatnonzero(self.is_own)
        return self._model(own, examples=np.empty(0, dtype=int), surveys=np.zeros(1, dtype=int))

    def fitted_values(self) -> Values:
        """The values of the formula's variables from which the terms were built."""
        pairs = all_pairs(self.rows, self.states, self.under)
        return term_values(self.stack, self.formula, self.covariates, self.states, pairs)

    def likelihood(self) -> JointLikelihood:
        records = np.array([len(pool.records) for pool in self.pools])
        surveys = np.array([len(pool.surveys) for pool in self.pools])
        block_of_pool = (records.cumsum() - records) // BLOCK_RECORDS
        block_of_row = np.repeat(block_of_pool, records * surveys)
        blocks = []
        for block in np.unique(block_of_pool):
            pools = [self.pools[i] for i in np.flatnonzero(block_of_pool == block)]
            blocks.append(self._block(pools, np.flatnonzero(block_of_row == block)))
        return JointLikelihood(blocks, self.stack.caught)

    def _block(self, pools: Sequence[Pool], placed: Ints) -> PoolBlock:
        """These pools' part of the likelihood. `placed` has their positions among the `rows`.

        Its cells are the unseen animals of each survey, and then the cells of incomplete records.
        """
        surveys = np.concatenate([pool.surveys for pool in pools])
        examples = np.concatenate([pool.examples for pool in pools])
        copies = np.concatenate([pool.copies for pool in pools])
        sizes = np.concatenate([pool.sizes for pool in pools]).astype(float)
        # Records × surveys, and surveys × surveys: 1 where both belong to one pool.
        in_pool = block_diag(*(np.ones((len(p.records), len(p.surveys))) for p in pools))
        same_pool = block_diag(*(np.ones((len(p.surveys), len(p.surveys))) for p in pools))
        match = np.vstack((in_pool.T, block_diag(*(pool.match for pool in pools))))
        require_room(len(match) * len(placed), "cells × complete records")
        survey_of_cell = np.append(surveys, self.stack.origin[examples])
        place = (survey_of_cell[:, None] == surveys).argmax(axis=1)

        model: Model = self._model(placed, examples, surveys)
        if len(placed) > len(in_pool):
            column = (in_pool.cumsum() - 1).astype(int).reshape(in_pool.shape)
            own = np.flatnonzero(self.is_own[placed])
            first = (in_pool.sum(axis=1).cumsum() - in_pool.sum(axis=1)).astype(int)
            of_cells = np.where(in_pool.T[place] > 0, column.T[place], own)
            model = PooledCovariates(model, first, own, of_cells)
        return PoolBlock(surveys, model, copies, Match(match > 0), sizes, in_pool, same_pool[place])

    def _model(self, placed: Ints, examples: Ints, surveys: Ints) -> CaptureModel:
        """The model of some `rows`, of these surveys' unseen animals, and of these cells."""
        K = self.stack.occasions
        survey_of_cell = np.append(surveys, self.stack.origin[examples])
        outcomes = Outcomes.of(
            self.survey,
            records=self.rows[placed],
            cells=examples,
            unseen=len(surveys),
            lengths=(K[self.under[placed]], K[survey_of_cell]),
        )._replace(offset=np.log(self.stack.exposure)[self.under[placed]])
        return capture_model(
            self.formula,
            self.states,
            self.survey.occasions,
            self.z[placed],
            self.constant,
            outcomes,
        )


def joint_design(stack: Stack, model: str, strata: Sequence[str]) -> JointDesign:
    """The design for fitting one capture model to all the surveys of the stack."""
    animals = stack.animals
    formula = parse_formula(model, animals)
    states = checked_states(formula, animals)
    needed = needed_covariates(animals, formula, strata)
    covariates = [covariate for covariate in needed if covariate.name not in stack.facts]
    complete = complete_records(animals, covariates)
    for covariate in needed:
        if covariate.name in stack.facts and covariate.name in formula.covariates:
            _require_every_level(stack, covariate, complete)
    pools = pools_of(stack, covariates, complete, family_of(formula).outcome(animals))

    rows = np.concatenate([np.repeat(pool.records, len(pool.surveys)) for pool in pools])
    under = np.concatenate([np.tile(pool.surveys, len(pool.records)) for pool in pools])
    observed = _observed(stack, states, rows, under)
    terms, z, triangle = basis(stack, formula, covariates, states, rows, under, observed)
    require_depletion(formula, states, z)
    design = JointDesign(
        stack=stack,
        formula=formula,
        covariates=covariates,
        complete=complete,
        states=states,
        pools=pools,
        rows=rows,
        under=under,
        terms=terms,
        z=z,
        triangle=triangle,
    )
    require_intercept(formula, z, design.constant)
    return design


def _observed(stack: Stack, states: States, rows: Ints, under: Ints) -> Bools:
    """Rows × states: whether the record is in its own survey, on an occasion that it had."""
    is_own = stack.origin[rows] == under
    return is_own[:, None] & (states.occasion_of_each < stack.occasions[under, None])


def _require_every_level(stack: Stack, covariate: Covariate, complete: Bools) -> None:
    """Refuse a category of the surveys if one of its labels has no complete record."""
    labels = stack.facts[covariate.name]
    with_records = labels.iloc[np.unique(stack.origin[complete])]
    empty = labels[~labels.isin(with_records)]
    if covariate.declared_category and len(empty):
        raise ModelError(
            f"The model gives each {covariate.name} a capture probability of its own, but there is "
            f"no complete record for {listing(empty.unique().tolist())}. Leave '{covariate.name}' "
            "out of the model, or leave out those surveys."
        )
