"""Write synthetic_report/, which chapter 21 audits: `python data/make_synthetic_report.py`."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
KEPT = ["results.json", "summary.csv", "animals.csv"]
KEPT += [f"tables/{name}.csv" for name in ("weights", "cells", "frequencies", "profile")]

with tempfile.TemporaryDirectory() as scratch:
    options = ["--params", HERE / "synthetic_seasons.yml", "--runs", "0", "--out", scratch]
    subprocess.run([sys.executable, "-m", "capmiss_lib", "report", *options], check=True)
    (HERE / "synthetic_report" / "tables").mkdir(parents=True, exist_ok=True)
    for name in KEPT:
        shutil.copyfile(Path(scratch, name), HERE / "synthetic_report" / name)
