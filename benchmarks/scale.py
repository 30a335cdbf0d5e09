"""How time and memory grow with the animals caught, for each kind of model.

    python benchmarks/scale.py [--sizes 10000,100000,1000000] [--only plain,time]

Each fit, with its interval, runs in a process of its own.
"""

import argparse
import multiprocessing
import resource
import time

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

import capmiss_lib as cm

MODELS = {
    "plain": "x + sex",
    "matched": "x + y",
    "gappy": "x + u + v",
    "time": "x + time",
    "behaviour": "x + behaviour",
    "both": "x + time + behaviour",
    "Poisson": "x",
    "random": "x + random()",
    "mixture": "x + mixture(2)",
    "inflated": "x + inflated(all)",
}
K = 5


def survey_of(kind: str, caught: int) -> cm.Survey:
    """Synthetic, and true to the model. x, u and v have missing values, and no value is rounded."""
    rng, size = np.random.default_rng(1), 2 * caught
    x = rng.normal(size=size)
    logit = -1 + 0.5 * x + 0.8 * (kind == "random") * rng.normal(size=size)
    logit += 2.0 * (kind == "mixture") * (rng.random(size) < 0.3)
    histories = np.column_stack([rng.random(size) < expit(logit) for _ in range(K)])
    counts = rng.poisson(np.exp(1 + logit)) if kind == "Poisson" else histories.sum(axis=1)
    if kind == "inflated":
        counts[rng.random(size) < 0.2] = 1
    rows = np.flatnonzero(counts)[:caught]
    columns = {"x": x[rows], "sex": rng.random(caught) < 0.5}
    columns |= {name: rng.normal(size=caught) for name in "yuv" if name in MODELS[kind].split()}
    for name in sorted({*columns} - {"y", "sex"}):
        columns[name][rng.random(caught) < (0.15 if kind == "gappy" else 0.3)] = np.nan
    when = histories[rows] if kind in ("time", "behaviour", "both") else None
    return cm.Survey(counts[rows], None if kind == "Poisson" else K, pd.DataFrame(columns), when)


def cost(kind: str, caught: int) -> tuple[float, float]:
    """Seconds, and the process's peak in MB."""
    with threadpool_limits(1):
        cm.fit(survey_of(kind, 1_000), MODELS[kind])  # so that no import is timed
        survey, start = survey_of(kind, caught), time.process_time()
        cm.fit(survey, MODELS[kind])
        return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", default="10000,100000,1000000")
    parser.add_argument("--only", default=",".join(MODELS))
    options = parser.parse_args()
    for kind in options.only.split(","):
        before = None
        for caught in map(int, options.sizes.split(",")):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                try:
                    seconds, memory = pool.apply(cost, (kind, caught))
                except cm.CapmissError as error:
                    print(f"{kind:<10}{caught:>10,}  {error}", flush=True)
                    break
            growth = f"{seconds / before:.1f} times the last" if before else ""
            print(
                f"{kind:<10}{caught:>10,}{seconds:>9.2f} s{memory:>7.0f} MB  {growth}", flush=True
            )
            before = seconds


if __name__ == "__main__":
    main()
