"""Save a notebook's figures and tables, under `gtlib build` or with an `output` folder."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from gtlib.checks import InputError
from gtlib.notebook.pictures import to_file
from gtlib.report_format import DPI, FIGURES_VARIABLE, FOLDER_VARIABLE, FORMATS
from gtlib.safe_text import for_spreadsheets, to_csv

_begun = {"name": "", "output": ""}


def begin(name: str, output: str = "") -> None:
    """Say which notebook this is, and the folder that it saves into outside `gtlib build`."""
    if os.path.exists(str(output)) and not os.path.isdir(str(output)):
        raise InputError(f"output must be a folder, but {output!r} is a file")
    # papermill passes a folder such as 2027 as a number.
    _begun.update(name=name, output=os.path.expanduser(str(output)))


def notebook_name() -> str:
    return _begun["name"]


def building() -> bool:
    """Whether `gtlib build` is running this notebook."""
    return bool(os.environ.get(FOLDER_VARIABLE))


def report_path(name: str) -> Path | None:
    """Where a file belongs; None if nothing is being saved."""
    folder = os.environ.get(FOLDER_VARIABLE) or _begun["output"]
    if not folder:
        return None
    path = Path(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def save_table(table: pd.DataFrame, name: str) -> None:
    if path := report_path(f"tables/{name}.csv"):
        path.write_bytes(for_spreadsheets(to_csv(table)))


def figure_options() -> dict[str, Any]:
    """What `gtlib build` was asked for: the figures' "dpi" and "formats", and "sliders"."""
    return json.loads(os.environ.get(FIGURES_VARIABLE, "{}"))


def save_figure(fig: Figure, name: str, numbers: pd.DataFrame, title: str = "") -> None:
    wanted = figure_options()
    for kind in wanted.get("formats", FORMATS):
        if path := report_path(f"figures/{name}.{kind}"):
            path.write_bytes(to_file(fig, kind, wanted.get("dpi", DPI), title))
    save_table(numbers, name)
