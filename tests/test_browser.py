"""The live notebooks, in JupyterLab in a real browser."""

import sys

import pytest
from playwright.sync_api import expect
from support import chromium, lab_server

from gtlib.build import catalogue

PATIENCE = 180_000


@pytest.fixture(scope="module")
def open_notebook(tmp_path_factory):
    """Give a function that opens a copy of a notebook, and runs it as far as its first explorer."""
    folder = tmp_path_factory.mktemp("lab")
    with chromium() as browser, lab_server([sys.executable, "-m", "gtlib"], folder) as server:

        def open_and_run(name):
            for context in browser.contexts:
                context.pages[0].evaluate(
                    "jupyterapp.shell.currentWidget.sessionContext.shutdown()"
                )
                context.close()
            page = browser.new_page(viewport={"width": 1300, "height": 1200})
            page.set_default_timeout(PATIENCE)
            file = catalogue.notebooks()[name].name
            page.goto(f"{server[0]}/lab/workspaces/{name}/tree/{file}?token={server[1]}")
            page.wait_for_function(
                "window.jupyterapp?.shell.currentWidget?.sessionContext"
                "?.session?.kernel?.status === 'idle'"
            )
            page.evaluate(RUN_TO_FIRST_EXPLORER)
            picture = page.locator("img.widget-image").first
            expect(picture).to_be_visible(timeout=PATIENCE)
            return page, picture

        yield open_and_run


RUN_TO_FIRST_EXPLORER = """async () => {
    const notebook = jupyterapp.shell.currentWidget.content;
    const last = notebook.widgets.findIndex(
        cell => /^(Explorer|Workbench)\\(/m.test(cell.model.sharedModel.getSource()));
    notebook.activeCellIndex = last + 1;
    await jupyterapp.commands.execute("notebook:run-all-above");
    await notebook.scrollToItem(last + 1, "end");
}"""


def look(picture):
    picture.evaluate("image => image.decode()")
    return picture.screenshot()


@pytest.mark.parametrize("name", [name for name in catalogue.notebooks() if name != "your_data"])
def test_a_slider_changes_the_picture(open_notebook, name):
    page, picture = open_notebook(name)
    move_a_slider(page, picture)


def move_a_slider(page, picture):
    source, before = picture.get_attribute("src"), look(picture)
    page.locator(".noUi-handle").first.press("ArrowRight")
    expect(picture).not_to_have_attribute("src", source, timeout=PATIENCE)
    assert look(picture) != before
    assert not page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count()


def test_an_uploaded_file_is_estimated_and_downloaded(open_notebook, tmp_path):
    # Larger than the 10 MB at which Jupyter's server drops a message by default.
    path, remark = tmp_path / "pools.csv", "x" * 100
    path.write_text(
        "site;size;result;remark\n" + f"$a$;1;yes;{remark}\n<b>;1;no;{remark}\n" * 60_000
    )
    page, _ = open_notebook("your_data")
    with page.expect_file_chooser() as chooser:
        page.get_by_text("Upload a file (0)").click()
    chooser.value.set_files(path)
    expect(page.get_by_text("120,000 pools")).to_be_visible(timeout=PATIENCE)
    page.get_by_label("estimate by").select_option("site")
    for label in ("$a$", "<b>"):
        expect(page.get_by_role("cell", name=label, exact=True)).to_be_visible(timeout=PATIENCE)
    with page.expect_download() as download:
        page.get_by_text("Download all 2 rows").click()
    assert "$a$,60000,60000,60000,1000.0," in download.value.path().read_text()

    page.evaluate(RUN_TO_FIRST_EXPLORER.replace("Explorer|Workbench", "Explorer"))
    move_a_slider(page, page.locator(".widget-vbox:has(.noUi-handle) img.widget-image"))
