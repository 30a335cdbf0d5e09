"""What every kind of estimate shares: its interval and its status."""

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import pandas as pd

from capmiss_lib.common.arguments import normal_quantile
from capmiss_lib.errors import InputError
from capmiss_lib.estimation import display
from capmiss_lib.estimation.averaged_profile import AveragedProfile
from capmiss_lib.estimation.parameters import Parameters

Side = Literal["both", "lower", "upper"]
Status = Literal["ok", "boundary", "no_upper_limit", "no_finite_estimate"]


class Estimate(NamedTuple):
    estimate: float
    lower: float
    upper: float


class Ratio(Estimate):
    """A later abundance over an earlier."""


class Result(ABC):
    """An estimate of abundance: from one model or an average, of one survey or a total."""

    level: float

    @property
    @abstractmethod
    def n(self) -> int: ...

    @property
    def abundance(self) -> float:
        """ν̂, deaths in the trap included; ∞ where there is no finite estimate."""
        return self._amount.estimate

    @property
    def se(self) -> float | None:
        """The standard error of ν̂; None on the boundary or if a model has no finite estimate."""
        return self._amount.se

    @property
    def status(self) -> Status:
        return status_of(self.abundance, self.interval()[1], self.se is None)

    def interval(self, level: float | None = None, side: Side = "both") -> tuple[float, float]:
        """(lower, upper), at the fit's own level unless one is given; ∞ where there is no limit.

        `side="lower"` gives [ν_L, ∞), and `side="upper"` gives [n, ν_U].
        """
        if side not in ("both", "lower", "upper"):
            raise InputError(f"The side must be 'both', 'lower' or 'upper', not {side!r}.")
        z = normal_quantile(self.level if level is None else level, 2 if side == "both" else 1)
        lower = self.n if side == "upper" else self._limit(-z)
        upper = math.inf if side == "lower" else self._limit(z)
        return float(lower), float(upper)

    def __repr__(self) -> str:
        return display.as_text(self._display())

    def _repr_html_(self) -> str:
        return display.as_html(self._display())

    def _limit(self, z: float) -> float:
        return self._amount.limit(z)

    @property
    @abstractmethod
    def _amount(self) -> AveragedProfile: ...

    @abstractmethod
    def _display(self) -> display.Display: ...


class OneModel(Result):
    """A result that has coefficients, as an average has not."""

    @property
    def coefficients(self) -> pd.DataFrame:
        """β with Wald limits, a row a term, then any σ or shares; NaN with no finite estimate."""
        return self._parameters.table(self.level)

    @property
    def covariance(self) -> pd.DataFrame:
        """That of the rows of `coefficients`."""
        return self._parameters.covariance_table()

    @property
    @abstractmethod
    def _parameters(self) -> Parameters: ...


def status_of(abundance: float, upper: float, on_boundary: bool) -> Status:
    if math.isinf(abundance):
        return "no_finite_estimate"
    if math.isinf(upper):
        return "no_upper_limit"
    return "boundary" if on_boundary else "ok"
