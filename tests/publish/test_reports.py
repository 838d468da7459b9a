"""The whole suite, built from the checkout and from installed copies."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from html.parser import HTMLParser
from pathlib import Path

import browsing
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect
from support import ROOT, chromium, lab_server

from gtlib.publish import catalogue

FIGURES = {"adaptive": 10, "exact_test": 6, "inverse_sampling": 1, "retesting": 3, "threshold": 7}
TABLES = {"adaptive": 1, "exact_test": 2, "inverse_sampling": 4, "retesting": 9, "threshold": 5}


def run(*command, cwd=ROOT):
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    run(sys.executable, "-m", "gtlib", "build", "--out", folder)
    return folder


def statuses(reports, name, *items):
    ledger = pd.read_csv(reports / name / "ledger.csv")
    return ledger[ledger["item"].isin(items)].status


@pytest.mark.parametrize("name", FIGURES)
def test_every_figure_and_table_of_the_paper_is_saved(reports, name):
    wanted = [
        f"figures/figure_{n + 1}.{kind}" for n in range(FIGURES[name]) for kind in ("png", "pdf")
    ]
    wanted += [f"tables/table_{n + 1}.csv" for n in range(TABLES[name])]
    wanted += [f"tables/figure_{n + 1}.csv" for n in range(FIGURES[name])]
    assert [file for file in wanted if not (reports / name / file).is_file()] == []


def test_the_ledgers_hold_the_papers_tables(reports):
    assert statuses(reports, "adaptive", "Table 1", "Section 3").tolist() == ["match"] * (280 + 13)
    power = statuses(reports, "exact_test", "Table 2")
    assert (len(power), (power == "unexplained").sum()) == (52, 3)
    assert [len(statuses(reports, "inverse_sampling", f"Table {n}")) for n in (1, 2, 3, 4)] == [
        30,
        54,
        21,
        24,
    ]
    # Tables 5 and 8 also give a best design for each setting that has more than one to pick from.
    retesting = [len(statuses(reports, "retesting", f"Table {n}")) for n in (1, 3, 5, 7, 8)]
    assert retesting == [1200, 700, 800 + 80, 234, 80 + 10]
    are = statuses(reports, "threshold", "Table 1", "Table 2")
    assert are.value_counts().to_dict() == {"explained": 164, "unexplained": 3, "match": 1}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.prose, self._in_code = [], "", 0
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._in_code += tag in ("pre", "code", "style", "script")

    def handle_endtag(self, tag):
        self._in_code -= tag in ("pre", "code", "style", "script")

    def handle_data(self, data):
        self.prose += "" if self._in_code else data


def test_pages_have_no_broken_link_raw_latex_or_bare_picture(reports):
    pages = {path.resolve(): Page(path) for path in reports.rglob("index.html")}
    assert len(pages) == 1 + len(catalogue.notebooks())
    for path, page in pages.items():
        assert not re.search(r"\$|\\[a-zA-Z]|\*\*", page.prose), path
        for tag, attributes in page.tags:
            assert tag != "script" or not attributes
            assert tag != "img" or attributes["alt"]
            target = attributes.get("href") or attributes.get("src") or "data:"
            if not target.startswith("data:"):
                file, _, anchor = target.partition("#")
                linked = (path.parent / file).resolve() if file else path
                assert linked.is_file(), (path, target)
                assert not anchor or anchor in [found.get("id") for _, found in pages[linked].tags]


def test_pages_ask_nothing_of_the_network_and_fit_a_phone(reports):
    with chromium() as browser:
        page, requests = browser.new_page(viewport={"width": 360, "height": 740}, offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        for path in reports.rglob("index.html"):
            page.goto(path.as_uri())
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)"), (
                path
            )
            assert not page.locator(".code:visible").count()
            for switch in page.get_by_role("switch").all():
                switch.check()
            page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
    assert {url.partition(":")[0] for url in requests} <= {"file", "data"}


def test_a_prompt_works_in_a_built_page_offline_and_by_keyboard(reports):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 360, "height": 740}, offline=True)
        for name in catalogue.notebooks():
            page.goto((reports / name / "index.html").as_uri())
            explorers = page.locator("figure.explorer:has(button.try)").all()
            assert explorers, name
            for explorer in explorers:
                image = explorer.locator(browsing.PICTURE)
                start, pictures = image.get_attribute("src"), []
                for button in explorer.locator("button.try").all():
                    button.press("Enter")
                    expect(button).to_have_attribute("aria-pressed", "true")
                    pictures.append(image.get_attribute("src"))
                assert len(set(pictures)) == len(pictures), name
                explorer.locator("button.reset").press("Space")
                expect(image).to_have_attribute("src", start)


@pytest.mark.parametrize("name", catalogue.notebooks())
def test_each_of_the_readers_figures_is_saved_with_its_numbers(reports, name):
    yours = [*(reports / name).glob("figures/yours_*.png")]
    assert yours
    for path in yours:
        assert Image.open(path).mode in ("RGB", "RGBA")
        assert b"/Type3" not in path.with_suffix(".pdf").read_bytes()
        assert len(pd.read_csv(reports / name / f"tables/{path.stem}.csv"))


def test_the_front_page_names_the_authors_and_leads_with_their_conclusions(reports):
    page = (reports / "index.html").read_text("utf-8")
    assert len(re.findall(r'class="authors">[^<]+\(\d{4}\)<', page)) == len(FIGURES)
    conclusions = page.partition("The printed numbers")[0].split("<h3>")[1:]
    assert [part.count("<li>") >= 2 for part in conclusions] == [True] * len(FIGURES)


def test_plain_papermill_writes_the_same_files_as_a_build(tmp_path):
    notebook = catalogue.notebooks()["start_here"]
    given = ["-p", "N", "60"]
    run(sys.executable, "-m", "gtlib", "build", "start_here", *given, cwd=tmp_path)
    papermill = [sys.executable, "-m", "papermill", notebook, "out.ipynb", *given]
    run(*papermill, "-p", "output", "my figures", cwd=tmp_path)
    built, plain = (
        {path.name: path.read_bytes() for path in folder.glob("*/yours_*")}
        for folder in (tmp_path / "reports/custom/start_here", tmp_path / "my figures")
    )
    assert built == plain
    assert b"N = 60" in plain["yours_pooling.png"]


def install(source, folder):
    """A new environment that has its own gtlib, and borrows this one's other packages."""
    venv.create(folder / "env")
    python = folder / "env/bin/python"
    packages = run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip()
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--ignore-installed"]
    Path(packages, "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(*pip, "--no-deps", "--no-build-isolation", "--no-index", source)
    assert run(python, "-c", "import gtlib; print(gtlib.__file__)", cwd=folder).startswith(packages)
    return folder / "env/bin/gtlib"


def wheel(folder):
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """A repository of the files as they are now, committed or not."""
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard").splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*identity, "commit", "--no-verify", "-m", "Snapshot"]):
        run("git", *step, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.skipif(os.name != "posix", reason="uses the layout of a POSIX environment")
@pytest.mark.parametrize(("source", "names"), [(wheel, ["threshold"]), (git_url, ["your_data"])])
def test_an_installed_copy_works_and_builds_the_same_tables(reports, tmp_path, source, names):
    if source is git_url and not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    home = tmp_path / "my work"
    home.mkdir()
    program = install(source(tmp_path / "source"), home)

    run(program, "build", *names, cwd=home)
    for name in names:
        here, there = (
            {path.relative_to(folder): path.read_bytes() for path in (folder / name).rglob("*.csv")}
            for folder in (reports, home / "reports")
        )
        assert here == there
        assert here

    (home / "my pools.csv").write_text("size,result\n1,yes\n1,no\n")
    assert "\n2,1,2,0.5," in run(program, "estimate", "my pools.csv", "--format", "csv", cwd=home)

    if source is wheel:
        with chromium() as browser, browsing.served(home, program=[program]) as server:
            tab = browsing.new_tab(browser)
            tab.goto(server.page("start_here"))
            assert browsing.with_slider(tab).locator("img").evaluate("image => image.naturalWidth")

    with lab_server([program], home, {"JUPYTERLAB_DIR": f"{sys.prefix}/share/jupyter/lab"}):
        assert len(list(home.glob("*.ipynb"))) == len(catalogue.notebooks())
