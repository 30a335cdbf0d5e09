"""Modules that notebooks already handed out import by an earlier name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "asymptotics": "paper.asymptotics",
    "cells": "design.cells",
    "chao": "core.chao",
    "fitting": "estimation.specification",
    "literal": "paper.literal",
    "published": "paper.published",
    "report.programme": "report.former.programme",
    "report.seasons": "report.former.seasons",
    "report.settings": "analysis.settings",
    "report.shapes": "report.former.programme",
    "report.words": "report.former.words",
    "solver": "core.solver",
}


class FormerNames:
    """Python's import system asks this for any module that it has not found."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, former = name.partition(".")
        found = package == "capmiss_lib" and former in MOVED
        return ModuleSpec(name, self) if found else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        former = module.__name__.partition(".")[2]
        sys.modules[module.__name__] = import_module(f"capmiss_lib.{MOVED[former]}")
