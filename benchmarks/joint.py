"""Joint fits of synthetic surveys: the coverage of their intervals, and how their cost grows.

python benchmarks/joint.py [--runs 1000] [--only coverage,sharing,cost]
"""

import argparse
import time
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import capmiss_lib as cm
from capmiss_lib.analysis.sharing import check_sharing
from capmiss_lib.simulation.parallel import repeat


def programme(count: int, size: int, rng: np.random.Generator) -> dict[str, cm.Survey]:
    """Surveys of two and three occasions in turn, in which about a fifth go unmeasured."""
    surveys = {}
    for index in range(count):
        scenario = cm.Scenario(
            occasions=2 + index % 2,
            animals=lambda rng, size: {"y": rng.normal(size=size)},
            capture=lambda a: expit(0.5 * a["y"]),
            recorded=lambda a: {"y": 1 - 0.3 ** a["captures"]},
        )
        surveys[str(index)] = scenario.draw(size, rng).survey
    return surveys


def one_run(size: int, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    surveys = programme(12, size, rng)
    one, other = map(str, rng.choice(12, 2, replace=False))
    try:
        joint = cm.fit_jointly(surveys, "y")
        found = {
            "one survey": (joint.total([one]), size),
            "total": (joint.total(), 12 * size),
            "ratio": (joint.ratio(one, other), 1),
            "trend": (joint.trend(), 0),
        }
    except cm.CapmissError as error:
        print("failed:", error, flush=True)
        return {}
    return {
        name: {
            "coverage": 100.0 * (each.lower <= truth <= each.upper),
            "too low": 100.0 * (each.upper < truth),
            "too high": 100.0 * (each.lower > truth),
            "median": each.estimate,
        }
        for name, (each, truth) in found.items()
    }


def coverage(runs: int, seed: int, workers: int) -> None:
    for size in (5, 25):
        [results] = repeat([(partial(one_run, size), (size,))], runs, seed, workers)
        rows = pd.DataFrame([{"of": k, **row} for run in results for k, row in run.items()])
        groups = rows.groupby("of", sort=False)
        table = groups.mean().assign(median=groups["median"].median()).round(2)
        print(f"12 surveys of {size}: {results.count({})} failed\n{table}\n", flush=True)


def rejects(size: int, rng: np.random.Generator) -> float:
    try:
        return check_sharing(cm.fit_jointly(programme(12, size, rng), "y")).p_value <= 0.05
    except cm.CapmissError:
        return np.nan


def sharing(runs: int, seed: int, workers: int) -> None:
    """How often the report's test rejects a model that the surveys truly share."""
    for size in (5, 25):
        [found] = repeat([(partial(rejects, size), (size,))], runs, seed, workers)
        refused = np.isnan(found).sum()
        print(f"surveys of {size}: rejected in {np.nanmean(found):.1%}; {refused} had no test")


def cost(seed: int) -> None:
    def seconds(count: int) -> tuple[float, float]:
        surveys, start = programme(count, 25, np.random.default_rng(seed)), time.process_time()
        joint = cm.fit_jointly(surveys, "y")
        fitted = time.process_time()
        for label in list(surveys)[:5]:
            joint.total([label])
        return fitted - start, (time.process_time() - fitted) / 5

    few, many = (np.min([seconds(count) for _ in range(3)], axis=0) for count in (20, 200))
    for name, small, large in zip(("estimates", "one interval"), few, many, strict=True):
        print(f"{name}: {small:.3f} s for 20 surveys, {large:.2f} s for 200: {large / small:.1f}×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--only", default="coverage,sharing,cost")
    options = parser.parse_args()
    if "cost" in options.only:
        cost(options.seed)
    if "sharing" in options.only:
        sharing(options.runs, options.seed, options.workers)
    if "coverage" in options.only:
        coverage(options.runs, options.seed, options.workers)


if __name__ == "__main__":
    main()
