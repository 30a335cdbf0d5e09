"""What was asked for. Whatever fits or refits a survey does it through one Specification."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from capmiss_lib.common.arguments import as_names, check_whole, normal_quantile
from capmiss_lib.common.progress import stage
from capmiss_lib.common.text import METHOD_NAMES
from capmiss_lib.core.comparators import WaldEstimate
from capmiss_lib.core.likelihood import Likelihood
from capmiss_lib.core.profile import Profile
from capmiss_lib.core.search import Starts
from capmiss_lib.design.design import Design, design_for
from capmiss_lib.design.starts import starts_of
from capmiss_lib.errors import CapmissError, InputError, attempt, attempt_each, value, within_memory
from capmiss_lib.estimation.single import Fit
from capmiss_lib.estimation.wald import by_imputing, by_weighting
from capmiss_lib.fast.search import maximise
from capmiss_lib.fast.warm_starts import Designed, in_batches, with_warm_starts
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
            return self._result(self.solve(design), survey, design)

    def estimate(self, survey: Survey) -> Fit:
        """By a likelihood method, for those who will not ask for the interval."""
        return value(next(self.estimates([survey])))

    def estimates(
        self, surveys: Iterable[Survey | CapmissError], thorough: bool = True
    ) -> Iterator[Fit | CapmissError]:
        """The same for several. See `maximise` for `thorough`."""
        for some in in_batches(self.designed(surveys)):
            own, designs = zip(*some, strict=True)
            solutions = self.profiles(designs, thorough=thorough)
            yield from attempt_each(self._result, solutions, own, designs)

    def designed(self, surveys: Iterable[Survey | CapmissError]) -> Iterator[Designed]:
        for survey in surveys:
            yield (
                survey,
                survey if isinstance(survey, CapmissError) else attempt(self.design, survey),
            )

    def design(self, survey: Survey) -> Design:
        """The design of the animals that this method uses."""
        return design_for(check_survey(survey), self.model, self.method, self.strata)

    def solve(
        self, design: Design, rng: np.random.Generator | None = None
    ) -> Profile | WaldEstimate:
        """Run the method. `rng` takes the place of the seed."""
        if self.method == "ipw":
            return by_weighting(design)
        if self.method == "mi":
            return by_imputing(design, rng or np.random.default_rng(self.seed))
        return maximise(*self.problem(design), normal_quantile(self.level))

    def profiles(
        self,
        designs: Iterable[Design | CapmissError],
        tested: float | None = None,
        thorough: bool = True,
    ) -> Iterator[Profile | CapmissError]:
        """`maximise` for several surveys, which share what work they can."""
        problems = list(attempt_each(self.problem, designs))
        posed = [each for each in problems if not isinstance(each, CapmissError)]
        ready = iter(with_warm_starts(posed, tested, thorough))
        return attempt_each(lambda _: maximise(*next(ready), None, tested, thorough), problems)

    def problem(self, design: Design) -> tuple[Likelihood, Starts]:
        return design.likelihood(self.method == "penalised"), starts_of(design)

    def _result(self, solution: Profile | WaldEstimate, survey: Survey, design: Design) -> Fit:
        asked = self.model, self.method, tuple(self.strata), self.level, self.seed
        return Fit(survey, *asked, design, solution)


@within_memory("Use a simpler model, or fit parts of the survey apart.")
def fit(
    survey: Survey,
    model: str = "1",
    *,
    method: str = "el",
    strata: Sequence[str] = (),
    level: float = 0.95,
    seed: int | None = None,
) -> Fit:
    """Estimate the size of the population from which `survey` was drawn.

    Args:
        survey: What `read_survey` or `simulate` returned.
        model: The right-hand side of a formula for the logit of capture, such as "sex + mass".
        method: "el" (empirical likelihood), "penalised", "cc" (complete cases), "ipw" or "mi".
        strata: Columns outside the model on which the chance of being measured depends.
        level: The level of the interval that the result shows and that sets its status.
        seed: For "mi", which draws at random; 0 unless given.
    """
    return Specification(model, method, strata, level, seed).fit(survey)


def check_method(method: str) -> str:
    name = str(method).strip().lower().replace("penalized", "penalised")
    if name not in METHOD_NAMES:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHOD_NAMES)}.")
    return name
