"""`gtlib lab`: open the notebooks in JupyterLab, on this interpreter."""

import argparse
import hashlib
import itertools
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gtlib.checks import InputError
from gtlib.publish import catalogue

# The server's own limit of 10 MB would drop a large upload without a word.
_LARGEST_MESSAGE = 2**28
# In a copy's metadata: the fingerprint of the notebook that it was made from.
_STAMP = "gtlib_copy_of"
_NOTICE = (
    "gtlib has newer notebooks than your copies. To get them, run gtlib lab in an empty folder."
)
# Jupyter takes its folder under any of these names, and stops if it is given twice.
_FOLDER_OPTIONS = (
    "--notebook-dir",
    "--ServerApp.root_dir",
    "--ServerApp.notebook_dir",
    "--NotebookApp.notebook_dir",
)
_NO_LOOK_UPS = {
    "LabApp.news_url": "None",
    "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
    "LabApp.extension_manager": "readonly",
}


def _cells(notebook: dict[str, Any]) -> list[str]:
    return ["".join(cell["source"]) for cell in notebook["cells"]]


def _fingerprint(notebook: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(_cells(notebook)).encode()).hexdigest()[:16]


def _is_older(copy: Path, original: Path) -> bool:
    """Whether `copy` was made from another version. Editing or running it makes no difference."""
    current = json.loads(original.read_bytes())
    try:
        kept = json.loads(copy.read_bytes())
        if _STAMP in kept["metadata"]:
            return kept["metadata"][_STAMP] != _fingerprint(current)
        # The first release stamped nothing. Nor does copying by hand, but that keeps most cells.
        return len({*_cells(current)} - {*_cells(kept)}) > len(current["cells"]) / 4
    except (OSError, ValueError, LookupError, TypeError):
        return False


def working_copies(here: Path) -> Path:
    """The folder to open: a checkout's own notebooks, or copies in `here` that replace nothing."""
    notebooks = catalogue.notebooks().values()
    for root in (here, *here.parents):
        checkout = (root / "pyproject.toml").exists() and (root / "gtlib").is_dir()
        if checkout and all((root / "notebooks" / path.name).exists() for path in notebooks):
            return root / "notebooks"
    return _copy_into(here)


def _copy_into(here: Path) -> Path:
    for path in catalogue.notebooks().values():
        if os.path.lexists(here / path.name):
            print(f"kept your {path.name}")
        else:
            notebook = json.loads(path.read_bytes())
            notebook["metadata"][_STAMP] = _fingerprint(notebook)
            text = json.dumps(notebook, indent=1, ensure_ascii=False)
            (here / path.name).write_text(text + "\n", encoding="utf-8")
            print(f"copied {path.name}")
    return here


def newer_notice(folder: Path) -> str:
    """Which notebooks in `folder` the package has newer versions of, and how to get those."""
    notebooks = catalogue.notebooks().values()
    older = [path.name for path in notebooks if _is_older(folder / path.name, path)]
    if not older:
        return ""
    names = (f"newer{number if number > 1 else ''}" for number in itertools.count(1))
    free = next(name for name in names if not os.path.lexists(folder / name))
    return (
        f"gtlib has newer versions of {', '.join(older)}. Yours stay as they are. To get the new "
        f"ones beside them, run:\n    mkdir {free}\n    cd {free}\n    gtlib lab"
    )


def _folder_and_other_options(options: Sequence[str]) -> tuple[Path, list[str]]:
    """The folder to open, with the notebooks in it: the one that `options` name, if they do."""
    parser = argparse.ArgumentParser("gtlib lab", add_help=False)
    parser.add_argument(*_FOLDER_OPTIONS, dest="folder")
    chosen, others = parser.parse_known_args(options)
    if others and os.path.isdir(others[0]):
        chosen.folder = others.pop(0)
    if chosen.folder is None:
        return working_copies(Path.cwd()), others
    folder = Path(chosen.folder).expanduser().resolve()
    if not folder.is_dir():
        raise InputError(f"there is no folder {chosen.folder!r} to open")
    return _copy_into(folder), others


def open_lab(options: Sequence[str]) -> int:
    folder, options = _folder_and_other_options(options)
    server: dict[str, Any] = {"websocket_max_message_size": _LARGEST_MESSAGE}
    if notice := newer_notice(folder):
        print(notice)
        # JupyterLab's log soon scrolls that away, so its page says so too.
        server["page_config_data"] = {"gtlibNotice": _NOTICE}
    settings = _NO_LOOK_UPS | {
        "ServerApp.root_dir": folder,
        "ServerApp.tornado_settings": server,
        "LabApp.default_url": f"/lab/tree/{next(iter(catalogue.notebooks().values())).name}",
        "LabApp.extra_labextensions_path": Path(__file__).with_name("labextensions"),
    }
    given = {option.lstrip("-").partition("=")[0] for option in options}
    command = [sys.executable, "-m", "jupyterlab"]
    command += [f"--{key}={value}" for key, value in settings.items() if key not in given]
    command += options
    # A user's own "python3" kernel may be another interpreter, so this environment's goes first.
    environment = {**os.environ, "JUPYTER_PREFER_ENV_PATH": "1"}
    sys.stdout.flush()
    if os.name == "posix":
        # Becoming the server lets Ctrl-C and signals reach it directly.
        os.execve(sys.executable, command, environment)
    return subprocess.call(command, env=environment)
