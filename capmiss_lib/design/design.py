"""A formula and a survey as arrays: the complete records, their terms, and the cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capmiss_lib.capture.model import CaptureModel
from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.core.chances import AnyMatch, Match
from capmiss_lib.core.chao import chao_penalty
from capmiss_lib.core.likelihood import Likelihood
from capmiss_lib.design.basis import basis, record_means, telling
from capmiss_lib.design.cells import Cells, sort_into_cells
from capmiss_lib.design.covariates import Covariate, complete_records, needed_covariates
from capmiss_lib.design.formula import BEHAVIOUR, Formula, parse_formula
from capmiss_lib.design.identifiability import (
    checked_states,
    require_depletion,
    require_intercept,
    require_recaptures,
)
from capmiss_lib.design.labels import Distinct, label_rows
from capmiss_lib.design.models import Outcomes, capture_model
from capmiss_lib.design.states import States
from capmiss_lib.survey import Survey

MANY_CELLS, DENSE_WORK = 40, 10_000_000
"""Past both of these (the second is cells² × records) the sparse form is the quicker."""


@dataclass(frozen=True, eq=False)
class Design:
    survey: Survey
    """The animals in the fit."""
    formula: Formula
    covariates: list[Covariate]
    """Those of the model, then the strata."""
    complete: Bools
    outcomes: Ints
    """Labels each animal's captures as the model sees them: its count, or its whole history."""
    cells: Cells
    states: States
    terms: list[str]
    z: Floats
    """Complete records × states × terms. See `basis`."""
    triangle: Floats
    """The user's terms are z @ triangle."""
    cell_groups: Ints | None = None
    """Cells with different labels here never share a row of the capture model."""

    @cached_property
    def to_terms(self) -> Floats:
        """Maps the solver's β to the coefficients of the user's terms."""
        return np.linalg.inv(self.triangle)

    @cached_property
    def captures(self) -> Ints:
        """D_i of the complete records."""
        return self.survey.captures[self.complete]

    @property
    def donors(self) -> Bools:
        """Cells × complete records: whether the record has the cell's stratum and count."""
        return self.cells.match & (self.survey.captures[self.cells.example, None] == self.captures)

    @property
    def has_chao_bound(self) -> bool:
        """The bound reads single captures as a sign of unseen animals, as most models do."""
        return not (self.states.is_removal or self.formula.is_inflated)

    def complete_cases(self) -> "Design":
        """The same terms, as if the incomplete records had never been caught."""
        if self.complete.all():
            return self
        require_recaptures(self.captures, self.states, "complete records")
        survey = self.survey.subset(self.complete)
        covariates = [replace(c, values=c.values[self.complete]) for c in self.covariates]
        complete, outcomes = self.complete[self.complete], self.outcomes[self.complete]
        cells = Cells.none(complete)
        return replace(
            self,
            survey=survey,
            covariates=covariates,
            complete=complete,
            outcomes=outcomes,
            cells=cells,
        )

    @cached_property
    def distinct(self) -> Distinct:
        """Which complete records the capture model holds, and which of those each one equals."""
        values = [c.values[self.complete] for c in self.covariates]
        return Distinct.of([self.outcomes[self.complete], *values])

    @cached_property
    def constant(self) -> Floats:
        """The β that makes every logit 1."""
        return record_means(self.z).mean(axis=0)

    def by_history(self) -> "Design":
        """The same likelihood, with no cell that holds two different histories."""
        if not (self.formula.needs_histories and self.cells.patterns):
            return self
        arrays = self.covariates, self.complete, self.outcomes
        return replace(self, cells=sort_into_cells(self.survey.describe_animal, *arrays))

    @cached_property
    def rows(self) -> Distinct:
        """The cells 1 … C that the capture model holds. Many cells share rows, and are sparse."""
        count = len(self.cells.example)
        if count > MANY_CELLS and count**2 * len(self.distinct.copies) > DENSE_WORK:
            labels = cell_labels(self.formula, self.survey)[self.cells.example]
            shared = Distinct.of(
                [labels] if self.cell_groups is None else [labels, self.cell_groups]
            )
            if len(shared.copies) ** 2 < count:
                return shared
        return Distinct.all(count)

    @cached_property
    def model(self) -> CaptureModel:
        survey, kept, cells = self.survey, self.distinct.kept, self.cells
        records = np.flatnonzero(self.complete)[kept]
        outcomes = Outcomes.of(survey, records, cells.example[self.rows.kept])
        if self.formula.needs_histories and survey.histories is not None:
            row = 1 + self.rows.label[cells.of_incomplete]
            outcomes = outcomes.averaged(survey.histories[~self.complete], row)
        arrays = self.z[kept], self.constant, outcomes
        return capture_model(self.formula, self.states, survey.occasions, *arrays)

    def likelihood(self, penalised: bool = False) -> Likelihood:
        penalty = chao_penalty(self.survey.frequencies) if penalised else None
        match, sizes = self._match(), self.cells.sizes.astype(float)
        return Likelihood(self.model, self.distinct.copies, match, sizes, self.survey.n, penalty)

    def _match(self) -> AnyMatch:
        if len(self.rows.copies) == len(self.cells.example):
            return Match(self.cells.allowed(self.distinct.kept))
        from capmiss_lib.fast.sparse import SparseMatch

        allowed = self.cells.sparsely_allowed(self.distinct.kept)
        return SparseMatch(allowed, np.append(0, 1 + self.rows.label))


def design_for(survey: Survey, model: str, method: str, strata: Sequence[str]) -> Design:
    """The design of the animals that this method uses."""
    formula, survey = parse_formula(model, survey), survey.survivors()
    states = checked_states(formula, survey)
    covariates = needed_covariates(survey, formula, strata)
    complete = complete_records(survey, covariates)

    outcomes = outcome_labels(formula, survey)
    cells = Cells.none(complete)
    if method != "cc":
        labels = cell_labels(formula, survey)
        cells = sort_into_cells(survey.describe_animal, covariates, complete, labels)

    rows = np.flatnonzero(complete)
    terms, z, triangle = basis(survey, formula, covariates, states, rows)
    require_depletion(formula, states, telling(z))
    design = Design(
        survey, formula, covariates, complete, outcomes, cells, states, terms, z, triangle
    )
    require_intercept(formula, telling(z), design.constant)
    return design.complete_cases() if method == "cc" else design


def outcome_labels(formula: Formula, survey: Survey) -> Ints:
    """Each animal's captures as the model sees them: its count, or a label for its history."""
    if formula.needs_histories and survey.histories is not None:
        return label_rows(list(np.packbits(survey.histories, axis=1).T), survey.n)
    return survey.captures


def cell_labels(formula: Formula, survey: Survey) -> Ints:
    """What the animals of a cell must share of their captures.

    Unless a term joins a covariate to the occasion, two histories with the same count, and under
    `behaviour` the same first capture, have chances in one ratio for every record. The log of that
    ratio is linear in the history, so they can be one cell, with their mean history.
    """
    kinds = [{v.kind for v in term if v != BEHAVIOUR} for term in formula.terms]
    if survey.histories is None or any(len(each) > 1 and "animal" in each for each in kinds):
        return outcome_labels(formula, survey)
    if BEHAVIOUR not in formula.variables:
        return survey.captures
    return survey.captures * survey.histories.shape[1] + survey.histories.argmax(axis=1)
