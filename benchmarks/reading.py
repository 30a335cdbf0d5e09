"""How long reading a large capture log takes, as a multiple of pandas.read_csv's time.

It also gives the peak memory of a process that reads the log, and fails if either is too high.

Run: python benchmarks/reading.py [CAPTURES]
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from capmiss_lib.reading import read_survey

NIGHTS = 10
REPEATS = 2
MOST_TIMES, MOST_MEGABYTES = 20, 1000


def logs(captures: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Synthetic logs of about 2.3 captures an animal."""
    rng = np.random.default_rng(1)
    size = captures // 2
    night, animal = np.divmod(np.sort(rng.choice(size * NIGHTS, captures, replace=False)), size)
    tags = pd.Series(animal).map("T{:07}".format)
    yield "tag, night", pd.DataFrame({"tag": tags, "night": night + 1})
    mass = rng.normal(22, 3, captures).round(1)
    log = pd.DataFrame(
        {
            "tag": tags,
            "date": pd.date_range("2024-06-10", periods=NIGHTS).strftime("%d/%m/%Y")[night],
            "sex": np.where(animal % 2, "M", "F"),
            "mass": np.where(rng.random(captures) < 0.2, np.nan, mass),
        }
    )
    yield "tag, date, sex, mass", log
    yield "the same with numeric tags", log.assign(tag=animal)


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def peak_megabytes(path: Path) -> float:
    read_survey(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def main(captures: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for name, log in logs(captures):
            log.to_csv(path, index=False)
            times = [
                (seconds(read_survey, path), seconds(pd.read_csv, path)) for _ in range(REPEATS)
            ]
            ours, theirs = np.min(times, axis=0)
            # A process from the fork server starts small, whatever this one holds.
            with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
                peak = pool.submit(peak_megabytes, path).result()
            ratio = ours / theirs
            print(f"{name:<30}{ours:6.2f} s against {theirs:5.2f} s: {ratio:4.1f}×, {peak:.0f} MB")
            if ratio > MOST_TIMES or peak > MOST_MEGABYTES:
                sys.exit(f"The limits are {MOST_TIMES} times and {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
