"""Where the search begins, worked out from a design."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from capmiss_lib.common.arrays import Floats, Ints
from capmiss_lib.core.chao import chao_bound
from capmiss_lib.core.search import is_weak
from capmiss_lib.core.starts import Starts
from capmiss_lib.design.basis import extreme_rows, record_means
from capmiss_lib.design.covariates import Covariate
from capmiss_lib.design.design import Design
from capmiss_lib.design.formula import MIXTURE
from capmiss_lib.design.joint import JointDesign

_NO_SLOPE = re.compile(r"Intercept|time\[(T\.)?\d+\]")
"""Plain occasion effects do not say who the unseen animals are, so no restart varies them."""
MANY_LABELS = 6
"""An always-recorded category with more labels gets one restart a label, and none in slopes."""


def starts_of(design: Design) -> Starts:
    """The starting values for the fit of one survey."""
    starts = _starts(design, design.z, design.captures)
    for covariate in design.covariates:
        if len(labels := _labels(design, covariate)):
            within = np.linalg.qr(labels.T)[0]
            outside = np.abs(starts.slopes - starts.slopes @ within @ within.T).max(axis=1) > 1e-9
            labels = np.vstack((starts.labels, labels))
            starts = replace(starts, slopes=starts.slopes[outside], labels=labels)
    return starts.padded(len(design.model.extras))


def _labels(design: Design, covariate: Covariate) -> Floats:
    """`Starts.labels` for a category with many labels and a coefficient for each; else empty."""
    if len(design.terms) > MANY_LABELS and covariate.is_category and covariate.known.all():
        values = covariate.values[design.complete]
        _, label, counts = np.unique(values, return_inverse=True, return_counts=True)
        sums = [np.bincount(label, weights=term) for term in record_means(design.z).T]
        betas = np.transpose(sums) / len(label)  # a projection, as the terms are orthonormal
        if len(counts) > MANY_LABELS and np.allclose((betas**2).sum(axis=1), counts / len(label)):
            return betas
    return np.empty(0)


def joint_starts(
    design: JointDesign,
    free: int,
    scale: float = 1.0,
    size: float = 0.0,
    more: Floats | tuple[()] = (),
) -> Starts:
    """The starting values for a joint fit whose target has `free` nuisance parameters after β.

    All the surveys together hold `scale` times the target's animals; or, if that is 0, `size`.
    `more` has the starts of any parameters that come between β and those of the target.
    """
    own = np.repeat(
        np.flatnonzero(design.is_own), np.concatenate([p.copies for p in design.pools]).astype(int)
    )
    starts = _starts(design, design.z[own], design.survey.captures[design.rows[own]])
    starts = _without_survey_terms(starts, design, own)
    starts = starts.padded(len(design.model.extras)).extended(np.append(more, np.zeros(free)))
    kept = np.arange(starts.parameters) >= starts.parameters - free
    return replace(
        starts,
        initial_betas=lambda abundance: starts.initial_betas(
            max(scale * abundance or size, design.survey.n)
        ),
        centring=starts.centring + np.diag(kept),
    )


def _without_survey_terms(starts: Starts, design: JointDesign, own: Ints) -> Starts:
    """A term that is the same for all of a survey's animals does not say who its unseen ones are.

    So no restart varies it, and it is no sign of weak data. `own` has the complete records.
    """
    terms = design.z @ design.triangle
    _, first, survey = np.unique(design.under, return_index=True, return_inverse=True)
    within = np.abs(terms - terms[first[survey], :1]).max(axis=(0, 1))
    varies = within > 1e-9 * np.abs(terms).max(axis=(0, 1))
    has_slope = np.array([not _NO_SLOPE.fullmatch(term) for term in design.terms])

    animals = record_means(terms[own])[:, varies]
    spread = np.maximum(animals.std(axis=0), 1e-6 * within[varies])
    animals = np.column_stack((np.ones(len(own)), (animals - animals.mean(axis=0)) / spread))
    captures, is_removal = design.survey.captures[design.rows[own]], design.states.is_removal
    if is_removal and design.survey.histories is not None:
        # A capture after the first pass does the work of a recapture, though less of it.
        captures = 1 + design.survey.histories[design.rows[own]].argmax(axis=1)
    weak = is_weak(animals, captures, has_classes=starts.has_plateau or is_removal)
    return replace(starts, slopes=starts.slopes[varies[has_slope]], weak=weak)


def _starts(design: Design | JointDesign, z: Floats, captures: Ints) -> Starts:
    """The starting values of the coefficients, from the complete records' terms and captures."""
    survey, model, constant = design.survey, design.model, design.constant
    # Each term, centred, in the solver's coordinates.
    centred = (design.triangle - np.outer(constant, constant @ design.triangle)).T
    centred = centred[[not _NO_SLOPE.fullmatch(term) for term in design.terms]]
    half_width = np.abs(centred @ extreme_rows(z).reshape(-1, len(constant)).T).max(
        axis=1, keepdims=True
    )
    # In an exponential family, a slope is about a covariance over the variance that is left.
    animals = record_means(z)
    surplus = captures - captures.mean()
    covariance = surplus @ animals / len(surplus)
    left = surplus @ surplus / len(surplus) - covariance @ covariance
    frequencies = survey.frequencies
    is_mixture = MIXTURE in design.formula.wrappers
    # Chao's bound needs recaptures, which a removal survey does not have.
    unseen = survey.n / 2 if design.states.is_removal else chao_bound(frequencies) - survey.n + 0.5
    return Starts(
        unseen=unseen,
        initial_betas=partial(model.starts, frequencies),
        slopes=centred / np.maximum(half_width, 1e-300),
        rough_slopes=covariance / (left + 0.1),
        centring=np.eye(len(constant)) - np.outer(constant, constant),
        weak=is_weak(animals, captures, has_classes=is_mixture),
        labels=np.empty((0, len(constant))),
        has_plateau=is_mixture,
    )
