"""Work that lasts says what it is doing: in a terminal, in an open notebook, or in a log."""

import os
import shutil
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

PATIENCE = 2.0
"""Seconds before anything is shown."""
LOG_PATIENCE = 5.0
"""Seconds between the lines of a log."""
LOG_FILE = "CAPMISS_PROGRESS_FILE"
"""The environment variable by which `capmiss report` has its kernel write progress to a file."""


@dataclass
class Watcher:
    """The stages that are under way, the outermost first, and when to show them next."""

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
    """Name the work within this block. The name is shown if the work lasts."""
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
    """A function that shows a line of progress in the right place. An empty line ends it."""
    if LOG_FILE in os.environ:
        return _to_file
    if kernel := _open_notebook():
        return _to_notebook(kernel)
    if sys.stderr is not None and sys.stderr.isatty():
        return _to_terminal()
    return _to_log() if to_log else lambda line: None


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


def _to_terminal() -> Callable[[str], None]:
    from tqdm import tqdm

    # Some terminals report a size of 0, in which tqdm would show nothing.
    columns, rows = shutil.get_terminal_size()
    bar = tqdm(bar_format="{desc}", leave=False, ncols=columns - 1, nrows=rows)

    def show(line: str) -> None:
        if line:
            bar.set_description_str(printable(line, ""))
        else:
            bar.close()

    return show


def _to_log() -> Callable[[str], None]:
    last = time.monotonic() - PATIENCE

    def show(line: str) -> None:
        nonlocal last
        if line and time.monotonic() > last + LOG_PATIENCE:
            last = time.monotonic()
            print(printable(line, ""), file=sys.stderr, flush=True)

    return show


def _to_file(line: str) -> None:
    with suppress(OSError):
        Path(os.environ[LOG_FILE]).write_text(line, encoding="utf-8", errors="replace")


def _to_notebook(kernel: Any) -> Callable[[str], None]:
    """Write to the kernel directly: a cell that captures its output would hide `display`."""
    place = {"metadata": {}, "transient": {"display_id": uuid.uuid4().hex}}

    def send(kind: str, line: str) -> None:
        kernel.send_response(kernel.iopub_socket, kind, place | {"data": {"text/plain": line}})

    send("display_data", "")
    return partial(send, "update_display_data")


def _open_notebook() -> Any:
    """The kernel of a notebook that a person has open, or None.

    Only such a kernel accepts input. nbval, papermill and nbconvert must be shown no progress.
    """
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    kernel = getattr(shell, "kernel", None)
    return kernel if kernel and kernel.get_parent().get("content", {}).get("allow_stdin") else None
