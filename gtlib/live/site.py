"""What the server can answer, and which workers answer it, under which limits."""

import asyncio
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from async_lru import alru_cache

from gtlib.live import jobs
from gtlib.live.workers import Pool, Worker
from gtlib.publish import catalogue, pages
from gtlib.publish.summary import Summary
from gtlib.report_format import FORMATS, LEDGER_MIME
from gtlib.settings import Setting, checked_settings

LARGEST_UPLOAD = 250 * 2**20
# A file of this size is read in a few seconds at most.
_SMALL_UPLOAD = 10 * 2**20
_CACHED_PICTURES = 1000


class Report:
    """What a notebook's saved outputs offer: explorers with their settings, and other files."""

    def __init__(self, path: Path) -> None:
        self.path, self.notebook = path, catalogue.read(path)
        self.explorers: dict[str, dict[str, Setting]] = {}
        self.files = {f"{catalogue.short_name(path.stem)}.ipynb"}
        for output in catalogue.outputs(self.notebook):
            data, about = output.get("data", {}), catalogue.about(output)
            if LEDGER_MIME in data:
                self.files |= {"ledger.csv", "tables/ledger.csv"}
            elif "explorer" in about:
                if "upload" not in about.explorer:
                    controls, order = about.explorer.controls, about.explorer.order
                    self.explorers[about.name] = {key: Setting(**controls[key]) for key in order}
            elif "name" in about:
                self.files.add(f"tables/{about.name}.csv")
                if "image/png" in data:
                    self.files |= {f"figures/{about.name}.{kind}" for kind in FORMATS}


class Site:
    """Each kind of work has its own workers, so that a slow kind never holds up a quick one.

    `alru_cache` does a piece of work once for all who ask, and cancels it when they have all left.
    """

    def __init__(self, folder: Path, most_waiting: int) -> None:
        self.reports = {name: Report(path) for name, path in catalogue.notebooks().items()}
        # The bytes that further uploads may take, beside those that are arriving or being read.
        self.upload_room = 600 * 2**20
        self._folder, self._page_thread = folder, ThreadPoolExecutor(1)
        summaries = [Summary.of(name, report.notebook) for name, report in self.reports.items()]
        self.front_page = pages.front_page(summaries, served=True).encode()

        # Every page's first explorer, then every page's second, and so on.
        explorers = sorted(
            (place, report.path, name)
            for report in self.reports.values()
            for place, name in enumerate(report.explorers)
        )
        lessons = [partial(jobs.load_explorer, path, name) for _, path, name in explorers]
        example = [partial(jobs.answer_form, b"", {"example": ["yes"]})]
        drawers = [Worker(seconds=30, megabytes=1000, warm_up=lessons) for _ in range(2)]
        form_worker = Worker(seconds=30, megabytes=1000, warm_up=example)
        slow_worker = Worker(seconds=180, megabytes=4000, single_use=True)
        self.workers = [*drawers, form_worker, slow_worker]
        self.pictures = Pool(drawers, most_waiting)
        self.forms = Pool([form_worker], most_waiting)
        self._slow_jobs = Pool([slow_worker], most_waiting=10)

    @alru_cache(maxsize=None)
    async def report_page(self, name: str) -> bytes:
        report = self.reports[name]
        parts = name, report.notebook, sorted(report.files), self.reports
        page = self._page_thread.submit(pages.report_page, *parts, served=True)
        return (await asyncio.wrap_future(page)).encode()

    async def make_pages(self) -> None:
        """One at a time, so that the page that a visitor wants waits for one other at most."""
        for name in self.reports:
            await self.report_page(name)

    async def drawing(self, name: str, explorer: str, form: str, typed: Mapping[str, str]) -> bytes:
        report = self.reports[name]
        settings = checked_settings(report.explorers[explorer], typed)
        # Only what a page shows is cached. A file for printing is large, and seldom wanted twice.
        draw = self._cached_draw if form in ("view", "light") else self._draw
        return await draw(report.path, explorer, form, tuple(settings.items()))

    async def _draw(self, path: Path, explorer: str, form: str, settings: tuple) -> bytes:
        return await self.pictures.run(partial(jobs.draw, path, explorer, form, dict(settings)))

    _cached_draw = alru_cache(_CACHED_PICTURES)(_draw)

    async def saved_file(self, name: str, file: str) -> bytes:
        """A file that has no settings. The first figure, table or ledger runs the notebook."""
        if file.endswith(".ipynb"):
            return self.reports[name].path.read_bytes()
        await self._save_files(name)
        return (self._folder / name / file).read_bytes()

    @alru_cache(maxsize=None)
    async def _save_files(self, name: str) -> None:
        job = partial(jobs.save_files, self.reports[name].path, self._folder / name)
        await self._slow_jobs.run(job)

    async def form_answer(self, content: bytes, typed: Mapping[str, list[str]]) -> bytes:
        pool = self.forms if len(content) <= _SMALL_UPLOAD else self._slow_jobs
        return await pool.run(partial(jobs.answer_form, content, typed))
