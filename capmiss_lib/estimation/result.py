"""What every estimate of abundance provides, whatever the method and however many the models."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import pandas as pd

from capmiss_lib.common.arguments import check_type, normal_quantile
from capmiss_lib.common.note import Note
from capmiss_lib.errors import InputError, ModelError
from capmiss_lib.estimation import display
from capmiss_lib.estimation.parameters import finite
from capmiss_lib.estimation.prediction import predict

if TYPE_CHECKING:
    from capmiss_lib.estimation.joint import JointFit
    from capmiss_lib.estimation.single import Fit

FORMAT = 1
"""The version of the stored form. Later releases must go on reading it."""

Side = Literal["both", "lower", "upper"]
Status = Literal["ok", "boundary", "no_upper_limit", "no_finite_estimate"]


class Interval(NamedTuple):
    """An estimate and its confidence limits."""

    estimate: float
    lower: float
    upper: float


class Ratio(Interval):
    """A later abundance over an earlier one."""


class Limits(Protocol):
    """An estimate that can give a confidence limit at any level, as a profile likelihood does."""

    @property
    def estimate(self) -> float: ...

    @property
    def se(self) -> float | None: ...

    def limit(self, z: float) -> float:
        """The limit at the normal quantile z: a lower limit for z < 0, and an upper for z > 0."""


class Result(ABC):
    """An estimate of abundance: from one model or an average, of one survey or a total."""

    level: float

    @property
    @abstractmethod
    def n(self) -> int:
        """The number of animals caught, deaths included."""

    @property
    @abstractmethod
    def components(self) -> Sequence[tuple[float, "Fit | JointFit"]]:
        """Each model's Akaike weight and its fit. A single model has the weight 1."""

    @property
    @abstractmethod
    def notes(self) -> tuple[Note, ...]:
        """What the user should know about this estimate."""

    @property
    @abstractmethod
    def _limits(self) -> Limits:
        """The profile of the abundance, or for IPW and MI the normal approximation."""

    @property
    def abundance(self) -> float:
        """ν̂, deaths in the trap included; ∞ where there is no finite estimate."""
        return self._limits.estimate

    @property
    def se(self) -> float | None:
        """The standard error of ν̂; None on the boundary or if a model has no finite estimate."""
        return finite(self._limits.se)

    @property
    def status(self) -> Status:
        if math.isinf(self.abundance):
            return "no_finite_estimate"
        if math.isinf(self.interval()[1]):
            return "no_upper_limit"
        return "boundary" if self.se is None and self.abundance < self.n + 1e-6 else "ok"

    def interval(self, level: float | None = None, side: Side = "both") -> tuple[float, float]:
        """(lower, upper), at the fit's own level unless one is given; ∞ where there is no limit.

        `side="lower"` gives [ν_L, ∞), and `side="upper"` gives [n, ν_U].
        """
        if side not in ("both", "lower", "upper"):
            raise InputError(f"The side must be 'both', 'lower' or 'upper', not {side!r}.")
        z = normal_quantile(self.level if level is None else level, 2 if side == "both" else 1)
        lower = self.n if side == "upper" else self._limits.limit(-z)
        upper = math.inf if side == "lower" else self._limits.limit(z)
        return float(lower), float(upper)

    def predict(self, animals: pd.DataFrame | None = None) -> pd.DataFrame:
        """The probabilities of `capture`, `recapture` and being `ever_caught`, with their limits.

        There is a row for each of the `animals`, or else for each complete record.
        """
        models = [
            (weight, fit.design, fit._parameters)
            for weight, fit in self.components
            if math.isfinite(fit.abundance)
        ]
        if not models:
            raise ModelError("With no finite estimate there are no fitted capture probabilities.")
        total = sum(weight for weight, *_ in models)
        models = [(weight / total, design, parameters) for weight, design, parameters in models]
        return predict(models, animals, self.level)

    def to_dict(self) -> dict[str, Any]:
        """The stored form, ready for JSON. `status` and `notes` explain each None."""
        return {
            "format": FORMAT,
            "n": self.n,
            "method": leading_fit(self).method,
            "level": self.level,
            **stored_estimate(self),
            "notes": [str(note) for note in self.notes],
        }

    def __repr__(self) -> str:
        return display.as_text(display.of(self.to_dict()))

    def _repr_html_(self) -> str:
        return display.as_html(display.of(self.to_dict()))


def check_result(result: object) -> Result:
    advice = "pass what `fit`, `average` or `fit_jointly` returned"
    return check_type(result, Result, advice)  # type: ignore[type-abstract]


def leading_fit(result: Result) -> "Fit | JointFit":
    """The fit that has the most weight in the result."""
    return max(result.components, key=lambda component: component[0])[1]


def interval_of(result: Result) -> Interval:
    return Interval(result.abundance, *result.interval())


def stored_estimate(result: Result | None) -> dict[str, Any]:
    """The status, estimate, standard error and limits as JSON holds them. None is a failed fit."""
    if result is None:
        return {"status": "failed", "abundance": None, "se": None, "lower": None, "upper": None}
    lower, upper = result.interval()
    return {
        "status": result.status,
        "abundance": finite(result.abundance),
        "se": result.se,
        "lower": finite(lower),
        "upper": finite(upper),
    }
