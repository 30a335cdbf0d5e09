"""Ctrl-C while the command is still loading."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
MODULE, FUNCTION = PROJECT["project"]["scripts"]["capmiss"].split(":")

SCRIPT = f"from {MODULE} import {FUNCTION}; {FUNCTION}()"
EARLIER_SCRIPT = "from capmiss_lib.cli import main; main()"
AS_MODULE = "import runpy; runpy.run_module('capmiss_lib', run_name='__main__')"
INTERRUPT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)

sys.addaudithook(interrupt)
"""


@pytest.mark.parametrize(
    ("start", "module"),
    [(SCRIPT, "typer"), (AS_MODULE, "typer"), (SCRIPT, "pandas"), (EARLIER_SCRIPT, "pandas")],
)
def test_an_interrupt_during_an_import_is_quiet(start, module):
    code = INTERRUPT.format(module=module) + start
    done = subprocess.run([sys.executable, "-c", code, "check", "a.csv"], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"")
