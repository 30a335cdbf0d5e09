"""A claim, the check that tries it, and the planted errors that try the check.

A check's default arguments are the statement as printed, and the code and results on trial. Its
body is the independent evidence. A correction, or a planted error, is other arguments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Literal

from capmiss_lib.paper.audit.findings import Finding

Check = Callable[..., Finding]
Verdict = Literal["holds", "corrected", "inconclusive", "fails"]


class Discrepancy(Enum):
    """The points of the referee's report. Several rows may rest on one, and it counts once."""

    REDUNDANT = 1, "major", "One constraint is redundant"
    HEADINGS = 2, "major", "Table 2's one-sided blocks have each other's headings"
    COMPLETE_CASES = 3, "moderate", "MAR does not make complete cases consistent"
    EFFICIENCY = 4, "moderate", "Conditioning costs no efficiency in the limit"
    EMPTY_CELLS = 5, "minor", "Remark 1 needs a chance of going unmeasured"
    ROUNDING = 6, "minor", "The conclusion is not rounded like Table 3"

    def __init__(self, number: int, severity: str, title: str) -> None:
        self.number, self.severity, self.title = number, severity, title


class Planted:
    """A deliberate error, which the check must catch."""

    def __init__(self, description: str, **arguments: Any) -> None:
        self.description, self.arguments = description, arguments


class Correction:
    """What we would write in place of a statement that fails as printed."""

    def __init__(self, point: Discrepancy, statement: str, **arguments: Any) -> None:
        self.point, self.statement, self.arguments = point, statement, arguments


@dataclass(frozen=True)
class Claim:
    check: Check
    where: str
    statement: str
    planted: tuple[Planted, ...]
    correction: Correction | None

    @property
    def name(self) -> str:
        return self.check.__name__

    @property
    def file(self) -> str:
        return f"{self.check.__module__.replace('.', '/')}.py"

    @property
    def evidence(self) -> str:
        """The check's own account of itself, as one line."""
        return " ".join((self.check.__doc__ or "").split()).removesuffix(".")

    def missed(self) -> list[Planted]:
        """The planted errors that do not make the claim fail."""
        return [each for each in self.planted if self.judge(each).verdict != "fails"]

    def judge(self, planted: Planted | None = None) -> "Row":
        """Try the statement as printed and, only if that fails, its correction."""
        error = planted.arguments if planted else {}
        printed = self.check(**error)
        if printed.holds is not False:
            return Row(self, "holds" if printed.holds else "inconclusive", printed)
        if self.correction is None:
            return Row(self, "fails", printed)
        amended = self.check(**self.correction.arguments | error)
        verdicts: dict[bool | None, Verdict] = {True: "corrected", False: "fails"}
        return Row(self, verdicts.get(amended.holds, "inconclusive"), printed, amended)


@dataclass(frozen=True)
class Row:
    claim: Claim
    verdict: Verdict
    printed: Finding
    amended: Finding | None = None


def claim(
    where: str, statement: str, *planted: Planted, correction: Correction | None = None
) -> Callable[[Check], Claim]:
    return lambda check: Claim(check, where, statement, planted, correction)
