"""Run notebooks through papermill, side by side, and leave no kernel behind."""

import json
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode
from papermill.exceptions import PapermillExecutionError
from tqdm import tqdm

from gtlib.publish import catalogue
from gtlib.report_format import FIGURES_VARIABLE, FOLDER_VARIABLE, ONE_THREAD, WIDGET_MIME

# Each kernel holds a few hundred MB.
_MOST_KERNELS = 4
# Our own kernel process: the usual one, without a debugger to load, and with fewer
# pauses to collect garbage.
_LAUNCH = (
    "import gc, runpy, sys; gc.set_threshold(10_000); sys.modules['debugpy'] = None; "
    "runpy.run_module('ipykernel_launcher', run_name='__main__')"
)


class NotebookError(Exception):
    """A notebook did not run to its end. The message names the cell."""


@dataclass
class Run:
    """One notebook to run.

    Parameters
    ----------
    source : Path
        The notebook's file, which is left unchanged.
    folder : Path, optional
        Where its figures, tables and ledger go. Without one, nothing is saved.
    parameters : mapping
        Values to replace those in its `parameters` cell.
    paper : bool
        Whether to run the part that rebuilds and checks the paper.
    figures : mapping
        The figures' "dpi" and "formats", and whether to draw pictures for "sliders".
    """

    source: Path
    folder: Any = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    paper: bool = True
    figures: Mapping[str, Any] = field(default_factory=dict)
    _kernel: Any = None

    @property
    def name(self) -> str:
        return catalogue.short_name(self.source.stem)

    def count_cells(self) -> int:
        """The number of cells that will run. papermill adds one to set any parameters."""
        cells = catalogue.read(self.source, self.paper).cells
        count = len([cell for cell in cells if cell.cell_type == "code"])
        return count + 1 if self.parameters else count

    def execute(self, cell_done: Callable[..., Any]) -> NotebookNode:
        """Give the executed notebook, and call `cell_done` after each cell."""
        run = self

        class OwnKernel(AsyncKernelManager):
            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                # With no kernel folders to search, "python3" is always this interpreter.
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                self.kernel_spec.argv[1:3] = ["-c", _LAUNCH]  # type: ignore[union-attr]
                run._kernel = self
                environment = {**os.environ, **ONE_THREAD, FOLDER_VARIABLE: str(run.folder)}
                environment[FIGURES_VARIABLE] = json.dumps(run.figures)
                await super().start_kernel(**options, env=environment, stderr=DEVNULL)

        with tempfile.TemporaryDirectory() as scratch:
            try:
                notebook = papermill.execute_notebook(
                    catalogue.read(self.source, self.paper),
                    str(Path(scratch, "executed.ipynb")),
                    parameters=dict(self.parameters),
                    kernel_name="python3",
                    kernel_manager_class=OwnKernel,
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    store_widget_state=False,
                    record_timing=False,
                    shutdown_kernel="immediate",
                    on_cell_executed=cell_done,
                )
            except PapermillExecutionError as error:
                raise NotebookError(_describe(error)) from error
        return _without_run_details(notebook, self)

    def kill(self) -> None:
        """End the kernel, if one has started."""
        process = getattr(getattr(self._kernel, "provisioner", None), "process", None)
        if process is not None:
            process.kill()


def _describe(error: PapermillExecutionError) -> str:
    opening = re.sub(r"\s+", " ", error.source)[:50]
    cause = error.evalue if error.ename == "InputError" else f"{error.ename}: {error.evalue}"
    return f"{cause} (in cell [{error.exec_count}]: {opening}...)"


def _without_run_details(notebook: NotebookNode, run: Run) -> NotebookNode:
    """Drop clock times, and widget views that no longer have a kernel behind them."""
    notebook.metadata.pop("papermill", None)
    notebook.metadata.pop("widgets", None)
    if run.parameters or not run.paper:
        notebook.metadata["gtlib"] = {"parameters": dict(run.parameters), "paper": run.paper}
    for cell in notebook.cells:
        cell.metadata = {
            key: cell.metadata[key] for key in ("tags", "jupyter") if cell.metadata.get(key)
        }
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET_MIME, None)
    return notebook


def _as_completed(pending: set["Future[NotebookNode]"]) -> Iterator["Future[NotebookNode]"]:
    while pending:
        # On Windows, Ctrl-C cannot break a wait that has no timeout.
        ended, pending = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED)
        yield from ended


@contextmanager
def running(runs: Mapping[str, Run]) -> Iterator[Iterator[tuple[str, "Future[NotebookNode]"]]]:
    """Start the runs and give each as it ends. Leaving the block stops those still going."""
    for name in ("papermill", "papermill.translators", "traitlets"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    cells = {name: run.count_cells() for name, run in runs.items()}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with (
        tqdm(total=sum(cells.values()), unit="cell", leave=False, disable=None) as progress,
        ThreadPoolExecutor(min(cores or 1, _MOST_KERNELS)) as pool,
    ):
        # The longest go first, so that no core idles at the end.
        futures = {
            pool.submit(runs[name].execute, lambda **_: progress.update()): name
            for name in sorted(runs, key=lambda name: -cells[name])
        }
        try:
            yield ((futures[future], future) for future in _as_completed(set(futures)))
        finally:
            started = [future for future in futures if not future.cancel()]
            # Again and again, since a kernel may be starting at this very moment.
            while wait(started, timeout=0.05).not_done:
                for run in runs.values():
                    run.kill()
