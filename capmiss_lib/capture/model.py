"""What every capture model provides. Nothing else in the library turns β into a chance."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.core.chances import Chances


class Catch(NamedTuple):
    """What befell each animal of a simulated population, caught or not."""

    captures: Ints
    histories: Bools | None

    @classmethod
    def of(cls, histories: Bools) -> "Catch":
        return cls(histories.sum(axis=1), histories)


class Extra(NamedTuple):
    """A parameter that is no coefficient. It runs from 0, where the model is the plain one."""

    name: str
    most: float = math.inf


class CaptureModel(ABC):
    """β holds the coefficients of the design's terms, and then the model's `extras`."""

    @property
    def extras(self) -> tuple[Extra, ...]:
        return ()

    @property
    @abstractmethod
    def size(self) -> int:
        """About how many numbers one evaluation holds."""

    @abstractmethod
    def at(self, beta: Floats) -> Chances:
        """f and A, with their derivatives."""

    @abstractmethod
    def starts(self, frequencies: Ints, abundance: float) -> Floats:
        """βs without slopes, a row each, under which ν animals give about this catch."""

    @abstractmethod
    def frequencies(self, beta: Floats, most: int) -> Floats:
        """Each record's chance of 0, 1, …, `most` captures, a row each; the last is "or more"."""

    @abstractmethod
    def rates(self, beta: Floats) -> Floats:
        """Records × states: the chance of capture, or in continuous time the mean count."""

    @abstractmethod
    def draw(self, beta: Floats, records: Ints, effort: float, rng: np.random.Generator) -> Catch:
        """The captures of animals like these records, with this multiple of the survey's effort."""

    def reported(self, beta: Floats) -> Floats:
        """The same model with its extras on their natural scales, and in one standard order."""
        return beta

    def classes(self, beta: Floats) -> list[tuple[float, Floats]]:
        """The share and the `rates` of each hidden class, where the model has classes."""
        return []

    def refined(self) -> Self:
        """The model computed more finely, unless it is exact."""
        return self


class PlainModel(CaptureModel):
    """A model whose chances depend on β only through the logits, or the log rates."""

    constant: Floats
    """The β that adds 1 to every logit."""

    @abstractmethod
    def split(self, count: int) -> Iterator[tuple[slice, Self]]:
        """The records in about this many blocks, each with a model of its own."""

    @abstractmethod
    def level(self, captures: float) -> float:
        """The logit at which an animal is caught this often on average."""

    @abstractmethod
    def draw(
        self,
        beta: Floats,
        records: Ints,
        effort: float,
        rng: np.random.Generator,
        shift: Floats | float = 0.0,
    ) -> Catch:
        """`shift` is added to each animal's logits."""

    def starts(self, frequencies: Ints, abundance: float) -> Floats:
        return self.level(total_captures(frequencies) / abundance) * self.constant[None]


@dataclass(frozen=True, eq=False)
class FittedChances:
    """A capture model at its estimate, which gives the probabilities of each complete record."""

    model: CaptureModel
    beta: Floats
    label: Ints
    """The model's record for each complete record."""

    @property
    def ever_caught(self) -> Floats:
        return self.frequencies(1)[1]

    def frequencies(self, most: int) -> Floats:
        """Each record's chance of 0, 1, …, `most` captures, a row each; the last is "or more"."""
        return self.model.frequencies(self.beta, most)[:, self.label]

    def draw(self, records: Ints, effort: float, rng: np.random.Generator) -> Catch:
        return self.model.draw(self.beta, self.label[records], effort, rng)


def total_captures(frequencies: Ints) -> float:
    return float(frequencies @ np.arange(1, len(frequencies) + 1))
