"""All that exists only for earlier releases. Nothing new should use it.

Users keep copies of the notebooks, and scripts of their own, which must go on running.
"""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

# Modules that released notebooks import, with the place that each has moved to.
_MOVED = {
    "gtlib.designs": {
        "candidates": "gtlib.planning.candidates",
        "choose": "gtlib.planning.choose",
        "classification": "gtlib.designs.retest.classification",
        "planning": "gtlib.planning.pools_needed",
        "regrouping": "gtlib.designs.retest.regrouping",
        "retest_likelihood": "gtlib.designs.retest.likelihood",
        "shuffle": "gtlib.designs.retest.shuffle",
    },
    "gtlib.field": {"doubts": "gtlib.field.problems"},
    "gtlib.notebook": {
        "rates": "gtlib.field.page.rates",
        "workbench": "gtlib.field.page.workbench",
    },
}


class _MovedModule(ModuleType):
    """Stands at a module's old path, and loads the new one only when a name is asked for."""

    def __init__(self, old_path: str, new_path: str) -> None:
        super().__init__(old_path, f"Moved to {new_path}.")
        self._new_path = new_path

    def __getattr__(self, name: str) -> Any:
        # Tools ask every loaded module for __file__ and the like, which must load nothing.
        if name.startswith("_"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        if (self.__name__, name) == ("gtlib.notebook.rates", "SeasonCurve"):
            return _season_curve
        return getattr(import_module(self._new_path), name)


def _season_curve(table: Any, by: Any = (), **settings: Any) -> Any:
    """f686cbd's your_data makes a SeasonCurve for `draw_rates`, which now takes the pools."""
    given = import_module("gtlib.field.option_values").Arguments(settings | {"by": by})
    read = import_module("gtlib.field.table").Table(table)
    return import_module("gtlib.field.pools").read_pools(read, given)


def keep_old_paths(package: str) -> None:
    """Let the modules that have left `package` still be imported from it."""
    for name, new_path in _MOVED[package].items():
        module = _MovedModule(f"{package}.{name}", new_path)
        sys.modules[module.__name__] = module
        setattr(sys.modules[package], name, module)


def keep_build_package() -> None:
    """Let `python -m gtlib.build.refresh` find its module, in what is now `publish`."""
    package = ModuleType("gtlib.build", "Moved to gtlib.publish.")
    package.__path__ = [str(Path(__file__).with_name("publish"))]
    sys.modules[package.__name__] = package


_FIRST_KINDS = ["adaptive", "fixed", "retest", "individual", "inverse", "threshold"]


class _Mixed(str):
    """The kind of design "mixed", which passes for "fixed" in 802bdb5's choose_design notebook.

    That notebook colours each option by `KINDS.index(option.kind)`, with its own list of six
    kinds, and would stop at a seventh. Everywhere else this is the plain word.
    """

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str) and str.__eq__(other, "fixed"):
            kinds = sys._getframe(1).f_globals.get("KINDS")
            return isinstance(kinds, list) and kinds == _FIRST_KINDS
        return str.__eq__(self, other)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, ("mixed",)


MIXED = _Mixed("mixed")
