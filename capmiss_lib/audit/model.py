"""The probability h of a set of captures, for an animal with a complete record's covariates.

A *state* is a circumstance in which the model gives an animal one capture probability: the whole
survey, or one occasion, or the time before or after its first capture. An *outcome* is how many
tries and successes an animal had in each state.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln

from capmiss_lib.audit.terms import BOLDER, GAP, INFLATED, SIGMA, require_room
from capmiss_lib.common.arrays import Bools, Floats, Ints

Extras = Mapping[str, float]


class Outcomes(NamedTuple):
    """Each array has a row for each outcome, and a column for each state."""

    successes: Floats
    tries: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """The capture model of one survey, for some complete records."""

    z: Floats
    """Records × states × terms."""
    offset: float
    occasions: int | None
    schedule: Ints
    """The state on each occasion (columns), before and after a first capture (rows); −1 if none."""
    cells: Outcomes
    """The distinct outcomes of the cells. The first is that of an animal never caught."""
    own: Outcomes
    """The outcome of each record."""
    inflates_caught: bool

    @cached_property
    def captures(self) -> Floats:
        """The number of captures in each entry of `log_h`."""
        of_cells = np.outer(self.cells.successes.sum(axis=1), np.ones(len(self.z)))
        return np.vstack((of_cells, self.own.successes.sum(axis=1)))

    @cached_property
    def log_factorials(self) -> Floats | float:
        return 0.0 if self.occasions else gammaln(self.captures + 1)

    @cached_property
    def is_single(self) -> Bools:
        return self.captures == 1

    @cached_property
    def information(self) -> float:
        """Roughly the most that one animal's captures can tell about its own logit."""
        return min((self.occasions or math.inf) / 4 + 2, self.captures.max() + 6)


def log_plain(model: Model, eta: Floats) -> Floats:
    """Equation (21.1) for each outcome of a cell, and in a last row for each record's own."""
    b = np.logaddexp(0, eta) if model.occasions else np.exp(np.minimum(eta, 50))
    of_cells = model.cells.successes @ eta.mT - model.cells.tries @ b.mT
    of_records = (model.own.successes * eta - model.own.tries * b).sum(axis=-1)
    return np.concatenate((of_cells, of_records[:, None]), axis=1) - model.log_factorials


def hidden_shifts(model: Model, extras: Extras) -> tuple[Floats, Floats]:
    """The shifts u_j of equation (21.2), and their probabilities π_j."""
    if SIGMA in extras:  # A normal distribution, on a grid finer than the integrand's peak.
        step = 0.8 / math.sqrt(1 + model.information * min(extras[SIGMA], 40) ** 2)
        x = step * np.arange(-(9 // step), 9 // step + 1)
        return extras[SIGMA] * x, np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum()
    if GAP in extras:
        return np.array([0, extras[GAP]]), np.array([1 - extras[BOLDER], extras[BOLDER]])
    return np.zeros(1), np.ones(1)


def log_inflated(model: Model, log_h: Floats, share: float) -> Floats:
    """Equation (21.3): this share is caught exactly once, on any occasion."""
    log_once = np.where(model.is_single, -math.log(model.occasions or 1), -np.inf)
    if model.inflates_caught:
        log_once += np.log(-np.expm1(log_h[0]))
        log_once[0] = log_h[0]
    return np.logaddexp(np.log1p(-share) + log_h, np.log(share) + log_once)


@dataclass(frozen=True, eq=False)
class Probabilities:
    """A model at one value of its parameters."""

    model: Model
    beta: Floats
    extras: Extras

    @cached_property
    def shifts(self) -> tuple[Floats, Floats]:
        return hidden_shifts(self.model, self.extras)

    @cached_property
    def eta(self) -> Floats:
        """The linear predictor: shifts × records × states."""
        shift, z = self.shifts[0], self.model.z
        require_room(len(shift) * len(z) * (z.shape[1] + len(self.model.cells.tries)))
        return z @ self.beta + self.model.offset + shift[:, None, None]

    @cached_property
    def rate(self) -> Floats:
        """The capture probability for each entry of `eta`, or in continuous time the mean count."""
        return expit(self.eta) if self.model.occasions else np.exp(np.minimum(self.eta, 50))

    @cached_property
    def log_h(self) -> Floats:
        """A row for each outcome of a cell, and a last row for each record's own outcome."""
        log_h = self._mixed[0]
        if INFLATED in self.extras:
            return log_inflated(self.model, log_h, self.extras[INFLATED])
        return log_h

    @cached_property
    def _mixed(self) -> tuple[Floats, Floats]:
        """The log of equation (21.2), and the part of that sum which each shift supplies."""
        terms = log_plain(self.model, self.eta) + np.log(self.shifts[1])[:, None, None]
        largest = terms.max(axis=0)
        parts = np.exp(terms - largest)
        total = parts.sum(axis=0)
        return largest + np.log(total), parts / total

    def gradient(self, counts: Floats) -> Floats:
        """The gradient of Σ counts × log_h in β, and then in the extras."""
        model, extras, (log_mixed, parts) = self.model, self.extras, self._mixed
        slopes = {}
        if INFLATED in extras:
            share = extras[INFLATED]
            usual = counts * (1 - share) * np.exp(log_mixed - self.log_h)
            once = counts * np.exp(log_inflated(model, log_mixed, 1.0) - self.log_h)
            slopes[INFLATED] = once.sum() - usual.sum() / (1 - share)
            if model.inflates_caught:  # The inflated part depends on h(0) too.
                odds = 1 / np.expm1(-log_mixed[0])
                usual[0] += share * (once[0] - odds * once[1:].sum(axis=0))
            counts = usual

        by_shift = counts * parts
        of_cells, of_records = by_shift[:, :-1].mT, by_shift[:, -1, :, None]
        successes = of_cells @ model.cells.successes + of_records * model.own.successes
        tries = of_cells @ model.cells.tries + of_records * model.own.tries
        in_eta = successes - tries * self.rate
        in_shift = in_eta.sum(axis=(1, 2))
        if SIGMA in extras:
            slopes[SIGMA] = in_shift @ self.shifts[0] / extras[SIGMA] if extras[SIGMA] else 0.0
        if GAP in extras:
            shyer, bolder = by_shift.sum(axis=(1, 2)) / self.shifts[1]
            slopes |= {GAP: in_shift[1], BOLDER: bolder - shyer}
        in_beta = np.tensordot(in_eta.sum(axis=0), model.z)
        return np.append(in_beta, [slopes[name] for name in extras])

    def frequencies(self, most: int) -> Floats:
        """The probability of 0, 1, … captures for each record. The last is `most` or more."""
        if self.model.occasions:
            g = np.pad(self.rate, ((0, 0), (0, 0), (0, 1)))  # with zeros for the state −1
            exactly = np.zeros((most, *g.shape[:2]))
            exactly[0] = 1
            for before, after in self.model.schedule.T:
                caught = exactly * g[..., after]
                caught[0] = exactly[0] * g[..., before]
                exactly -= caught
                exactly[1:] += caught[:-1]
        else:
            k = np.arange(most)[:, None, None]
            exactly = np.exp(k * self.eta[..., 0] - self.rate[..., 0] - gammaln(k + 1))
        exactly = self.shifts[1] @ exactly
        usual = np.vstack((exactly, 1 - exactly.sum(axis=0)))
        once = np.zeros_like(usual)
        once[0] = usual[0] if self.model.inflates_caught else 0
        once[1] = 1 - once[0]
        share = self.extras.get(INFLATED, 0.0)
        return (1 - share) * usual + share * once
