"""What a report changes in the earlier report that it replaces."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

MOVED = 0.005
"""An estimate has moved once it differs by this share. Less is of no interest to a reader."""


class Move(NamedTuple):
    label: str
    before: float | None
    after: float | None


class Revision(NamedTuple):
    added: list[str]
    removed: list[str]
    kept: list[str]
    moved: list[Move]


def revision_of(out: Path | None, surveys: Sequence[Mapping[str, Any]]) -> Revision | None:
    """Compare these rows of results.json with those in `out`. None if nothing has changed."""
    before = _earlier_estimates(out) if out else {}
    after = {row["season"]: row["abundance"] for row in surveys}
    kept = [label for label in after if label in before]
    revision = Revision(
        added=[label for label in after if label not in before],
        removed=[label for label in before if label not in after],
        kept=kept,
        moved=[Move(x, before[x], after[x]) for x in kept if _has_moved(before[x], after[x])],
    )
    return revision if before and (revision.added or revision.removed or revision.moved) else None


def _earlier_estimates(out: Path) -> dict[str, float | None]:
    """The first release stored no `surveys`, but each season's first fit was its headline."""
    try:
        results = json.loads((out / "results.json").read_bytes())
        rows = results["surveys"] if "surveys" in results else reversed(results["fits"])
        return {
            str(row["season"]): None if row["abundance"] is None else float(row["abundance"])
            for row in rows
        }
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _has_moved(before: float | None, after: float | None) -> bool:
    if before is None or after is None:
        return before is not after
    return abs(after - before) > max(MOVED * before, 0.1)
