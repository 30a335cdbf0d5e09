"""What a release promises, read off the installed library.

`python tests/released/surface.py FOLDER` freezes it there, with the files that a report stores.
"""

import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import nbformat
import pandas as pd
import typer
from papermill import inspect_notebook

import capmiss_lib as cm
from capmiss_lib import cli

MODULES = ["", ".datasets", ".plots", ".reading", ".report", ".report.words"]
ROOT = Path(cm.__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
REPORT = [
    *("--by", "season", "--model", "sex + mass", "--model", "mass", "--strata", "sex"),
    *("--missing", "-99", "--level", "0.9", "--seed", "3", "--runs", "19", "--title", "Synthetic"),
]
SHARED_REPORT = [
    *("--by", "season", "--model", "sex + mass", "--model", "mass", "--share", "--average"),
    *("--runs", "0"),
]
REPORTS = {".": REPORT, "shared": SHARED_REPORT}
"""The folder in which a release's stored files are kept → the flags that made them."""
STORED = ["parameters.yml", "results.json", "summary.csv", "animals.csv"]


def arguments(function):
    """Name → [kind, default]; a default that is no plain value is only marked as present."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | float | int | tuple | None) else "optional"

    parameters = inspect.signature(function).parameters.values()
    return {each.name: [each.kind.name, default(each.default)] for each in parameters}


def members(thing):
    declared = [each.name for each in fields(thing)] if is_dataclass(thing) else []
    return sorted({name for name in [*dir(thing), *declared] if not name.startswith("_")})


def signatures():
    found = {}
    for place in (f"capmiss_lib{name}" for name in MODULES):
        module = importlib.import_module(place)
        for name in module.__all__:
            path, thing = f"{place}.{name}", getattr(module, name)
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            found[path] = arguments(thing) if callable(thing) and not is_error else {}
            for member in members(thing) if inspect.isclass(thing) and not is_error else []:
                value = getattr(thing, member, None)
                found[f"{path}.{member}"] = arguments(value) if callable(value) else {}
    return found


def documented(thing):
    """The attributes that docs/interface.md names. Those of `Fit` are among the signatures."""
    manual = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    return [name for name in members(thing) if re.search(rf"`{name}\b", manual)]


@cache
def several_models_and_surveys():
    """The results of `average` and `fit_jointly`, and what their methods give."""
    surveys = {label: cm.simulate("D", 200, seed=seed) for seed, label in enumerate("abc")}
    joint, models = cm.fit_jointly(surveys, "y"), ["y", "x + y"]
    averages = cm.average(surveys["a"], models), cm.average(surveys, models)
    return {
        "fit_jointly": joint,
        "average": averages[0],
        "average of joint fits": averages[1],
    }, {
        "fit_jointly.table": joint.table,
        "fit_jointly.total": joint.total(),
        "fit_jointly.ratio": joint.ratio("a", "b"),
        "fit_jointly.trend": joint.trend(),
        "fit_jointly.predict": joint.predict(),
        "fit_jointly.coefficients": joint.coefficients,
        "fit_jointly.to_dict": joint.to_dict(),
        "average.table": averages[0].table,
        "average.to_dict": averages[0].to_dict(),
        "average of joint fits.surveys": averages[1].surveys,
        "average of joint fits.to_dict": averages[1].to_dict(),
    }


def methods():
    """The arguments of the methods of results whose classes have no public name."""
    return {
        f"{kind}.{name}": arguments(getattr(result, name))
        for kind, result in several_models_and_surveys()[0].items()
        for name in documented(result)
        if inspect.ismethod(getattr(result, name))
    }


@cache
def results():
    """The attributes of each kind of result, and the columns of each table."""
    survey = cm.simulate("D", 200, seed=1)
    fit, study = cm.fit(survey, "x + y"), cm.run_study("B", 100, 2, progress=False)
    checks = {
        "check_fit": cm.check_fit(fit, 2),
        "check_closure": cm.check_closure(survey),
        "influence": cm.influence(fit, 2),
    }
    found = {
        **checks,
        **{f"{name}.table": check.table for name, check in checks.items()},
        "abundance_by_group": cm.abundance_by_group(fit, "x", 2),
        "abundance_ratio": cm.abundance_ratio(fit, fit),
        "compare": cm.compare(survey, ["y", "x + y"]),
        "plan": cm.plan(fit, occasions=[5], gaps_filled=[0], runs=2),
        "ratio_test": cm.ratio_test(survey, "y", "x + y"),
        "sensitivity": cm.sensitivity(fit, deltas=[0]),
        "Fit.cells": fit.cells,
        "Fit.coefficients": fit.coefficients,
        "Fit.profile": fit.profile([fit.abundance]),
        "Fit.predict": fit.predict(),
        "Fit.classes": cm.fit(survey, "mixture(2)").classes,
        "run_study": study,
        "run_study.runs": study.runs,
        "run_study.accuracy": study.accuracy(),
        "run_study.coverage": study.coverage(),
    }
    unnamed, their_tables = several_models_and_surveys()
    return {name: documented(each) for name, each in unnamed.items()} | {
        name: list(each) if isinstance(each, pd.DataFrame | dict) else members(each)
        for name, each in (found | their_tables).items()
    }


def flags():
    """Command → each flag or argument, marked if it may be repeated or takes no value."""
    group = typer.main.get_command(cli.application(cli.reading_flags()))
    return {
        name: [
            spelling + "..." * (each.multiple or each.nargs == -1) + "!" * is_switch
            for each in command.params
            for is_switch in [bool(getattr(each, "is_flag", False))]
            for spelling in (each.opts if each.opts[0].startswith("-") else ["ARGUMENT"])
        ]
        for name, command in {"capmiss": group, **group.commands}.items()
    }


def notebook_parameters():
    return {
        path.name: [f"{name} = {each['default']}" for name, each in inspect_notebook(path).items()]
        for path in NOTEBOOKS
    }


def capmiss(*words):
    command = [sys.executable, "-m", "capmiss_lib", *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@cache
def printed():
    """What the commands print with --json."""
    example = ROOT / "data" / "example.csv"
    seasons = ROOT / "data" / "synthetic_seasons.csv", "--by", "season", "--json"
    guess = "--abundance", 100, "--p", 0.3, "--occasions", 4, "--runs", 10, "--decline", 0.5
    return {
        "check": json.loads(capmiss("check", example, "--json")),
        "fit": json.loads(capmiss("fit", example, "--model", "length + fat", "--json")),
        "check --by": json.loads(capmiss("check", *seasons)),
        "fit --by": json.loads(capmiss("fit", *seasons, "--model", "sex + mass")),
        "fit --share": json.loads(capmiss("fit", *seasons, "--model", "sex + mass", "--share")),
        "plan": json.loads(capmiss("plan", *guess, "--json")),
    }


def freeze(folder):
    folder.mkdir()
    code = {
        path.name: [c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code"]
        for path in NOTEBOOKS
    }
    parts = (signatures, methods, results, flags, notebook_parameters, printed)
    for name, content in {"notebooks": code, "surface": {f.__name__: f() for f in parts}}.items():
        text = json.dumps(content, indent=1, ensure_ascii=False)
        (folder / f"{name}.json").write_text(text + "\n", encoding="utf-8")

    data = Path(shutil.copy(ROOT / "data" / "synthetic_seasons.csv", folder))
    for place, options in REPORTS.items():
        (folder / place).mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            capmiss("report", shutil.copy(data, scratch), *options, "--out", scratch)
            for name in STORED:
                # The tests put their own folder in the place of this one.
                text = Path(scratch, name).read_text(encoding="utf-8").replace(scratch, "/FOLDER")
                (folder / place / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
