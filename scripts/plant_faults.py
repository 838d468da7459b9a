"""Check that a paper's ledger would notice if one of our own formulas were wrong.

    python scripts/plant_faults.py [NAME ...] [--formula FORMULA]

Each paper lists its FORMULAS in tests/notebook/claims/NAME.py, as "module:dotted.name" for one of
the library's, or as a bare name for a function that the notebook defines. Each in turn is made
slightly wrong, and the notebook is run. The fault is caught if the ledger then has more
`unexplained` rows and no more `unreadable` ones. The exit status is 1 unless all are caught.
"""

import argparse
import ast
import contextlib
import copy
import dataclasses
import functools
import importlib
import inspect
import io
import multiprocessing
import runpy
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import gtlib.notebook
from gtlib.publish import catalogue

CLAIMS = Path(__file__).resolve().parents[1] / "tests/notebook/claims"
PAPERS = ["adaptive", "exact_test", "inverse_sampling", "retesting", "threshold"]
TOO_LARGE = 1.03
# These only show things, and take most of a notebook's time.
SKIPPED = ["Explorer", "yours", "show", "show_table"]


def enlarged(value: Any) -> Any:
    """A copy in which every real number is 3% too large. Counts, flags and text are kept."""
    if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind == "f"):
        larger = value * TOO_LARGE
        if not np.any((value < 0) | (value > 1)):
            # These may be probabilities, so they go at most half way to 1.
            larger = np.minimum(larger, (1 + value) / 2)
        return larger
    if isinstance(value, pd.Series):
        return pd.Series(enlarged(value.to_numpy()), value.index, value.dtype, value.name)
    if isinstance(value, pd.DataFrame):
        return value.apply(enlarged)
    if isinstance(value, dict):
        return {key: enlarged(part) for key, part in value.items()}
    if isinstance(value, tuple | list):
        parts = [enlarged(part) for part in value]
        return value._make(parts) if hasattr(value, "_make") else type(value)(parts)
    if dataclasses.is_dataclass(value):
        result = copy.copy(value)
        for field in dataclasses.fields(value):
            object.__setattr__(result, field.name, enlarged(getattr(value, field.name)))
        return result
    return value


def slightly_wrong(value: Any) -> Any:
    """A result 3% too large or, if it is made of whole numbers, at least one too large."""
    if isinstance(value, int | np.integer | np.ndarray) and np.asarray(value).dtype.kind in "iu":
        wrong = np.maximum(value + 1, np.rint(value * TOO_LARGE).astype(int))
        return int(wrong) if isinstance(value, int) else wrong
    return enlarged(value)


class Fault:
    """Makes one formula slightly wrong, and counts the calls to it."""

    def __init__(self, formula: str) -> None:
        self.formula, self.calls = formula, 0
        self._planted: Callable[..., Any] | None = None

    def _wrap(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def wrong(*args: Any, **kwargs: Any) -> Any:
            self.calls += 1
            return slightly_wrong(function(*args, **kwargs))

        return wrong

    def plant_in_library(self) -> None:
        module, dotted = self.formula.split(":")
        *classes, name = dotted.split(".")
        owner = functools.reduce(getattr, classes, importlib.import_module(module))
        original = inspect.getattr_static(owner, name) if classes else getattr(owner, name)
        if isinstance(original, property | functools.cached_property):
            setattr(owner, name, property(self._wrap(original.__get__)))
        elif isinstance(original, staticmethod | classmethod):
            setattr(owner, name, type(original)(self._wrap(original.__func__)))
        elif classes:
            setattr(owner, name, self._wrap(original))
        else:
            replace_everywhere(original, self._wrap(original))

    def plant_in_notebook(self, namespace: dict[str, Any]) -> None:
        """Plant the fault if the notebook has just defined the formula."""
        defined = namespace.get(self.formula)
        if callable(defined) and defined is not self._planted:
            namespace[self.formula] = self._planted = self._wrap(defined)


def replace_everywhere(original: Any, replacement: Any) -> None:
    """Replace a function in each gtlib module that imported it, and in their tables of methods."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "gtlib":
            tables = [value for value in vars(module).values() if isinstance(value, dict)]
            for table in (vars(module), *tables):
                table.update({key: replacement for key in table if table[key] is original})


def run_notebook(name: str, formula: str = "") -> tuple[Counter[str], int]:
    """The ledger's count of each status, and the number of calls to the faulty formula.

    This changes the library for good, so it needs a process of its own.
    """
    warnings.simplefilter("ignore")
    for shower in SKIPPED:
        replace_everywhere(getattr(gtlib.notebook, shower), mock.MagicMock())
    fault = Fault(formula)
    if ":" in formula:
        fault.plant_in_library()
    path = catalogue.notebooks([name])[name]
    cells = [cell.source for cell in catalogue.read(path).cells if cell.cell_type == "code"]
    namespace: dict[str, Any] = {}
    with contextlib.redirect_stdout(io.StringIO()):
        # A statement at a time, since a cell may use a formula as soon as it has defined it.
        for statement in ast.parse("\n".join(cells)).body:
            exec(compile(ast.Module([statement], []), path.name, "exec"), namespace)
            fault.plant_in_notebook(namespace)
    return Counter(namespace["ledger"].table.status), fault.calls


def run_afresh(name: str, formula: str = "") -> tuple[Counter[str], int]:
    """Run in a new process, so that no fault and no cached result reaches the next run."""
    with multiprocessing.Pool(1) as pool:
        return pool.apply(run_notebook, (name, formula))


def try_fault(name: str, formula: str, before: Counter[str]) -> tuple[str, str]:
    """The verdict on one fault, and the evidence for it."""
    try:
        after, calls = run_afresh(name, formula)
    except Exception as error:
        return "CRASHED", f"{type(error).__name__}: {error}"
    if not calls:
        return "NEVER CALLED", "the notebook does not use it outside its explorers"
    caught = (
        after["unexplained"] > before["unexplained"] and after["unreadable"] <= before["unreadable"]
    )
    counts = [f"{key} {before[key]} -> {after[key]}" for key in ("unexplained", "unreadable")]
    return "caught" if caught else "MISSED", ", ".join(counts)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="a paper (default: all five)")
    parser.add_argument(
        "--formula", action="append", help="try this formula, and not the list; may be repeated"
    )
    arguments = parser.parse_args()
    papers = {}
    for name in arguments.names or PAPERS:
        if name not in PAPERS:
            parser.error(f"there is no paper {name!r}; choose from {', '.join(PAPERS)}")
        papers[name] = arguments.formula or runpy.run_path(f"{CLAIMS / name}.py").get("FORMULAS")
        if not papers[name]:
            parser.error(f"{CLAIMS / name}.py lists no FORMULAS")

    verdicts = []
    for name, formulas in papers.items():
        before, _ = run_afresh(name)
        for formula in formulas:
            verdict, evidence = try_fault(name, formula, before)
            print(f"{verdict:12} {name}  {formula}  ({evidence})", flush=True)
            verdicts.append(verdict)
    print(f"{verdicts.count('caught')} of {len(verdicts)} planted faults were caught.")
    return 0 if set(verdicts) == {"caught"} else 1


if __name__ == "__main__":
    sys.exit(main())
