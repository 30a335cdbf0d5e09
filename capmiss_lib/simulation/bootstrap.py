"""The parametric bootstrap: a fit repeated on surveys that are simulated from it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from capmiss_lib.common.arrays import slices
from capmiss_lib.errors import CapmissError, attempt, attempt_each
from capmiss_lib.estimation.single import Fit
from capmiss_lib.estimation.specification import ROOM, Specification
from capmiss_lib.simulation.from_fit import scenario_of
from capmiss_lib.simulation.parallel import generator, repeat
from capmiss_lib.simulation.scenario import Columns, Scenario
from capmiss_lib.simulation.sources import true_size

T = TypeVar("T")


class Bootstrap(NamedTuple):
    """A population of `size` animals to simulate, and how to fit each simulated survey."""

    scenario: Scenario
    size: int
    specification: Specification
    thorough: bool
    """Whether each fit restarts its search where the data is weak."""

    @classmethod
    def of(cls, fit: Fit, thorough: bool = True) -> "Bootstrap":
        scenario = scenario_of(fit)
        size = true_size(fit, None, scenario.occasions)
        return cls(scenario, size, Specification.of(fit), thorough)

    def measure(
        self, statistic: Callable[[Fit, Columns], T], failure: T, runs: int, seed: int, workers: int
    ) -> list[T]:
        """The statistic of each run's fit and true population, or `failure` if it has no fit."""
        batch = partial(self._batch, statistic, failure)
        return repeat([(batch, ())], runs, seed, workers, batched=True)[0]

    def in_turn(
        self, statistic: Callable[[Fit, Columns], T], failure: T, runs: int, seed: int
    ) -> Iterator[T]:
        """The same values as `measure`, but each is simulated only when it is asked for."""
        for number in range(runs):
            yield from self._batch(statistic, failure, [generator(seed, (), number)])

    def _batch(
        self,
        statistic: Callable[[Fit, Columns], T],
        failure: T,
        rngs: Sequence[np.random.Generator],
    ) -> Iterator[T]:
        for some in slices(len(rngs), ROOM / self.size):
            draws = [attempt(self.scenario.draw, self.size, rng) for rng in rngs[some]]
            surveys = attempt_each(lambda draw: draw.survey, draws)
            fits = self.specification.estimates(surveys, self.thorough)
            found = attempt_each(lambda fit, draw: statistic(fit, draw.population), fits, draws)
            yield from (failure if isinstance(each, CapmissError) else each for each in found)
