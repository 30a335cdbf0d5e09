"""What was asked for. Whatever fits or refits a survey does it through one Specification."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capmiss_lib.common.arguments import as_names, check_whole, normal_quantile
from capmiss_lib.common.progress import stage
from capmiss_lib.common.text import METHOD_NAMES
from capmiss_lib.core.comparators import WaldEstimate
from capmiss_lib.core.likelihood import Likelihood
from capmiss_lib.core.profile import Profile, maximise
from capmiss_lib.core.search import Starts
from capmiss_lib.design.design import Design, design_for
from capmiss_lib.design.starts import starts_of
from capmiss_lib.errors import InputError
from capmiss_lib.estimation.results import Fit
from capmiss_lib.estimation.wald import by_imputing, by_weighting
from capmiss_lib.survey.survey import Survey, check_survey


@dataclass(frozen=True)
class Specification:
    model: str = "1"
    method: str = "el"
    strata: Sequence[str] = ()
    level: float = 0.95
    seed: int | None = None

    def __post_init__(self) -> None:
        normal_quantile(self.level)
        method, seed = check_method(self.method), self.seed
        if seed is not None or method == "mi":
            seed = check_whole(seed or 0, "seed", 0)
        strata = as_names(self.strata, "strata")
        vars(self).update(method=method, strata=strata, level=float(self.level), seed=seed)

    @classmethod
    def of(cls, fit: Fit) -> "Specification":
        return cls(fit.model, fit.method, fit.strata, fit.level, fit.seed)

    def fit(self, survey: Survey) -> Fit:
        """The estimate and its interval."""
        with stage(f"Fitting '{self.model}'"):
            design = self.design(survey)
            return self._result(survey, design, self.solve(design, z=normal_quantile(self.level)))

    def estimate(self, survey: Survey, thorough: bool = True) -> Fit:
        """The same, for those who will not ask for the interval. See `maximise` for `thorough`."""
        design = self.design(survey)
        return self._result(survey, design, self.solve(design, thorough=thorough))

    def design(self, survey: Survey) -> Design:
        """The design of the animals that this method uses."""
        return design_for(check_survey(survey), self.model, self.method, self.strata)

    def solve(
        self,
        design: Design,
        rng: np.random.Generator | None = None,
        z: float | None = None,
        tested: float | None = None,
        thorough: bool = True,
    ) -> Profile | WaldEstimate:
        """Run the method. `rng` takes the place of the seed; the rest is as for `maximise`."""
        if self.method == "ipw":
            return by_weighting(design)
        if self.method == "mi":
            return by_imputing(design, rng or np.random.default_rng(self.seed))
        return maximise(*self.problem(design), z, tested, thorough)

    def problem(self, design: Design) -> tuple[Likelihood, Starts]:
        return design.likelihood(self.method == "penalised"), starts_of(design)

    def _result(self, survey: Survey, design: Design, solution: Profile | WaldEstimate) -> Fit:
        asked = self.model, self.method, tuple(self.strata), self.level, self.seed
        return Fit(survey, *asked, design, solution)


def check_method(method: str) -> str:
    name = str(method).strip().lower().replace("penalized", "penalised")
    if name not in METHOD_NAMES:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHOD_NAMES)}.")
    return name
