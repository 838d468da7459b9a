"""`gtlib build`: run notebooks, and swap each finished report into place whole."""

import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from tqdm import tqdm

from gtlib.build import catalogue, pages, parameters
from gtlib.build.execute import Run, running
from gtlib.build.summary import Summary
from gtlib.checks import InputError

DEFAULT_FOLDER = Path("reports")
# Where a build with parameters goes, so as to spare the reports at the papers' settings.
CUSTOM = "custom"
_OUR_PAGE = b'<meta name="generator" content="gtlib">'


def build(names: Sequence[str], pairs: Sequence[Sequence[str]], out: Path | None) -> bool:
    """Build the named reports, or all. Return whether every notebook ran to its end."""
    notebooks = catalogue.notebooks(names)
    assigned = parameters.assign(pairs, notebooks)
    folder = _destination(out, custom=bool(pairs))
    _refuse_to_overwrite(folder, notebooks)
    folder.mkdir(parents=True, exist_ok=True)

    built = {}
    with tempfile.TemporaryDirectory(prefix=".building-", dir=folder.resolve()) as scratch:
        runs = {
            name: Run(path, Path(scratch, name), assigned[name]) for name, path in notebooks.items()
        }
        expected = {*notebooks, *_summaries(folder)}
        with running(runs) as finished:
            for name, future in finished:
                try:
                    built[name] = _publish(
                        name, future.result(), runs[name].folder, folder, expected
                    )
                except Exception as error:
                    given = "".join(f" -p {key} {value}" for key, value in assigned[name].items())
                    tqdm.write(f"gtlib: {name}{given} failed: {error}", file=sys.stderr)
                else:
                    tqdm.write(f"built {folder / name / 'index.html'}")

    present = _summaries(folder)
    if present.keys() != expected:
        # Take out the links to reports that never came.
        for name, notebook in built.items():
            _write_page(name, notebook, folder / name, set(present))
    if built:
        (folder / "index.html").write_text(pages.front_page([*present.values()]), encoding="utf-8")
        print(f"open {folder / 'index.html'}")
    return len(built) == len(notebooks)


def _summaries(folder: Path) -> dict[str, Summary]:
    paths = {name: folder / name / f"{name}.ipynb" for name in catalogue.notebooks()}
    return {
        name: Summary.of(name, nbformat.read(path, 4))
        for name, path in paths.items()
        if path.exists()
    }


def _destination(out: Path | None, custom: bool) -> Path:
    if custom and out is None:
        return _destination(DEFAULT_FOLDER / CUSTOM, custom)
    folder = out or DEFAULT_FOLDER
    if custom and any(not summary.parameters for summary in _summaries(folder).values()):
        print(f"{folder} holds reports at the papers' settings; building in {folder / CUSTOM}")
        return _destination(folder / CUSTOM, custom)
    return folder


def _refuse_to_overwrite(folder: Path, notebooks: Mapping[str, Path]) -> None:
    for path in (folder / "index.html", *(folder / name for name in notebooks)):
        page = path / "index.html" if path.is_dir() else path
        occupied = path.is_file() or (path.is_dir() and any(path.iterdir()))
        if occupied and not (page.is_file() and _OUR_PAGE in page.read_bytes()):
            raise InputError(f"{path} is not a gtlib report; move it, or choose another --out")


def _write_page(name: str, notebook: NotebookNode, report: Path, reports: set[str]) -> None:
    page = pages.report_page(name, notebook, report, reports)
    (report / "index.html").write_text(page, encoding="utf-8")


def _publish(
    name: str, notebook: NotebookNode, draft: Path, folder: Path, reports: set[str]
) -> NotebookNode:
    draft.mkdir(exist_ok=True)
    nbformat.write(notebook, draft / f"{name}.ipynb")
    _write_page(name, notebook, draft, reports)
    final, previous = folder / name, draft.with_name(f"{name}.previous")
    try:
        if final.exists():
            final.rename(previous)
        draft.rename(final)
    finally:
        if previous.exists() and not final.exists():
            previous.rename(final)
    return notebook
