"""Read `-p KEY VALUE`, and refuse a bad one before any kernel starts."""

import ast
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import papermill

from gtlib import checks
from gtlib.checks import InputError

# These mean the same kind of thing in every notebook. Each notebook checks the rest itself.
_SHARED_CHECKS: dict[str, Any] = {
    "p": checks.proportion,
    "p0": checks.proportion,
    "lam": checks.proportion,
    "N": checks.count,
}


def defaults(notebook: Path) -> dict[str, Any]:
    """A notebook's parameters, with the values in its `parameters` cell."""
    found = papermill.inspect_notebook(str(notebook))
    return {name: ast.literal_eval(about["default"]) for name, about in found.items()}


def assign(
    pairs: Sequence[Sequence[str]], notebooks: Mapping[str, Path]
) -> dict[str, dict[str, Any]]:
    """Give each notebook the parameters that it has."""
    known = {name: defaults(path) if pairs else {} for name, path in notebooks.items()}
    assigned: dict[str, dict[str, Any]] = {name: {} for name in notebooks}
    for key, text in pairs:
        takers = [name for name in notebooks if key in known[name]]
        if not takers:
            offered = ", ".join(dict.fromkeys(key for keys in known.values() for key in keys))
            raise InputError(f"unknown parameter {key!r}; choose from {offered}")
        for name in takers:
            assigned[name][key] = parse(key, text, known[name][key])
    return assigned


def parse(key: str, text: str, default: Any) -> Any:
    """Read `text` as the same kind of value as `default`. A default of None means automatic."""
    if isinstance(default, str):
        return text
    if isinstance(default, list):
        inner = text.strip()
        inner = inner[1:-1] if inner[:1] + inner[-1:] in ("[]", "()") else inner
        items = [item.strip().strip("'\"") for item in inner.split(",") if item.strip()]
        return [parse(key, item, default[0] if default else "") for item in items]
    if default is None and text.lower() in ("none", "auto"):
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{key} must be one number, not {text!r}")
    if key in _SHARED_CHECKS:
        return _SHARED_CHECKS[key](key, value)
    return value if isinstance(default, float) else checks.count(key, value, 0)
