"""`gtlib lab`: open the notebooks in JupyterLab, on this interpreter."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from gtlib.build import catalogue

# The server's own limit of 10 MB would drop a large upload without a word.
_SERVER_SETTINGS = {"websocket_max_message_size": 2**28}


def working_copies(here: Path) -> Path:
    """The folder to open: a checkout's own notebooks, or copies in `here` that replace nothing."""
    notebooks = catalogue.notebooks().values()
    for root in (here, *here.parents):
        checkout = (root / "pyproject.toml").exists() and (root / "gtlib").is_dir()
        if checkout and all((root / "notebooks" / path.name).exists() for path in notebooks):
            return root / "notebooks"
    for path in notebooks:
        if os.path.lexists(here / path.name):
            print(f"kept your {path.name}")
        else:
            shutil.copyfile(path, here / path.name)
            print(f"copied {path.name}")
    return here


def open_lab(options: Sequence[str]) -> int:
    folder = working_copies(Path.cwd())
    first = next(iter(catalogue.notebooks().values())).name
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder}"]
    command += [f"--ServerApp.tornado_settings={_SERVER_SETTINGS}"]
    command += [f"--LabApp.default_url=/lab/tree/{first}", *options]
    # A user's own "python3" kernel may be another interpreter, so this environment's goes first.
    environment = {**os.environ, "JUPYTER_PREFER_ENV_PATH": "1"}
    sys.stdout.flush()
    if os.name == "posix":
        # Becoming the server lets Ctrl-C and signals reach it directly.
        os.execve(sys.executable, command, environment)
    return subprocess.call(command, env=environment)
