"""Read `-p KEY VALUE` and `-f FILE`, and refuse a bad value before any kernel starts."""

import ast
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from gtlib import checks
from gtlib.checks import InputError
from gtlib.publish import catalogue

# These mean the same kind of thing in every notebook. Each notebook checks the rest itself.
_SHARED_CHECKS: dict[str, Any] = {
    "p": checks.proportion,
    "p0": checks.proportion,
    "lam": checks.proportion,
    "N": checks.count,
}
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _source(notebook: Path, tag: str) -> str:
    cells = catalogue.read(notebook).cells
    return "\n".join(cell.source for cell in cells if catalogue.tagged(cell, tag))


def defaults(notebook: Path) -> dict[str, Any]:
    """A notebook's parameters, with the values in its `parameters` cell."""
    lines: list[Any] = ast.parse(_source(notebook, "parameters")).body
    return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}


def check_limits(notebook: Path, given: Mapping[str, Any]) -> None:
    """Run the notebook's `limits` cell alone, on these parameters."""
    exec(_source(notebook, "limits"), {"checks": checks, **defaults(notebook), **given})


def from_file(path: Path) -> list[tuple[str, Any]]:
    """The keys and values in a YAML file. Values stay text, so that 007 and `no` keep."""
    try:
        found = yaml.load(path.read_bytes(), yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not YAML in UTF-8 or UTF-16: {error}") from error
    if not isinstance(found, dict):
        raise InputError(f"{path} must hold lines such as 'N: 60'")
    return [*found.items()]


def assign(
    pairs: Sequence[Sequence[Any]], notebooks: Mapping[str, Path]
) -> dict[str, dict[str, Any]]:
    """Give each notebook the parameters that it has.

    Parameters
    ----------
    pairs : sequence of (str, str)
        Keys, and values as they were typed. A later pair overrides an earlier one.
    notebooks : mapping
        The notebooks' paths, by name. At least one of them must have each key.

    Returns
    -------
    dict
        Each notebook's parsed parameters, under its name.

    Examples
    --------
    Only the adaptive notebook has a prior guess, so only it is given one:

    >>> assign([("p0", "1e-2")], catalogue.notebooks(["start_here", "adaptive"]))
    {'start_here': {}, 'adaptive': {'p0': 0.01}}
    """
    known = {name: defaults(path) if pairs else {} for name, path in notebooks.items()}
    assigned: dict[str, dict[str, Any]] = {name: {} for name in notebooks}
    for key, text in pairs:
        if key == "output":
            raise InputError("the parameter 'output' is for plain papermill; use --out")
        having_key = [name for name in notebooks if key in known[name]]
        if not having_key:
            offered = dict.fromkeys(k for keys in known.values() for k in keys if k != "output")
            raise InputError(f"unknown parameter {key!r}; choose from {', '.join(offered)}")
        for name in having_key:
            assigned[name][key] = parse(key, text, known[name][key])
    return assigned


def _items(text: str) -> list[str]:
    inner = text.strip()
    inner = inner[1:-1] if inner[:1] + inner[-1:] in ("[]", "()") else inner
    return [item.strip().strip("'\"") for item in inner.split(",") if item.strip()]


def parse(key: str, text: Any, default: Any) -> Any:
    """Read a typed value as the same kind of value as its default.

    Parameters
    ----------
    key : str
        The parameter's name, which a refusal states.
    text : str or list of str
        What was typed.
    default : list, str, bool, int, float or None
        The notebook's own value. None stands for a number that is chosen automatically.

    Returns
    -------
    list, str, bool, int, float or None
        The value to run the notebook with.

    Examples
    --------
    The default is a list of whole numbers, so the text becomes one too:

    >>> parse("sizes", "5, 2e1", [10, 50])
    [5, 20]
    """
    if isinstance(default, list) and isinstance(text, str | list):
        items = _items(text) if isinstance(text, str) else text
        return [parse(key, item, default[0] if default else "") for item in items]
    if not isinstance(text, str):
        raise InputError(f"{key} must be one value, not {text!r:.60}")
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        return _BOOLEANS[checks.choice(key, text.lower(), _BOOLEANS)]
    if default is None and text.lower() in ("none", "auto", "null", "~", ""):
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{key} must be one number, not {text!r}")
    if key in _SHARED_CHECKS:
        return _SHARED_CHECKS[key](key, value)
    fractional = isinstance(default, float) or (default is None and not value.is_integer())
    return value if fractional else checks.count(key, value, 0)
