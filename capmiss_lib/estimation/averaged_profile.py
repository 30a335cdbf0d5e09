"""The profile of a quantity, averaged over models by their Akaike weights w_m.

    ν̂ = Σ w_m ν̂_m,   SE² = Σ w_m {SE_m² + (ν̂_m − ν̂)²}

The limits are those of the model-averaged tail area (Fletcher and Turek 2012): with r_m the signed
root of model m's ratio R′(ν), each solves Σ w_m Φ(r_m(ν)) = Φ(±z). With one model, all of these
are that model's own.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from capmiss_lib.core.profile import Profile
from capmiss_lib.core.solver import stretch, unstretch
from capmiss_lib.errors import ConvergenceError
from capmiss_lib.fast.averaged_limit import averaged_limit

NEGLIGIBLE = 1e-6
"""A model with less weight than this moves no limit, and is not searched again."""


class WeightedProfile(NamedTuple):
    weight: float
    profile: Profile
    se: float | None


@dataclass(frozen=True, eq=False)
class AveragedProfile:
    models: Sequence[WeightedProfile]
    deaths: float
    """The profiles leave out the animals that died in the trap. Every value here includes them."""
    has_one_ridge: bool = False
    """Whether each profile is known to have a single ridge, which allows a quicker search."""
    _limits: dict[float, float] = field(default_factory=dict)

    @classmethod
    def of_one(
        cls, profile: Profile, se: float | None, deaths: float, *, has_one_ridge: bool = False
    ) -> "AveragedProfile":
        return cls([WeightedProfile(1.0, profile, se)], deaths, has_one_ridge)

    @classmethod
    def of(cls, weighted: Iterable[tuple[float, "AveragedProfile"]]) -> "AveragedProfile":
        """The average of some profiles of one quantity, each given with its weight."""
        weighted = list(weighted)
        models = [
            model._replace(weight=weight * model.weight)
            for weight, each in weighted
            for model in each.models
        ]
        has_one_ridge = all(each.has_one_ridge for w, each in weighted if w > NEGLIGIBLE)
        return cls(models, weighted[0][1].deaths, has_one_ridge)

    @property
    def mean(self) -> float:
        """Σ w_m ν̂_m, which is ∞ if any model has no finite estimate."""
        if any(math.isinf(model.profile.estimate) for model in self.models):
            return math.inf
        return float(sum(w * profile.estimate for w, profile, _ in self.models)) + self.deaths

    @property
    def estimate(self) -> float:
        """The mean; or, where that is infinite, the ν at which the tail area is ½."""
        return self.mean if math.isfinite(self.mean) else self.limit(0.0)

    @property
    def se(self) -> float | None:
        """The standard error of the mean. A model on the boundary adds none of its own."""
        mean = self.mean - self.deaths
        if math.isinf(mean) or not any(model.se for model in self.models):
            return None
        variances = (
            w * ((se or 0) ** 2 + (profile.estimate - mean) ** 2) for w, profile, se in self.models
        )
        return math.sqrt(sum(variances))

    def root(self, abundance: float, rough: bool = False) -> float:
        """The z for which Φ(z) = Σ w_m Φ(r_m(ν)). A `rough` one is found without restarts."""
        weights, profiles, _ = zip(*self._with_weight, strict=True)
        areas = [ndtr(profile.root(abundance - self.deaths, rough)) for profile in profiles]
        return float(np.clip(ndtri(np.average(areas, weights=weights)), -9, 9))

    def limit(self, z: float) -> float:
        """The ν at which the averaged root is z."""
        if z not in self._limits:
            self._limits[z] = self._find_limit(z) + self.deaths
        return self._limits[z]

    @property
    def _with_weight(self) -> list[WeightedProfile]:
        return [model for model in self.models if model.weight > NEGLIGIBLE]

    def _find_limit(self, z: float) -> float:
        """The limit without the deaths. It lies between the models' own limits."""
        weights, profiles, _ = zip(*self._with_weight, strict=True)
        if self.has_one_ridge and len(profiles) > 1:
            with suppress(ConvergenceError):
                if (quick := averaged_limit(profiles, np.array(weights), z)) is not None:
                    return quick
        own = sorted(model.profile.limit(z) for model in self._with_weight)
        if own[0] == own[-1]:
            return own[0]
        # Restarts are slow, and can only move a limit outwards. So they check one found without.
        limit = self._solve(own[0], own[-1], z, rough=True)
        if z and limit == own[-1 if z > 0 else 0]:
            return limit
        size = min(limit, self._search_limit) + self.deaths
        if abs(self.root(size) - self.root(size, rough=True)) < 1e-5:
            return limit
        return self._solve(own[0], own[-1], z, rough=False)

    @property
    def _search_limit(self) -> float:
        likelihood = self.models[0].profile.likelihood
        return likelihood.n + likelihood.most_unseen

    def _solve(self, least: float, most: float, z: float, rough: bool) -> float:
        """The ν between `least` and `most` at which the root is z, or else the nearer of those."""
        from scipy.optimize import brentq

        likelihood = self.models[0].profile.likelihood

        @cache
        def excess(t: float) -> float:
            return self.root(likelihood.n + unstretch(likelihood, t) + self.deaths, rough) - z

        low, high = (stretch(min(end, self._search_limit) - likelihood.n) for end in (least, most))
        if excess(high) <= 0:
            return most
        if excess(low) >= 0:
            return least
        return likelihood.n + unstretch(likelihood, brentq(excess, low, high, xtol=1e-4))
