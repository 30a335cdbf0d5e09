"""Coverage under hidden heterogeneity, inflation, Poisson counts and removal, on synthetic surveys.

python benchmarks/heterogeneity.py [--runs 500] [--only shapes,others]
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import digamma, expit

import capmiss_lib as cm
from capmiss_lib.simulation.parallel import repeat
from capmiss_lib.simulation.sources import PAPER

SIZE, Z = 400, 1.959964
THREE = ["y", "y + random()", "y + mixture(2)"]
SHIFTS = {
    "none": lambda rng, size: np.zeros(size),
    "normal, SD 0.5": lambda rng, size: rng.normal(0, 0.5, size),
    "normal, SD 1": lambda rng, size: rng.normal(0, 1, size),
    "30% bolder by 1.6": lambda rng, size: 1.6 * ((rng.random(size) < 0.3) - 0.3),
    "30% shyer by 1.6": lambda rng, size: -1.6 * ((rng.random(size) < 0.3) - 0.3),
    "uniform on ±1.4": lambda rng, size: rng.uniform(-1.4, 1.4, size),
    "log of a gamma(2)": lambda rng, size: np.log(rng.gamma(2, size=size)) - digamma(2),
}
NIGHTS = np.array([0.0, 0.4, -0.4, 0.3, -0.2])
Draw = Callable[[np.random.Generator], cm.Survey]


def shifted(shift: str, occasions: int | None = 5, more: Callable = lambda a: 0.0) -> Draw:
    """The paper's Scenario B, with a hidden shift and any more terms in each logit or log rate."""
    link = expit if occasions else lambda eta: np.exp(1 + 0.6 * eta)
    scenario = replace(
        PAPER["B"],
        occasions=occasions,
        animals=lambda rng, size: {"y": rng.uniform(0, 3, size), "_u": SHIFTS[shift](rng, size)},
        capture=lambda a: link(-2 + a["y"] + a["_u"] + more(a)),
    )
    return lambda rng: scenario.draw(SIZE, rng).survey


def from_counts(counts: Callable, occasions: int | None) -> Draw:
    def draw(rng: np.random.Generator) -> cm.Survey:
        y = rng.uniform(0, 3, SIZE)
        k = counts(y, rng)
        seen = np.where(rng.random(SIZE) < expit(-0.5 + 0.7 * k), y, np.nan)
        return cm.Survey(k[k > 0], occasions, pd.DataFrame({"y": seen[k > 0]}))

    return draw


def inflated(whom: str, occasions: int | None) -> Draw:
    """30% are recorded exactly once."""

    def counts(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        rate = np.exp(-0.3 + 0.5 * y)
        k = rng.binomial(occasions, expit(-2.6 + 0.6 * y)) if occasions else rng.poisson(rate)
        return np.where((rng.random(SIZE) < 0.3) & ((k > 0) | (whom == "all")), 1, k)

    return from_counts(counts, occasions)


def removal(rng: np.random.Generator) -> cm.Survey:
    scenario = replace(
        PAPER["B"],
        capture=lambda a: expit(-1.2 + 0.5 * a["y"]) * (1 - a["behaviour"]),
        recorded=lambda a: {"y": 0.7},
    )
    return scenario.draw(SIZE, rng).survey


OTHERS = {
    **{
        f"inflated({whom}), K = {K}": (inflated(whom, K), [f"y + inflated({whom})", "y"])
        for K in (10, None)
        for whom in ("all", "caught")
    },
    "inflated(all), none in truth": (shifted("none"), ["y + inflated(all)"]),
    "Poisson": (shifted("none", None), ["y"]),
    "Poisson with random()": (shifted("normal, SD 1", None), ["y + random()", "y"]),
    "Poisson with mixture(2)": (shifted("30% bolder by 1.6", None), ["y + mixture(2)", "y"]),
    "removal": (removal, ["y + behaviour"]),
    "time and random()": (
        shifted("normal, SD 1", more=lambda a: NIGHTS[a["time"] - 1]),
        ["y + time + random()"],
    ),
    "behaviour and mixture(2)": (
        shifted("30% bolder by 1.6", more=lambda a: 0.6 * a["behaviour"]),
        ["y + behaviour + mixture(2)"],
    ),
    "sparse": (shifted("none", more=lambda a: -1.7), THREE),
}


def judged(estimate: float, low: bool, high: bool, upper: float) -> dict[str, float]:
    return {
        "coverage": 100.0 * (not (low or high)),
        "too low": 100.0 * low,
        "too high": 100.0 * high,
        "no upper limit": 100.0 * math.isinf(upper),
        "median": estimate,
    }


def one_run(draw: Draw, models: list[str], rng: np.random.Generator) -> dict[str, dict]:
    try:
        mean = cm.average(draw(rng), models)
        limits = [fit.interval() for fit in mean.fits]
        found = {
            fit.model: judged(fit.abundance, upper < SIZE, lower > SIZE, upper)
            for fit, (lower, upper) in zip(mean.fits, limits, strict=True)
        }
        if models == THREE:
            # The average's limits are where its root is ±z, so two roots settle all that is asked.
            at_truth, far = (mean._limits.root(v) for v in (SIZE, 1e5 * mean.fits[0].n))
            upper = math.inf if far <= Z else 0.0
            found["averaged"] = judged(mean.abundance, at_truth > Z, at_truth < -Z, upper)
    except cm.CapmissError as error:
        print("failed:", error, flush=True)
        return {}
    return found


def main() -> None:
    parts = {"shapes": {name: (shifted(name), THREE) for name in SHIFTS}, "others": OTHERS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--only", default=",".join(parts), help="parts, or truths split by ';'")
    options = parser.parse_args()
    for part, cases in parts.items():
        for number, (name, case) in enumerate(cases.items()):
            if part in options.only.split(",") or name in options.only.split(";"):
                task = partial(one_run, *case), (len(part), number)
                [runs] = repeat([task], options.runs, options.seed, options.workers)
                rows = [{"model": m, **row} for run in runs for m, row in run.items()]
                models = pd.DataFrame(rows).groupby("model", sort=False)
                table = models.mean().assign(median=models["median"].median())
                print(f"{name}: {runs.count({})} failed\n{table.round(1)}\n", flush=True)


if __name__ == "__main__":
    main()
