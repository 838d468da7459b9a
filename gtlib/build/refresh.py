"""For maintainers: `python -m gtlib.build.refresh [NAME...]`.

Re-executes the named notebooks in place, then rewrites the scoreboard and the README's picture.
"""

import base64
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import nbformat

from gtlib.build import catalogue
from gtlib.build.execute import Run, running
from gtlib.build.summary import Summary, scoreboard

REPORTS = catalogue.FOLDER.parent / "reports"


def generated_files() -> dict[Path, bytes]:
    """The committed files that follow from the committed notebooks."""
    notebooks = {name: nbformat.read(path, 4) for name, path in catalogue.notebooks().items()}
    summaries = [Summary.of(name, notebook) for name, notebook in notebooks.items()]
    files = {REPORTS / "README.md": scoreboard(summaries).encode()}
    for cell in next(iter(notebooks.values())).cells:
        for output in cell.get("outputs", []):
            if output.get("metadata", {}).get("gtlib", {}).get("cover"):
                files[REPORTS / "pictures" / "cover.png"] = base64.b64decode(
                    output.data["image/png"]
                )
    return files


def refresh(names: Sequence[str]) -> None:
    notebooks = catalogue.notebooks(names) if names else {}
    with tempfile.TemporaryDirectory() as scratch:
        runs = {name: Run(path, Path(scratch, name)) for name, path in notebooks.items()}
        with running(runs) as finished:
            for name, future in finished:
                nbformat.write(future.result(), notebooks[name])
    for path, content in generated_files().items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)


if __name__ == "__main__":
    refresh(sys.argv[1:])
