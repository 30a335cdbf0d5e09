"""Work that lasts says what it is doing: in a terminal, in an open notebook, or in a log."""

import os
import sys
import threading
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from capmiss_lib.common.text import printable

T = TypeVar("T")

PATIENCE, LOG_PATIENCE = 2.0, 5.0
"""Seconds before anything is shown, and between the lines of a log."""
LOG_FILE = "CAPMISS_PROGRESS_FILE"
"""The environment variable by which `capmiss report` has its kernel write progress to a file."""


@dataclass
class Watcher:
    stages: list[str] = field(default_factory=list)
    to_log: bool = False
    """Whether to write lines even where standard error is no terminal."""
    began: float = 0.0
    due: float = 0.0
    shown: Callable[[str], None] | None = None

    def start(self) -> None:
        # A report's many short stages share one clock.
        if not (self.began and LOG_FILE in os.environ):
            self.began = time.monotonic()
            self.due = self.began + PATIENCE

    def show(self) -> None:
        self.due = time.monotonic() + 0.5
        self.shown = self.shown or writer(self.to_log)
        self.shown(f"{'; '.join(self.stages[:2])} ({time.monotonic() - self.began:.0f} s)")

    def finish(self) -> None:
        if self.shown:
            self.shown("")
        self.shown = None


WATCHER = Watcher()


def pulse() -> None:
    """Call this often within long work."""
    if WATCHER.stages and time.monotonic() > WATCHER.due:
        WATCHER.show()


@contextmanager
def stage(label: str) -> Iterator[None]:
    if not WATCHER.stages:
        WATCHER.start()
    WATCHER.stages.append(label)
    try:
        pulse()
        yield
    finally:
        WATCHER.stages.pop()
        if not WATCHER.stages:
            WATCHER.finish()


def steps(items: Collection[T], label: str) -> Iterator[T]:
    """The items, as a stage that counts them."""
    with stage(label):
        place = len(WATCHER.stages) - 1
        for number, item in enumerate(items, 1):
            WATCHER.stages[place] = f"{label}, {number:,} of {len(items):,}"
            pulse()
            yield item


def writer(to_log: bool) -> Callable[[str], None]:
    """What shows a line of progress here. An empty line ends it."""
    if LOG_FILE in os.environ:
        return _to_file
    if kernel := _open_notebook():
        return _to_notebook(kernel)
    if sys.stderr is not None and sys.stderr.isatty():
        return lambda line: print(
            f"\r{printable(line, '')[:79]:<79}\r", end="", file=sys.stderr, flush=True
        )
    last = [time.monotonic() - PATIENCE]

    def to_log_now_and_then(line: str) -> None:
        if to_log and line and time.monotonic() > last[0] + LOG_PATIENCE:
            last[0] = time.monotonic()
            print(printable(line, ""), file=sys.stderr, flush=True)

    return to_log_now_and_then


@contextmanager
def relayed(path: Path) -> Iterator[None]:
    """Show here the progress that another process writes to this file."""
    stop = threading.Event()

    def relay() -> None:
        show = None
        while not stop.wait(0.5):
            with suppress(OSError):
                if line := path.read_text(encoding="utf-8", errors="replace"):
                    show = show or writer(to_log=True)
                    show(line)
        if show:
            show("")

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _to_file(line: str) -> None:
    with suppress(OSError):
        Path(os.environ[LOG_FILE]).write_text(line, encoding="utf-8", errors="replace")


def _to_notebook(kernel: Any) -> Callable[[str], None]:
    """Not by IPython's `display`, which a cell that captures its output would swallow."""
    place = {"metadata": {}, "transient": {"display_id": uuid.uuid4().hex}}

    def send(kind: str, line: str) -> None:
        kernel.send_response(kernel.iopub_socket, kind, place | {"data": {"text/plain": line}})

    send("display_data", "")
    return partial(send, "update_display_data")


def _open_notebook() -> Any:
    """Its kernel. Only a person's takes input; nbval, papermill and nbconvert want no progress."""
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    kernel = getattr(shell, "kernel", None)
    return kernel if kernel and kernel.get_parent().get("content", {}).get("allow_stdin") else None
