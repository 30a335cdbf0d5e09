"""A quantity under one model, or averaged over several by Akaike weights w_m.

    ν̂ = Σ w_m ν̂_m,   SE² = Σ w_m {SE_m² + (ν̂_m − ν̂)²}

The limits are those of the model-averaged tail area (Fletcher and Turek 2012): with r_m the signed
root of model m's ratio R′(ν), each solves Σ w_m Φ(r_m(ν)) = Φ(±z).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from capmiss_lib.common.arrays import Floats
from capmiss_lib.core.profile import Profile
from capmiss_lib.core.solver import stretch, unstretch

NEGLIGIBLE = 1e-6
"""A model with less weight than this moves no limit, and is not searched again."""


@dataclass(frozen=True, eq=False)
class AveragedProfile:
    profiles: Sequence[tuple[float, Profile]]
    """Each model's weight, and its profile of the quantity."""
    errors: Sequence[float | None]
    deaths: float
    _limits: dict[float, float] = field(default_factory=dict)

    @classmethod
    def mean_of(cls, weights: Floats, amounts: Sequence["AveragedProfile"]) -> "AveragedProfile":
        profiles = [(w, each.profiles[0][1]) for w, each in zip(weights, amounts, strict=True)]
        return cls(profiles, [each.errors[0] for each in amounts], amounts[0].deaths)

    @property
    def mean(self) -> float:
        """∞ if any model has no finite estimate."""
        if any(math.isinf(profile.estimate) for _, profile in self.profiles):
            return math.inf
        return float(sum(w * profile.estimate for w, profile in self.profiles)) + self.deaths

    @property
    def estimate(self) -> float:
        """The mean; or, where there is none, the size that the tail areas put halfway."""
        return self.mean if math.isfinite(self.mean) else self.limit(0.0)

    @property
    def se(self) -> float | None:
        """A model whose estimate is on the boundary has no error of its own to add."""
        if math.isinf(mean := self.mean - self.deaths) or not any(self.errors):
            return None
        pairs = zip(self.profiles, self.errors, strict=True)
        return math.sqrt(
            sum(w * ((se or 0) ** 2 + (p.estimate - mean) ** 2) for (w, p), se in pairs)
        )

    def root(self, abundance: float, rough: bool = False) -> float:
        """The z for which Φ(z) = Σ w_m Φ(r_m(ν))."""
        weights, profiles = zip(*self._weighty, strict=True)
        areas = [ndtr(profile.root(abundance - self.deaths, rough)) for profile in profiles]
        return float(np.clip(ndtri(np.average(areas, weights=weights)), -9, 9))

    def limit(self, z: float) -> float:
        """The ν at which that root is z."""
        if z not in self._limits:
            self._limits[z] = self._find_limit(z) + self.deaths
        return self._limits[z]

    @property
    def _weighty(self) -> list[tuple[float, Profile]]:
        return [(weight, profile) for weight, profile in self.profiles if weight > NEGLIGIBLE]

    def _find_limit(self, z: float) -> float:
        """It lies between the models' own limits."""
        own = sorted(profile.limit(z) for _, profile in self._weighty)
        if own[0] == own[-1]:
            return own[0]
        # Restarts are slow, and can only move a limit outwards. So they check one found without.
        limit = self._between(own[0], own[-1], z, rough=True)
        if z and limit == own[-1 if z > 0 else 0]:
            return limit
        size = min(limit, self._largest) + self.deaths
        if abs(self.root(size) - self.root(size, rough=True)) < 1e-5:
            return limit
        return self._between(own[0], own[-1], z, rough=False)

    @property
    def _largest(self) -> float:
        likelihood = self.profiles[0][1].likelihood
        return likelihood.n + likelihood.most_unseen

    def _between(self, least: float, most: float, z: float, rough: bool) -> float:
        from scipy.optimize import brentq

        likelihood = self.profiles[0][1].likelihood

        @cache
        def excess(t: float) -> float:
            return self.root(likelihood.n + unstretch(likelihood, t) + self.deaths, rough) - z

        low, high = (stretch(min(end, self._largest) - likelihood.n) for end in (least, most))
        if excess(high) <= 0:
            return most
        if excess(low) >= 0:
            return least
        return likelihood.n + unstretch(likelihood, brentq(excess, low, high, xtol=1e-4))
