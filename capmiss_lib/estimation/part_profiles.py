"""The profiles of a joint fit's parts: the total of some of its surveys, or a ratio of two."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.core.profile import Profile
from capmiss_lib.core.starts import Starts
from capmiss_lib.core.targets import Quotient, Target, Targeted, Total, retarget
from capmiss_lib.design.joint import JointDesign, surveys_in
from capmiss_lib.design.starts import joint_starts
from capmiss_lib.errors import ConvergenceError
from capmiss_lib.fast.focus import FEWEST_SURVEYS, Expansion

KEPT = 4
"""Only the latest profiles are kept, since the size of each grows as the square of the surveys."""
SMALL_PART = 1 / 3
"""Surveys with less than this share of the catch move β much less than the total does."""

TargetAmong = Callable[[Ints], Target]
"""Gives a target for the likelihood of just these surveys."""


@dataclass(frozen=True, eq=False)
class PartProfiles:
    design: JointDesign
    whole: Profile
    """The profile of the total of all the surveys."""
    unseen: Floats
    """Each survey's u_s at its peak."""
    covariance: Floats
    """Of (u, β)."""
    z: float
    """The normal quantile of the fit's level."""
    _latest: dict[object, Profile] = field(default_factory=dict)

    def of_total(self, chosen: Bools) -> Profile:
        def target(among: Ints) -> Total:
            return Total(self.design.stack.caught[among], chosen[among], self.unseen[among])

        return self._kept(chosen.tobytes(), target, np.flatnonzero(chosen))

    def of_ratio(self, top: int, bottom: int) -> Profile:
        def target(among: Ints) -> Quotient:
            caught, deaths = self.design.stack.caught[among], self.design.stack.deaths[among]
            above, below = np.searchsorted(among, [top, bottom]).tolist()
            return Quotient(caught + deaths, caught, above, below, self.unseen[among])

        return self._kept((top, bottom), target, np.array([top, bottom]))

    def has_one_ridge(self, surveys: Ints) -> bool:
        """Whether these surveys' profile needs no restarts, as those for the total found none."""
        caught = self.design.stack.caught
        return self._is_regular and bool(caught[surveys].sum() < SMALL_PART * caught.sum())

    @cached_property
    def expansion(self) -> Expansion | None:
        """The quadratic that may stand for the other surveys, if they are many."""
        if len(self.unseen) < FEWEST_SURVEYS or not self._is_regular:
            return None
        return Expansion.of(self._likelihood.joint, self.unseen, self._beta, self.covariance)

    def _kept(self, key: object, target: TargetAmong, surveys: Ints) -> Profile:
        if key not in self._latest:
            self._latest[key] = self._focused(target, surveys) or self._full(target, surveys)
            if len(self._latest) > KEPT:
                del self._latest[next(iter(self._latest))]
        return self._latest[key]

    def _full(self, target_among: TargetAmong, surveys: Ints) -> Profile:
        target = target_among(np.arange(len(self.unseen)))
        return retarget(self.whole, target, self._starts(target, surveys))

    def _focused(self, target_among: TargetAmong, surveys: Ints) -> Profile | None:
        """The profile with only these surveys' pools exact; None unless that is accurate."""
        if not self.has_one_ridge(surveys) or self.expansion is None:
            return None
        pools = list(dict.fromkeys(self.design.pool_of[survey] for survey in surveys))
        among = surveys_in(pools)
        target = target_among(among)
        value, a = target.locate(self.unseen[among])
        try:
            focused = self.expansion.focused(self.design.likelihood(pools), self.unseen[among])
            likelihood = Targeted(focused, target)
            peak = likelihood.at(value, np.append(self._beta, a))
            profile = Profile(likelihood, self._starts(target, surveys), [peak], [], wide=False)
            # A ratio's lower limit is found as the upper limit of its inverse.
            sides = [self.z] if isinstance(target, Quotient) else [self.z, -self.z]
            betas = [likelihood.unpack(profile.at_limit(z))[1] for z in sides]
        except ConvergenceError:
            return None
        return profile if all(map(self.expansion.holds_at, betas)) else None

    def _starts(self, target: Target, surveys: Ints) -> Starts:
        if self.has_one_ridge(surveys):
            return self.whole.starts.without_restarts()
        size = self.design.stack.caught.sum() + self.unseen.sum()
        part = target.n + target.locate(self.unseen)[0]
        return joint_starts(self.design, len(target.free), size / part if target.n else 0, size)

    @property
    def _is_regular(self) -> bool:
        whole = self.whole
        return len(whole.peaks) == 1 and not (whole.wide or whole.ends)

    @property
    def _likelihood(self) -> Targeted:
        assert isinstance(self.whole.likelihood, Targeted)
        return self.whole.likelihood

    @cached_property
    def _beta(self) -> Floats:
        return self._likelihood.unpack(self.whole.peak)[1]
