"""The estimator's speed, in units of B: one plain logistic regression on the same records.

    python benchmarks/speed.py

The paper's prinia data must be at hand (see `capmiss_lib.datasets.prinia`), and the comparison
with VGAM needs `Rscript`. Times are CPU times on one thread.
"""

import multiprocessing
import resource
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

import capmiss_lib as cm
from capmiss_lib.simulation.sources import PAPER

HARD = Path(__file__).parents[1] / "tests" / "estimator" / "hard"
VGLM = """suppressMessages(library(VGAM)); data <- read.csv("{file}")
caught <- as.matrix(data[grep("^caught", names(data))])
run <- function() vglm(caught ~ {model}, posbernoulli.t(parallel.t = FALSE ~ 0), data = data)
times <- replicate({repeats}, sum(system.time(fit <<- run())[1:2]))
cat(min(times), fit@extra$N.hat)"""


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median CPU time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def logistic_regression(z: np.ndarray, captures: np.ndarray, occasions: int) -> np.ndarray:
    beta = np.zeros(z.shape[1])
    while True:
        g = 1 / (1 + np.exp(-z @ beta))
        step = np.linalg.solve(
            (z.T * (occasions * g * (1 - g))) @ z, z.T @ (captures - occasions * g)
        )
        beta += step
        if np.abs(step).max() < 1e-8:
            return beta


def baseline(survey: cm.Survey, model: str, repeats: int) -> float:
    records = survey.covariates[model.split(" + ")].dropna()
    z = np.column_stack([np.ones(len(records)), records])
    captures = survey.captures[records.index]
    return seconds(lambda: logistic_regression(z, captures, survey.occasions), repeats)


def fit_and_interval(survey: cm.Survey, model: str) -> object:
    return cm.fit(survey, model).interval(0.95)


def against_baseline(name: str, survey: cm.Survey, model: str, repeats: int) -> None:
    ours = seconds(partial(fit_and_interval, survey, model), repeats)
    ratio = ours / baseline(survey, model, 5 * repeats)
    print(f"{name}: {ratio:.0f} B, {1000 * ours:.1f} ms", flush=True)


def simulation_runs() -> None:
    study = partial(cm.run_study, list(PAPER), [200, 400], 100, progress=False)
    run = seconds(study, 1) / 800
    surveys = [(cm.simulate(s, size, 1), s.model) for s in PAPER.values() for size in (200, 400)]
    ratio = run / statistics.median(baseline(*case, 99) for case in surveys)
    print(f"mean simulation run, wide searches included: {ratio:.0f} B, {1000 * run:.1f} ms")


def against_vgam(name: str, survey: cm.Survey, model: str, repeats: int) -> None:
    if not shutil.which("Rscript"):
        print(f"{name}: not compared, because Rscript is not installed")
        return
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "survey.csv"
        caught = pd.DataFrame(survey.histories.astype(int)).add_prefix("caught")
        survey.covariates.join(caught).to_csv(file, index=False)
        script = VGLM.format(file=file.as_posix(), model=model, repeats=repeats)
        output = subprocess.run(
            ["Rscript", "-e", script], capture_output=True, text=True, check=True
        )
    theirs, estimate = map(float, output.stdout.split())
    # The same model: VGAM's conditional likelihood is IPW with nothing missing.
    assert abs(estimate / cm.fit(survey, model, method="ipw").abundance - 1) < 1e-4
    ours = seconds(partial(fit_and_interval, survey, model), repeats)
    print(f"{name}: {theirs / ours:.0f} times as fast as vglm, {1000 * ours:.1f} ms", flush=True)


def large_survey(size: int) -> None:
    with threadpool_limits(1):
        against_baseline(
            f"Scenario D, {size:,}", cm.simulate("D", size, seed=1), "x + y", repeats=3
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"  peak memory of the process: {peak:.0f} MB", flush=True)


def time_and_behaviour() -> None:
    scenario = cm.Scenario(
        occasions=10,
        animals=lambda rng, size: {"y": rng.normal(size=size)},
        capture=lambda a: expit(
            -1.7 + 0.5 * a["y"] + 0.3 * np.sin(a["time"]) + 0.5 * a["behaviour"]
        ),
        recorded=lambda a: {"y": 0.7},
    )
    survey = cm.simulate(scenario, 630, seed=1)
    ours = seconds(partial(fit_and_interval, survey, "y + time + behaviour"), 5)
    print(f"M_tbh, {survey.n} animals caught, 10 occasions: {1000 * ours:.0f} ms")


def extra_parameters() -> None:
    surveys = [cm.simulate("B", 400, seed) for seed in range(15)]

    def cost(model: str) -> float:
        return sum(seconds(partial(fit_and_interval, survey, model), 1) for survey in surveys)

    plain = min(cost("y") for _ in range(3))
    for term in ("random()", "inflated(all)", "inflated(caught)", "mixture(2)"):
        print(f"{term}: {cost(f'y + {term}') / plain:.0f} plain fits", flush=True)


def main() -> None:
    against_baseline("prinia", cm.datasets.prinia(), "fat.index + tail.length", repeats=200)
    simulation_runs()
    for name, occasions, model in [
        ("upper_on_other_slope", 200, "x"),
        ("two_peaks_mostly_missing", 3, "x"),
        ("typo_local_maximum", 50, "x"),
        ("boundary_ties", 200, "x + g"),
        ("rare_group_no_estimate", 5, "x + g"),
    ]:
        survey = cm.read_survey(HARD / f"{name}.csv", count="captures", occasions=occasions)
        against_baseline(f"weak survey {name}", survey, model, repeats=9)
    time_and_behaviour()
    extra_parameters()
    for size in (100_000, 1_000_000):
        process = multiprocessing.get_context("spawn").Process(target=large_survey, args=(size,))
        process.start()
        process.join()
    against_vgam("VGAM's prinia", cm.datasets.prinia_complete(), "length + fat", 9)
    complete = cm.simulate(replace(PAPER["D"], recorded=lambda a: {}), 120_000, seed=1)
    against_vgam("100,000 complete animals", complete.subset(np.arange(100_000)), "x + y", 1)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
