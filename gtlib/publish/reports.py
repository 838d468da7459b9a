"""`gtlib build`: run notebooks, and put each finished report in place."""

import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from tqdm import tqdm

from gtlib.publish import catalogue, folders, pages, parameters
from gtlib.publish.execute import Run, running
from gtlib.publish.summary import Summary
from gtlib.report_format import PAGE_MIME

DEFAULT_FOLDER = Path("reports")
# Where a build with parameters goes, so as to spare the reports at the papers' settings.
CUSTOM = "custom"


def build(
    names: Sequence[str],
    pairs: Sequence[Sequence[Any]],
    out: Path | None,
    *,
    paper: bool = True,
    figures: Mapping[str, Any] | None = None,
    check_first: bool = False,
) -> bool:
    """Run notebooks, and write their reports and a front page.

    Parameters
    ----------
    names : sequence of str
        The notebooks to build. With none, all are built.
    pairs : sequence of (str, str)
        Parameters' keys, and their values as they were typed.
    out : Path or None
        The folder. By default it is reports, or reports/custom if anything is set or left out.
    paper : bool
        Whether to include the papers' figures, tables and ledgers.
    figures : mapping, optional
        The figures' "dpi" and "formats", and whether to draw pictures for "sliders".
    check_first : bool
        Whether to check the parameters against each notebook's limits before any of them runs.

    Returns
    -------
    bool
        Whether every notebook ran to its end. One that did not keeps its last good report.
    """
    notebooks = catalogue.notebooks(names)
    assigned = parameters.assign(pairs, notebooks)
    for name in notebooks if check_first else ():
        parameters.check_limits(notebooks[name], assigned[name])
    custom = bool(pairs) or not paper
    folder = out or (DEFAULT_FOLDER / CUSTOM if custom else DEFAULT_FOLDER)
    while True:
        with folders.claimed(folder) as scratch:
            if not (custom and _holds_fuller_reports(folder, () if paper else notebooks)):
                folders.refuse_to_overwrite(folder / "index.html", *(folder / n for n in notebooks))
                runs = {
                    name: Run(path, scratch / name, assigned[name], paper, figures or {})
                    for name, path in notebooks.items()
                }
                return _build_in(folder, runs)
        print(f"{folder} holds full reports; building in {folder / CUSTOM}")
        folder /= CUSTOM


def _build_in(folder: Path, runs: Mapping[str, Run]) -> bool:
    present = _summaries(folder)
    for name in present.keys() - runs.keys():
        if present[name] is None:
            damaged = folder / name / f"{name}.ipynb"
            print(f"gtlib: {damaged} is damaged; build {name} to list it again", file=sys.stderr)
    expected = {*runs, *present}
    built = run_and_publish(runs, folder, expected)
    present = _summaries(folder)
    if present.keys() != expected:
        # Take out the links to reports that never came.
        for name, notebook in built.items():
            page = pages.report_page(name, notebook, folders.files_in(folder / name), present)
            folders.rewrite_page(folder / name, page)
    if built:
        write_index(folder, pages.front_page([*filter(None, present.values())]))
    return len(built) == len(runs)


def write_index(folder: Path, page: str) -> None:
    """Save a front page, and say where it is."""
    (folder / "index.html").write_text(page, encoding="utf-8")
    print(f"open {folder / 'index.html'}")


def run_and_publish(
    runs: Mapping[str, Run], folder: Path, reports: Collection[str] = ()
) -> dict[str, NotebookNode]:
    """Put each run's report in `folder`, under its key. Give those that succeeded."""
    built = {}
    with running(runs) as finished:
        for key, future in finished:
            run = runs[key]
            try:
                _publish(future.result(), run, folder / key, reports)
            except Exception as error:
                given = "".join(f" -p {name} {value}" for name, value in run.parameters.items())
                tqdm.write(
                    f"gtlib: {run.name}{given} failed: {str(error) or repr(error)}", file=sys.stderr
                )
            else:
                built[key] = future.result()
                tqdm.write(f"built {folder / key / 'index.html'}")
    return built


def _summaries(folder: Path) -> dict[str, Summary | None]:
    """The reports in `folder`. One whose notebook is missing or damaged has no summary."""

    def summary(name: str) -> Summary | None:
        try:
            return Summary.of(name, nbformat.read(folder / name / f"{name}.ipynb", 4))
        except Exception:
            return None

    return {name: summary(name) for name in catalogue.notebooks() if folders.is_ours(folder / name)}


def _holds_fuller_reports(folder: Path, without_paper: Collection[str]) -> bool:
    """Whether a custom build here would mix with default reports, or replace a paper's part."""
    if any((folder / name / "ledger.csv").exists() for name in without_paper):
        return True
    return not all(
        summary.custom if summary else _page_says_custom(folder / name / "index.html")
        for name, summary in _summaries(folder).items()
    )


def _page_says_custom(page: Path) -> bool:
    """Only a custom report's page has a notice under its links, in every release."""
    notice = '</nav>\n<p class="notice">'
    return page.is_file() and notice in page.read_text(encoding="utf-8", errors="replace")


def _publish(notebook: NotebookNode, run: Run, report: Path, reports: Collection[str]) -> None:
    draft = run.folder
    draft.mkdir(exist_ok=True)
    page = pages.report_page(run.name, notebook, folders.files_in(draft), reports)
    (draft / "index.html").write_text(page, encoding="utf-8")
    # The prebuilt views are for the page alone.
    light = nbformat.from_dict(notebook)
    for output in catalogue.outputs(light):
        output.get("data", {}).pop(PAGE_MIME, None)
    nbformat.write(light, draft / f"{run.name}.ipynb")
    for path in folders.install(draft, report):
        tqdm.write(f"kept your changed file as {path}")
