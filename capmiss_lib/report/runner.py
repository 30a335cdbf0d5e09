"""Running the season notebook on a kernel of this interpreter."""

import gc
import json
import re
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from capmiss_lib import errors
from capmiss_lib.analysis.settings import Settings
from capmiss_lib.common import progress
from capmiss_lib.common.bundled import bundled
from capmiss_lib.report import folder
from capmiss_lib.report.document import DRAFT_FOLDER

NOTEBOOK = "11_season_report.ipynb"
_LAUNCH = """import gc, runpy, sys
gc.set_threshold({})
sys.modules.update(debugpy=None, jedi=None)
runpy.run_module("ipykernel_launcher", run_name="__main__")"""
"""It collects garbage as we do, and does without the debugger and completer, which load slowly."""


class Breakdown(Exception):
    """The run failed for a reason other than its input."""


def run(settings: Settings, out: Path) -> tuple[dict[str, Any], Path | None]:
    """Write the report to `out`; a failure leaves it as it was.

    Returns its results.json, and the folder in which an earlier report was kept.
    """
    folder.require_room(out, settings)
    with (
        folder.in_scratch(),
        tempfile.TemporaryDirectory(prefix="capmiss-", ignore_cleanup_errors=True) as scratch,
    ):
        draft = Path(scratch, "draft")
        draft.mkdir()
        with (
            Path(scratch, "kernel.log").open("w+", errors="replace") as log,
            progress.relayed(draft.with_name("progress")),
        ):
            notebook = _execute(settings.parameters() | {"out": str(out)}, draft, log)
        (draft / "report.ipynb").write_text(nbformat.writes(notebook), "utf-8", errors="replace")
        results = json.loads((draft / "results.json").read_bytes())
        return results, folder.publish(draft, settings)


def _execute(parameters: dict[str, Any], draft: Path, log: IO[str]) -> nbformat.NotebookNode:
    # papermill reads braces in a path as a template.
    source = str(bundled("notebooks") / NOTEBOOK).replace("{", "{{").replace("}", "}}")
    try:
        notebook = papermill.execute_notebook(
            source,
            None,
            parameters,
            progress_bar=False,
            cwd=draft,
            kernel_manager_class=_kernel(draft, log),
            shutdown_kernel="immediate",
        )
    except papermill.PapermillExecutionError as error:
        if error.ename in vars(errors):
            raise errors.InputError(error.evalue) from None
        if error.ename == "MemoryError":
            raise MemoryError from None
        _require_space(draft)
        trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise Breakdown(f"The notebook failed, which is a fault in capmiss.\n{trace}") from None
    except (DeadKernelError, RuntimeError) as error:
        _require_space(draft)
        log.seek(0)
        raise Breakdown(f"The notebook's kernel stopped: {error}\n{log.read()}") from None
    notebook.metadata.papermill.input_path = NOTEBOOK
    return notebook


def _require_space(draft: Path) -> None:
    """A kernel that cannot write fails in many ways, none of which names the cause."""
    (draft / "trial").write_bytes(bytes(1_000_000))


def _kernel(draft: Path, log: IO[str]) -> type[AsyncKernelManager]:
    """A user's "python3" kernel may belong to another environment, so none is looked up."""
    places = {DRAFT_FOLDER: draft, progress.LOG_FILE: draft.with_name("progress")}
    launch = _LAUNCH.format(gc.get_threshold()[0])
    spec = KernelSpec(
        argv=[sys.executable, "-c", launch, "-f", "{connection_file}"],
        language="python",
        env={k: str(v).replace("$", "$$") for k, v in places.items()} | {"MPLBACKEND": "Agg"},
    )

    class Manager(AsyncKernelManager):
        kernel_spec = spec

        def start_kernel(self, *args: Any, **options: Any) -> Any:
            return super().start_kernel(*args, stdout=log, stderr=log, **options)

    return Manager
