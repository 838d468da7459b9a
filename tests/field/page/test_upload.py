"""The form on a served page and on a built one, in a real browser."""

import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from browsing import PATIENCE, PICTURE, new_tab, served
from playwright.sync_api import expect
from support import ROOT, chromium

from gtlib.field.files.limits import MAX_BYTES

EXPORTS = ROOT / "tests/data/exports"
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with served(tmp_path_factory.mktemp("served")) as server:
        yield server


@pytest.fixture
def form(browser, server):
    tab = new_tab(browser)
    tab.goto(server.page("your_data"))
    yield tab.locator("figure.upload")
    assert tab.faults == []
    tab.close()


def upload(form, path):
    form.get_by_label("Upload a file").set_input_files(path)


def field(form, label):
    """The last input of a field, which in a list is the empty one."""
    return form.get_by_label(label, exact=True).last


def download(form, link):
    with form.page.expect_download() as arriving:
        form.get_by_role("link", name=link).click()
    return arriving.value.path()


def test_the_form_works_on_the_simulated_season_until_there_is_a_file(form):
    field(form, "A rate for each").select_option("zone")
    expect(form.locator(".line")).to_contain_text("--by week --by zone --scale 1000")
    expect(form.locator(".sentence")).to_contain_text("from a simulated season")
    form.get_by_role("button", name="Keep this figure").click()
    assert download(form, "PDF").read_bytes().startswith(b"%PDF")


def test_a_warning_stands_above_the_picture_and_brings_out_the_field_that_mends_it(form):
    expect(field(form, "Tested for")).to_be_hidden()
    upload(form, EXPORTS / "several_targets.csv")
    expect(form.locator(".warnings")).to_contain_text("the column 'virus'")
    expect(form.locator(".rows")).to_contain_text("P01")
    expect(form.locator(PICTURE)).to_be_visible()
    tops = [
        form.locator(part).bounding_box()["y"] for part in ("form", ".line", ".warnings", PICTURE)
    ]
    assert tops == sorted(tops)
    assert "warning: " in pd.read_csv(download(form, "Download")).note[0]
    assert "simulated" not in form.inner_text()

    field(form, "Tested for").select_option("virus")
    expect(form.locator(".warnings")).to_be_empty()
    rates = pd.read_csv(download(form, "Download all 3 rows"), index_col="target")
    assert rates.estimate["WNV"] == pytest.approx(13.02758)
    assert rates.note["WNV"].endswith("per 1,000")

    expect(field(form, "Ct cut-off")).to_be_hidden()
    form.get_by_label("Show every option").check()
    expect(field(form, "Ct cut-off")).to_be_visible()
    found = Axe().run(form.page, context="figure.upload").response["violations"]
    assert [fault["id"] for fault in found if fault["impact"] in ("serious", "critical")] == []


def test_a_mended_file_starts_afresh_and_its_labels_stay_text(form, tmp_path):
    path = tmp_path / "pools & more.csv"
    path.write_text("site;size;result\n$a$;1;held\n<b>;1;no\n")
    upload(form, path)
    expect(form.locator(".sentence")).to_contain_text("'held'")
    expect(form.locator(PICTURE)).to_be_hidden()
    # The page works from its own copy, whatever becomes of the file.
    path.write_text("site;size;result\n$a$;1;held\n<b>;1;no\n<b>;1;no\n")
    field(form, "Words for positive").fill("held")
    field(form, "Words for positive").press("Enter")
    expect(form.locator(".sentence")).to_contain_text("2 pools from pools & more.csv")
    field(form, "A rate for each").select_option("site")
    expect(form.locator(".rates").get_by_role("cell", name="<b>", exact=True)).to_be_visible()

    upload(form, EXPORTS / "missing_values.csv")
    expect(form.locator(".line pre")).to_have_text("gtlib estimate missing_values.csv --scale 1000")


def test_a_large_file_is_estimated(form, tmp_path):
    rows = f"1;yes;{'x' * 100}\n1;no;{'x' * 100}\n" * 60_000
    (path := tmp_path / "large.csv").write_text(f"size;result;remark\n{rows}")
    upload(form, path)
    expect(form.locator(".sentence")).to_contain_text("120,000 pools from large.csv")
    assert pd.read_csv(download(form, "Download")).estimate[0] == pytest.approx(500)


def test_a_file_past_the_limit_is_named_and_leaves_no_rates_on_show(form, tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    upload(form, path)
    expect(form.locator(".trouble")).to_have_text("huge.csv is too large: the limit is 250 MB.")
    expect(form.locator(PICTURE)).to_be_hidden()
    expect(form.locator(".rates")).to_be_empty()


def test_whatever_else_has_rates_says_that_they_are_simulated(form):
    captions = form.page.locator("main > .saved").evaluate_all(
        "tables => tables.map(table => table.innerText + table.nextElementSibling.innerText)"
    )
    rates = [caption for caption in captions if "coverage.csv" not in caption]
    assert len(rates) >= 6
    assert [caption for caption in rates if "simulated" not in caption] == []


def test_a_built_page_shows_its_files_warnings_and_says_how_to_upload(browser, command, tmp_path):
    file = EXPORTS / "several_targets.csv"
    assert command("build", "your_data", "-p", "file", file, "--out", tmp_path)[0] == 0
    tab = new_tab(browser)
    tab.goto((tmp_path / "your_data/index.html").as_uri())
    form = tab.locator("figure.upload")
    expect(form.locator(".notice")).to_contain_text("gtlib serve")
    expect(form.locator(".warnings")).to_contain_text("the column 'virus'")
    assert (form.locator("input, select, button").count(), tab.faults) == (0, [])
    saved = pd.read_csv(tmp_path / "your_data/tables/estimates.csv")
    assert saved.note[0].startswith("warning: ")
    assert saved.note[0].endswith("per 1,000")
