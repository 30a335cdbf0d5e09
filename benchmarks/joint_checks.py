"""How often the checks of a shared model reject it, and how often a report calls a change clear.

python benchmarks/joint_checks.py [--runs 400] [--only sharing,fit,changes]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import capmiss_lib as cm
from capmiss_lib.diagnostics.frequencies import fails_fit_check
from capmiss_lib.diagnostics.sharing import check_sharing
from capmiss_lib.report import Settings, analyse
from capmiss_lib.simulation.parallel import repeat


class Programme(NamedTuple):
    """Surveys of one size. Those with marks follow scenario B, and 46% are incomplete."""

    surveys: int
    size: int
    kind: str = "marks"
    """Or "mixed", for two to five occasions in turn; or "removal", for three passes at p ≈ ½."""

    @property
    def model(self) -> str:
        return "y + behaviour" if self.kind == "removal" else "y"

    def draw(self, shifts: np.ndarray, rng: np.random.Generator) -> dict[str, cm.Survey]:
        """Each of the `shifts` is added to every logit of one survey."""
        scenarios = map(self._scenario, range(self.surveys), shifts)
        return {str(i): each.draw(self.size, rng).survey for i, each in enumerate(scenarios)}

    def _scenario(self, index: int, shift: float) -> cm.Scenario:
        def animals(rng: np.random.Generator, size: int) -> dict:
            return {"y": rng.uniform(0, 3, size)}

        if self.kind == "removal":
            return cm.Scenario(
                occasions=3,
                animals=animals,
                capture=lambda a: (1 - a["behaviour"]) * expit(shift + (a["y"] - 1.5) / 3),
                recorded=lambda a: {"y": 0.8},
            )
        return cm.Scenario(
            occasions=2 + index % 4 if self.kind == "mixed" else 5,
            animals=animals,
            capture=lambda a: expit(shift - 2 + a["y"]),
            recorded=lambda a: {"y": 1 - 0.7 ** a["captures"]},
        )


def sharing_rejected(programme: Programme, spread: float, rng: np.random.Generator) -> bool:
    surveys = programme.draw(rng.normal(0, spread, programme.surveys), rng)
    return check_sharing(cm.fit_jointly(surveys, programme.model)).p_value <= 0.05


def fit_rejected(programme: Programme, rng: np.random.Generator) -> bool:
    joint = cm.fit_jointly(programme.draw(np.zeros(programme.surveys), rng), programme.model)
    return fails_fit_check(joint, 19, int(rng.integers(2**31)), 0.05)


def called_clear(programme: Programme, gap: float, rng: np.random.Generator) -> list[bool]:
    """Whether the change between two equal populations is clear: by its interval, and as reported.

    The second survey's logits are lower by `gap`. The model has no covariate, as is usual for fish.
    """
    is_removal, rows = programme.kind == "removal", []
    for year, shift in ((2021, 0), (2022, -gap)):
        caught = rng.random((programme.size, 3)) < expit(shift)
        if is_removal:
            caught &= caught.cumsum(axis=1) == 1
        rows += [(year, f"{year}x{animal}", 1 + k) for animal, k in np.argwhere(caught).tolist()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        pd.DataFrame(rows, columns=["year", "tag", "occasion"]).to_csv(path, index=False)
        asked = {"files": path, "by": "year", "share": True, "runs": 0}
        analysis = analyse(Settings.of(asked | {"model": "behaviour" if is_removal else "1"}))
    change = analysis.changes["2022"]
    _, lower, upper = change.ratio.get()
    return [not lower <= 1 <= upper, change.direction != "unclear"]


def share(
    options: argparse.Namespace, run: Callable, programme: Programme, *arguments: float
) -> None:
    def attempted(rng: np.random.Generator) -> object:
        try:
            return run(programme, *arguments, rng)
        except cm.CapmissError:
            return None

    start = time.process_time()
    task = attempted, (programme.surveys, programme.size)
    [found] = repeat([task], options.runs, options.seed, options.workers)
    done = [each for each in found if each is not None]
    shares = np.round(100 * np.mean(done, axis=0), 1)
    print(
        f"{run.__name__} {tuple(programme)} {arguments}: {shares}%"
        f"; {len(found) - len(done)} without a result; {time.process_time() - start:.0f} s",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--only", default="sharing,fit,changes")
    options = parser.parse_args()
    if "sharing" in options.only:
        small = [Programme(48, 5), Programme(24, 8, "mixed")]
        for programme in [*small, Programme(4, 100), Programme(8, 80, "removal")]:
            for spread in (0, 0.5):
                share(options, sharing_rejected, programme, spread)
    if "fit" in options.only:
        for programme in (Programme(24, 5), Programme(4, 60, "mixed")):
            share(options, fit_rejected, programme)
    if "changes" in options.only:
        for kind in ("marks", "removal"):
            for gap in (0.4, 0.8):
                share(options, called_clear, Programme(2, 200, kind), gap)


if __name__ == "__main__":
    main()
