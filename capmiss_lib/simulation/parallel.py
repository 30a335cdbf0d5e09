"""Running many seeded repetitions, here or on a dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from capmiss_lib.common.arguments import check_whole
from capmiss_lib.common.progress import steps
from capmiss_lib.errors import InputError, within_memory

T = TypeVar("T")

BATCH = 50
MOST_RUNS = 10_000_000


@within_memory("Simulate fewer animals, occasions or runs, or use fewer workers.")
def repeat(
    tasks: Sequence[tuple[Callable[..., Any], Sequence[int]]],
    runs: int,
    seed: int,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    batched: bool = False,
) -> list[list[Any]]:
    """The results of `runs` calls of each task, in order.

    A run's generator depends only on the seed, the task's key and the run's number, so the results
    do not depend on who computes them. A `batched` task is given a list of generators at a time.
    """
    from tqdm.auto import tqdm

    runs = check_whole(runs, "number of runs")
    seed = check_whole(seed, "seed", 0)
    if runs * len(tasks) > MOST_RUNS:
        raise InputError(
            f"That is {runs * len(tasks):,} runs in all, and the limit is {MOST_RUNS:,}."
        )
    if not isinstance(workers, Integral) or workers == 0:
        raise InputError(f"Give a number of workers, or -1 for every core, not {workers!r}.")
    batches = [
        partial(
            _run_batch,
            run if batched else partial(map, run),
            seed,
            key,
            range(first, min(first + BATCH, runs)),
        )
        for run, key in tasks
        for first in range(0, runs, BATCH)
    ]
    results: list[Any] = []
    done = _on_cluster(batches, scheduler) if scheduler else _here(batches, workers)
    quiet = not progress
    with tqdm(total=runs * len(tasks), unit="run", disable=quiet) as bar:
        # Held in a variable, `steps` would stay open for as long as an error's traceback is kept.
        for _, batch in zip(steps(batches, "Simulating") if quiet else batches, done, strict=True):
            results += batch
            bar.update(len(batch))
    return [results[first : first + runs] for first in range(0, len(results), runs)]


def generator(seed: int, key: Sequence[int], number: int) -> np.random.Generator:
    """What `repeat` gives to this run of the task with this key."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*key, number)))


def _run_batch(run: Callable[..., Any], seed: int, key: Sequence[int], numbers: range) -> list[Any]:
    # The number of BLAS threads changes the order of sums, and so the last digits.
    with _thread_pools().limit(limits=1):
        return list(run([generator(seed, key, number) for number in numbers]))


@cache
def _thread_pools() -> Any:
    """The controller of the BLAS threads. It is cached, as making one costs several fits."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _here(batches: Sequence[Callable[[], T]], workers: int) -> Iterator[T]:
    from joblib import Parallel, delayed

    return Parallel(workers, return_as="generator")(delayed(batch)() for batch in batches)


def _on_cluster(batches: Sequence[Callable[[], T]], scheduler: str) -> Iterator[T]:
    """joblib's dask backend is not used: it quietly runs here when the cluster has one thread."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs the package 'distributed'; install it first.") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
        client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler with a worker answered at '{scheduler}' ({error}). Check the "
            "address, or leave it out to run on this computer."
        ) from None
    with client:
        futures = [client.submit(batch, pure=False) for batch in batches]
        yield from (future.result() for future in futures)
