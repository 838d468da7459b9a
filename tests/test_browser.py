"""The live pages and JupyterLab, in a real browser that can reach no outside host."""

import contextlib
import re

import browsing
import pytest
from browsing import GTLIB, HANDLE, PATIENCE, PICTURE, eventually, readouts, with_slider
from playwright.sync_api import expect
from support import chromium, lab_server

from gtlib.publish import catalogue

NAMES = list(catalogue.notebooks())
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with browsing.served(tmp_path_factory.mktemp("serve"), "--host", "127.0.0.1") as server:
        yield server


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with lab_server(GTLIB, tmp_path_factory.mktemp("lab")) as address_and_token:
        yield address_and_token


@contextlib.contextmanager
def visiting(browser, server, name, **options):
    """Come to a page by its link on the front page."""
    with contextlib.closing(browsing.new_tab(browser, **options)) as tab:
        tab.goto(server.address)
        tab.locator(f"h2 a[href^='{name}/']").click()
        expect(tab.locator("#status")).to_have_attribute("hidden", "")
        yield tab
        assert tab.faults == []


@contextlib.contextmanager
def running_in_lab(browser, lab, name):
    file = catalogue.notebooks()[name].name
    with contextlib.closing(browsing.open_in_lab(browser, *lab, file)) as tab:
        browsing.run_all(tab)
        expect(tab.locator(PICTURE).first).to_be_in_viewport(ratio=0.5)
        yield tab
        assert not tab.locator("[data-mime-type='application/vnd.jupyter.stderr']").count()
        assert not tab.locator(".jp-toast-message").count()
        assert not [fault for fault in tab.faults if fault.startswith("http")]
        tab.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")


@pytest.fixture(params=["serve", "lab"])
def opened(request, browser):
    """Open a notebook each way in turn."""
    way, place = (visiting, "server") if request.param == "serve" else (running_in_lab, "lab")
    return lambda name: way(browser, request.getfixturevalue(place), name)


def look(explorer):
    """The bytes of the picture on show."""
    return explorer.locator(PICTURE).evaluate(
        """async image => {
            const canvas = document.createElement("canvas");
            await image.decode().catch(() => {});
            [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
            canvas.getContext("2d").drawImage(image, 0, 0);
            return canvas.toDataURL();
        }"""
    )


def move_a_slider(explorer):
    before = look(explorer)
    browsing.press(explorer)
    eventually(lambda: look(explorer) not in (before, "data:,"))


@pytest.mark.parametrize("name", NAMES)
def test_a_slider_changes_the_picture_on_every_page(browser, server, name):
    with visiting(browser, server, name, width=390, height=800) as tab:
        move_a_slider(with_slider(tab))
        assert not tab.locator(".failed").count()
        assert not re.search(r"\$.+\$|\\[a-z]+\{", "".join(tab.locator("main p").all_inner_texts()))
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
        pages = {f"http://127.0.0.1:{server.port}/{other}/index.html" for other in NAMES}
        for link in tab.locator("main a").evaluate_all("links => links.map(a => a.href)"):
            page, _, anchor = link.partition("#")
            assert page in pages or f":{server.port}/" not in page
            if anchor and page == tab.url:
                assert tab.locator(f"[id='{anchor}']").count()


def kept_line(explorer):
    explorer.locator("button.keep").click()
    return explorer.locator(".kept pre").inner_text()


def test_drag_prompt_keep_and_reset(opened):
    with opened(NAMES[0]) as tab:
        explorer = with_slider(tab)
        start, first_picture, first_line = readouts(explorer), look(explorer), kept_line(explorer)

        browsing.watch(explorer)
        browsing.drag(explorer)
        expect(explorer.locator(".kept pre")).to_have_count(0)
        tab.wait_for_function("seen.load.length > 1")
        last = readouts(explorer)[0]
        assert last != start[0]
        eventually(lambda: last in kept_line(explorer).split())
        assert readouts(explorer)[0] == last
        dragged = look(explorer)
        with tab.expect_download() as download:
            explorer.get_by_role("link", name="PDF").click()
        assert download.value.path().read_bytes().startswith(b"%PDF")

        explorer.locator("button.try").last.click()
        expect(explorer.locator("button.try").last).to_have_class(re.compile("pressed"))
        eventually(lambda: look(explorer) not in (dragged, first_picture))
        assert readouts(explorer) != start

        explorer.locator("button.reset").click()
        eventually(lambda: (readouts(explorer), look(explorer)) == (start, first_picture))
        assert kept_line(explorer) == first_line
        assert explorer.locator(HANDLE).count() == len(start)


def upload(tab, path):
    with tab.expect_file_chooser() as chooser:
        tab.locator("button.widget-upload").first.click()
    chooser.value.set_files(path)


def test_an_uploaded_file_is_estimated_and_downloaded(opened, tmp_path):
    # Larger than the 10 MB at which a server drops a message by default.
    path, remark = tmp_path / "pools.csv", "x" * 100
    rows = f"$a$;1;yes;{remark}\n<b>;1;no;{remark}\n" * 60_000
    path.write_text(f"site;size;result;remark\n{rows}", encoding="utf-8")
    with opened("your_data") as tab:
        expect(tab.get_by_label("--encoding")).to_be_hidden()
        tab.get_by_text("how to read the file").click()
        expect(tab.get_by_label("--encoding")).to_be_visible()
        upload(tab, path)
        expect(tab.get_by_text("120,000 pools")).to_be_visible()
        tab.get_by_label("estimate by").select_option("site")
        for label in ("$a$", "<b>"):
            expect(tab.get_by_role("cell", name=label, exact=True)).to_be_visible()
        with tab.expect_download() as download:
            tab.get_by_text("Download all 2 rows").click()
        assert "$a$,60000,60000,60000,1000.0," in download.value.path().read_text("utf-8")


def test_a_file_past_the_limit_is_named_and_a_closed_tab_frees_its_kernel(
    browser, server, tmp_path
):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**28 + 1)
    with visiting(browser, server, "your_data") as tab:
        upload(tab, path)
        expect(tab.locator("#status")).to_contain_text("over the limit of 256 MB")
        tab.get_by_role("link", name="Load it again").click()
        expect(tab.locator("#status")).to_have_attribute("hidden", "")
        kernel = tab.evaluate("kernelId")
        (process,) = (p for p in server.kernels() if kernel in "".join(p.cmdline()))
    eventually(lambda: not process.is_running())
