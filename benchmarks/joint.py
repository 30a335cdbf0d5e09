"""Joint fits of synthetic surveys: the coverage of their intervals, and how their cost grows.

python benchmarks/joint.py [--runs 400] [--only coverage,cost] [--against CHECKOUT]

The exit status is 1 if the cost misses a target. See also joint_coverage.py and joint_checks.py.
"""

import argparse
import os
import resource
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import capmiss_lib as cm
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


def table(count: int, seed: int) -> None:
    """Print the processor seconds and the peak megabytes of a fit with every survey's interval."""
    surveys, start = programme(count, 5, np.random.default_rng(seed)), time.process_time()
    assert len(cm.fit_jointly(surveys, "y").table) == count
    print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def cost(seed: int, against: Path | None) -> bool:
    """Whether 300 surveys take under 500 MB, and 200 at most a third of the other copy's time."""

    def measured(count: int, source: Path) -> tuple[float, float]:
        command = [sys.executable, __file__, "--seed", str(seed), "--table", str(count)]
        one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment = os.environ | one_thread | {"PYTHONPATH": str(source)}
        seconds, megabytes = map(float, subprocess.check_output(command, env=environment).split())
        print(f"{source}, {count} surveys: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)
        return seconds, megabytes

    here = Path(__file__).resolve().parents[1]
    is_lean = measured(300, here)[1] < 500
    if against is None:
        return is_lean
    ratio = measured(200, here)[0] / measured(200, against)[0]
    print(f"The table for 200 surveys takes {ratio:.2f} of the time.")
    return is_lean and ratio <= 1 / 3


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--only", default="coverage,cost")
    parser.add_argument("--against", type=Path, help="A checkout of another commit.")
    parser.add_argument("--table", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.table:
        table(options.table, options.seed)
        return 0
    if "coverage" in options.only:
        coverage(options.runs, options.seed, options.workers)
    return int("cost" in options.only and not cost(options.seed, options.against))


if __name__ == "__main__":
    sys.exit(main())
