"""The stored form of an estimate, as JSON holds it."""

from collections.abc import Mapping, Sequence
from typing import Any

from capmiss_lib.estimation.parameters import finite
from capmiss_lib.estimation.result import status_of
from capmiss_lib.survey import Survey

FORMAT = 1
"""Its version. Later releases must go on reading it."""

_NUMBERS = ("abundance", "se", "lower", "upper")


def stored_estimate(result: Any, method: str) -> dict[str, Any]:
    """The keys of a Fit's stored form that an average and a joint fit have too."""
    numbers = zip(_NUMBERS, (result.abundance, result.se, *result.interval()), strict=True)
    return {
        "format": FORMAT,
        "n": result.n,
        "method": method,
        "level": result.level,
        "status": result.status,
        **{name: finite(value) for name, value in numbers},
        "notes": [str(note) for note in result.notes],
    }


def survey_row(
    label: str, group: Mapping[str, str], survey: Survey | None, numbers: Sequence[Any] | None
) -> dict[str, Any]:
    """One of several surveys, in its stored form. `numbers` is None for one that failed."""
    facts = {name: getattr(survey, name, None) for name in ("n", "occasions")}
    if numbers is None:
        return named_row(label, group, facts | {"status": "failed"} | dict.fromkeys(_NUMBERS))
    abundance, se, _, upper = numbers
    facts["status"] = status_of(abundance, upper, finite(se) is None)
    return named_row(label, group, facts | dict(zip(_NUMBERS, map(finite, numbers), strict=True)))


def named_row(label: str, group: Mapping[str, str], facts: dict[str, Any]) -> dict[str, Any]:
    """The facts after the label and the `by` values. A column that shares a key gains " (by)"."""
    taken = {"season", *facts, "model", "method", "level", "complete", "ratio", "message"}
    by = {f"{name} (by)" if name in taken else name: value for name, value in group.items()}
    return {"season": label} | by | facts
