"""The processor time of the costly kinds of work, here and at another commit.

    python benchmarks/cliffs.py [--against f646acb] [--only fit,study] [--repeats 3]

Each piece of work runs under both libraries in turn, and their answers must agree. It uses only the
public interface. On a shared machine, speed drifts: --repeats takes the mean of several turns. The
exit status is 1 if an answer differs.
"""

import argparse
import compileall
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import expit

import capmiss_lib as cm

ROOT = Path(__file__).resolve().parents[1]
SLOW, HARD = ROOT / "benchmarks" / "slow", ROOT / "tests" / "estimator" / "hard"
WEAK = [
    ("upper_on_other_slope", 200, "x"),
    ("two_peaks_mostly_missing", 3, "x"),
    ("typo_local_maximum", 50, "x"),
    ("boundary_ties", 200, "x + g"),
    ("rare_group_no_estimate", 5, "x + g"),
]
PATIENCE = 150
"""Seconds after which the other commit's work is stopped."""
Work = Callable[[], list[float]]
"""What is timed. It returns its answers."""


def fits(*cases: tuple[cm.Survey, str]) -> Work:
    def work() -> list[float]:
        done = [cm.fit(survey, model) for survey, model in cases]
        return [number for fit in done for number in (fit.abundance, *fit.interval())]

    return work


def ordinary() -> Work:
    """A hundred fits with their intervals, of surveys like those of the paper's study."""
    models = {"B": "y", "D": "x + y"}
    return fits(*[(cm.simulate(s, 400, seed), models[s]) for s in models for seed in range(50)])


def study() -> Work:
    """A twentieth of the paper's runs."""

    def work() -> list[float]:
        runs = cm.run_study(list("ABCD"), [200, 400], 250, seed=1, progress=False).runs
        return [*runs["estimate"], *runs["root"].fillna(0)]

    return work


def weak() -> Work:
    read = partial(cm.read_survey, count="captures")
    return fits(*[(read(HARD / f"{name}.csv", occasions=K), model) for name, K, model in WEAK] * 10)


def histories(abundance: int = 4_250, occasions: int = 10) -> Work:
    scenario = cm.Scenario(
        occasions=occasions,
        animals=lambda rng, size: {"a": rng.normal(size=size)},
        capture=lambda a: expit(
            -1.2 + 0.5 * a["a"] + 0.3 * np.sin(a["time"]) + 0.5 * a["behaviour"]
        ),
        recorded=lambda a: {"a": 0.7},
    )
    return fits((cm.simulate(scenario, abundance, seed=1), "a + time + behaviour"))


def gappy(abundance: int = 1_300) -> Work:
    scenario = cm.Scenario(
        occasions=5,
        animals=lambda rng, size: {name: rng.normal(size=size) for name in "abc"},
        capture=lambda a: expit(-1 + 0.5 * a["a"] - 0.3 * a["b"] + 0.2 * a["c"]),
        recorded=lambda a: dict.fromkeys("abc", 0.85),
    )
    return fits(*[(cm.simulate(scenario, abundance, seed), "a + b + c") for seed in range(8)])


def of_file(name: str, model: str) -> Work:
    return fits((cm.read_survey(SLOW / name), model))


def command(*arguments: str, repeats: int = 1) -> Work:
    def work() -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            call = [sys.executable, "-m", "capmiss_lib", *arguments]
            for _ in range(repeats):
                subprocess.run(call, check=True, capture_output=True, cwd=folder)
        return []

    return work


def report(path: Path, *options: str) -> Work:
    return command("report", str(path), "--out", "report", "--model", *options)


WORK: dict[str, Callable[[], Work]] = {
    "fit": ordinary,
    "study": study,
    "weak": weak,
    "histories": histories,
    "gappy": gappy,
    "three_gappy": partial(of_file, "three_gappy.csv", "xa + xb + xc"),
    "traps40": partial(of_file, "traps40.csv", "trap + xa"),
    "frequency_table": partial(of_file, "frequency_table.csv", "sex"),
    "K2": partial(report, SLOW / "K2.csv", "sex + x"),
    "by10": partial(report, SLOW / "by10.csv", "sex + xa", "--by", "plot", "--runs", "0"),
    "example": partial(report, ROOT / "data" / "example.csv", "length + fat"),
    "help": partial(command, "--help", repeats=5),
}


def processor_time() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure_here(name: str) -> None:
    work = WORK[name]()
    cm.fit(cm.simulate("B", 200, seed=1), "y")  # so that no import is timed
    start = processor_time()
    answers = work()
    print(json.dumps([processor_time() - start, answers]))


def measure(name: str, library: Path) -> tuple[float, list[float]]:
    settings = {"PYTHONPATH": str(library), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    call = [sys.executable, __file__, "--here", name]
    try:
        limit = None if library == ROOT else PATIENCE
        return json.loads(subprocess.check_output(call, env=os.environ | settings, timeout=limit))
    except subprocess.TimeoutExpired:
        return math.inf, []


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="f646acb", help="a commit")
    parser.add_argument("--only", default=",".join(WORK))
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--here", help=argparse.SUPPRESS)
    options = parser.parse_args()
    differing = 0
    if options.here:
        measure_here(options.here)
        return 0
    print(f"{'Work':<16}{'Then s':>8}{'Now s':>8}{'Ratio':>8}{'Single turns':>17}  Differing")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", options.against], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for library in (Path(earlier), ROOT):  # as an installation does
            compileall.compile_dir(library / "capmiss_lib", quiet=1)
        for name in options.only.split(","):
            runs = [measure(name, each) for each in (Path(earlier), ROOT) * options.repeats]
            times, (old, new, *_) = zip(*runs, strict=True)
            then, now = np.mean(times[::2]), np.mean(times[1::2])
            if math.isinf(then):
                print(f"{name:<16}{f'>{PATIENCE}':>8}{now:>8.2f}", flush=True)
                continue
            agree = partial(math.isclose, rel_tol=1e-4, abs_tol=1e-3)
            differ = sum(not agree(*pair) for pair in zip(old, new, strict=True))
            turns = np.divide(times[1::2], times[::2])
            ratios = f"{now / then:>8.2f}{turns.min():>9.2f} to {turns.max():.2f}"
            print(f"{name:<16}{then:>8.2f}{now:>8.2f}{ratios}  {differ} of {len(new)}", flush=True)
            differing += differ
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main())
