"""The result of a step, or the reason that it has none, so that the other steps still run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from capmiss_lib.errors import CapmissError, ModelError

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Outcome(Generic[T]):
    """It is true if the step succeeded."""

    value: T | None = None
    error: CapmissError | None = None

    @classmethod
    def of(cls, step: Callable[..., T], *args: Any, **options: Any) -> "Outcome[T]":
        try:
            return cls(step(*args, **options))
        except CapmissError as error:
            return cls(error=error)

    @classmethod
    def wrapping(cls, attempted: T | CapmissError) -> "Outcome[T]":
        """The outcome of something that gives its error in place of its result."""
        return cls(error=attempted) if isinstance(attempted, CapmissError) else cls(attempted)

    @classmethod
    def skipped(cls, reason: str) -> "Outcome[T]":
        return cls(error=ModelError(reason))

    def __bool__(self) -> bool:
        return self.error is None

    @property
    def reason(self) -> str:
        return str(self.error or "")

    def get(self) -> T:
        """The result. If there is none, the step's error is raised now."""
        if self.error is not None:
            raise self.error
        assert self.value is not None
        return self.value
