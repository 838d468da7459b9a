"""Served pages, built pages and JupyterLab, in a real browser that can reach no outside host.

Most tests work one small lesson, whose sentence states the settings that were really drawn.
The last ones visit the suite's own pages.
"""

import contextlib
import re
import subprocess
import sys
from urllib.parse import parse_qs, urlsplit

import browsing
import nbformat
import pytest
from axe_playwright_python.sync_playwright import Axe
from browsing import GTLIB, PICTURE, eventually, readouts, with_slider
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import expect
from support import chromium, lab_server

from gtlib.publish import catalogue

expect.set_options(timeout=30_000)

LESSONS = ["start_here", "adaptive", "exact_test", "inverse_sampling", "retesting", "threshold"]
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
OPENING = "p is 0.2, N is 30, seed is 1."
STUDY = """
from gtlib.checks import InputError
from gtlib.notebook import Explorer, Prompt, begin, controls

begin("lesson")

def draw_study(left, right, p, N, seed):
    if N == 13:
        raise InputError("13 is unlucky")
    left.plot([0, 1], [p, seed / 20])
    right.plot([0, 1], [0, N])
    left.set_ylim(0, 1), right.set_ylim(0, 100)
    return f"p is {p}, N is {N}, seed is {seed}."

Explorer(
    draw_study, "Two lines.", key_controls=["p"],
    p=controls.fraction("prevalence", 0.2, 0.1, 0.5, 0.1),
    N=controls.whole("tests", 30, 10, 100, 10),
    seed=controls.seed(1),
    prompts=[Prompt("What do more tests do?", "The line steepens.", N=60)],
)
"""
SIZE = """
def draw_size(ax, k):
    ax.plot([0, 1], [1, k])
    return f"k is {k}."

Explorer(draw_size, "A line.", 1, key_controls=["k"], k=controls.whole("pool size", 2, 1, 3))
"""
# The command, with the notebooks of the working folder in place of the suite's.
WITH_OWN_NOTEBOOKS = [
    sys.executable,
    "-c",
    "import pathlib, sys; from gtlib import cli; from gtlib.publish import catalogue; "
    "catalogue.FOLDER = pathlib.Path.cwd(); sys.exit(cli.main())",
]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the small lesson with its outputs, its plain report, and its report with sliders."""
    folder = tmp_path_factory.mktemp("lesson")
    cells = [
        new_markdown_cell("# A lesson\n\n*A question?*"),
        new_code_cell(STUDY),
        new_markdown_cell("## The middle\n\n" + "A line of prose.\n\n" * 60),
        new_code_cell("6 * 7"),
        new_code_cell(SIZE),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = folder / "0_lesson.ipynb"
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), notebook)
    for options in (["--out", "plain"], ["--out", "sliders", "--sliders"]):
        subprocess.run([*WITH_OWN_NOTEBOOKS, "build", *options], cwd=folder, check=True)
    notebook.write_bytes((folder / "plain/lesson/lesson.ipynb").read_bytes())
    return folder


@pytest.fixture(scope="module")
def server(folder):
    """Naming a host makes the server ask for a token."""
    with browsing.served(folder, "--host", "127.0.0.1", program=WITH_OWN_NOTEBOOKS) as server:
        yield server


@pytest.fixture
def tab(browser):
    with contextlib.closing(browsing.new_tab(browser, **LAPTOP)) as tab:
        yield tab
        assert tab.faults == []


@pytest.fixture
def open_lesson(request, tab, folder):
    """Open the lesson as "served", "sliders" or "plain", and give its first explorer."""

    def open_as(kind):
        if kind == "served":
            tab.goto(request.getfixturevalue("server").page("lesson"))
        else:
            tab.goto((folder / kind / "lesson/index.html").as_uri())
        return tab.locator("figure.explorer#yours_study")

    return open_as


with_sliders = pytest.mark.parametrize("kind", ["served", "sliders"])
on_every_page = pytest.mark.parametrize("kind", ["served", "sliders", "plain"])


def says(explorer, sentence):
    expect(explorer.locator(".sentence")).to_have_text(sentence)


def picture(explorer):
    return explorer.locator(PICTURE).get_attribute("src")


def button(explorer, name):
    return explorer.get_by_role("button", name=name)


def type_in(explorer, name, text):
    box = explorer.locator(f"input[name={name}]")
    box.fill(text)
    box.press("Enter")
    return box


def query(tab):
    return {name: value for name, (value,) in parse_qs(urlsplit(tab.url).query).items()}


def serious_faults(tab):
    found = Axe().run(tab).response["violations"]
    return [
        (fault["id"], fault["nodes"][0]["html"][:200])
        for fault in found
        if fault["impact"] in ("serious", "critical")
    ]


def test_a_typed_value_is_used_exactly_and_is_in_the_downloads(open_lesson, tab):
    study = open_lesson("served")
    type_in(study, "p", "0.123456")
    type_in(study, "N", "37")
    says(study, "p is 0.123456, N is 37, seed is 1.")
    slider = study.get_by_role("slider", name="prevalence")
    expect(slider).to_have_attribute("aria-valuetext", "0.123456")

    button(study, "Keep this figure").click()
    expect(study.locator(".command")).to_contain_text("-p p 0.123456 -p N 37")
    for kind, content in (("CSV", b",0.123456"), ("PDF", b"%PDF"), ("PNG", b"N = 37")):
        with tab.expect_download() as download:
            study.get_by_role("link", name=kind).click()
        assert content in download.value.path().read_bytes()


def test_a_bad_value_gets_a_message_at_its_box_and_changes_nothing(open_lesson):
    study = open_lesson("served")
    message = study.locator("[data-name=N] .problem")
    for text in ("101", "9", "12.5", "1,000", "", "<b>many</b>"):
        box = type_in(study, "N", text)
        expect(message).to_have_text(
            f"“{text}” is not a whole number from 10 to 100. The picture is for 30."
        )
        expect(box).to_have_attribute("aria-invalid", "true")
        says(study, OPENING)
    type_in(study, "N", "1e2")
    says(study, "p is 0.2, N is 100, seed is 1.")
    expect(message).to_be_empty()


def test_settings_that_have_no_picture_hide_the_old_one(open_lesson):
    study = open_lesson("served")
    type_in(study, "N", "13")
    says(study, "No picture: 13 is unlucky.")
    expect(study.locator(PICTURE)).to_be_hidden()
    button(study, "Reset").click()
    expect(study.locator(PICTURE)).to_be_visible()


@with_sliders
def test_the_address_follows_the_settings_and_back_retraces_them(open_lesson, tab, kind):
    study, size = open_lesson(kind), tab.locator("#yours_size")
    opening_picture = picture(study)
    type_in(study, "p", "0.4")
    says(study, "p is 0.4, N is 30, seed is 1.")
    assert (query(tab)["p"], urlsplit(tab.url).fragment) == ("0.4", "yours_study")
    type_in(size, "k", "3")
    says(size, "k is 3.")
    assert (query(tab)["k"], "p" in query(tab)) == ("3", False)

    tab.go_back()
    says(size, "k is 2.")
    says(study, "p is 0.4, N is 30, seed is 1.")
    tab.go_back()
    says(study, OPENING)
    assert (readouts(study), picture(study)) == (["0.2", "30", "1"], opening_picture)
    tab.go_forward()
    says(study, "p is 0.4, N is 30, seed is 1.")


@with_sliders
def test_a_copied_address_opens_the_same_picture_for_a_stranger(open_lesson, tab, browser, kind):
    study = open_lesson(kind)
    type_in(study, "p", "0.4")
    button(study, "Draw again").click()
    says(study, "p is 0.4, N is 30, seed is 2.")
    assert ("token" in query(tab)) == (kind == "served")
    with contextlib.closing(browsing.new_tab(browser)) as stranger:
        stranger.goto(tab.url)
        theirs = stranger.locator("#yours_study")
        says(theirs, "p is 0.4, N is 30, seed is 2.")
        assert (readouts(theirs), picture(theirs)) == (readouts(study), picture(study))

        stranger.goto(tab.url.replace("p=0.4", "p=7"))
        says(theirs, "p is 0.2, N is 30, seed is 2.")
        expect(theirs.locator("[data-name=p] .problem")).to_contain_text("“7” is not a number")


def test_the_token_follows_links_in_a_browser_that_keeps_no_cookie(open_lesson, tab):
    open_lesson("served")
    for link in ("All pages", "A lesson"):
        tab.context.clear_cookies()
        tab.get_by_role("link", name=link).click()
        tab.wait_for_load_state()
    tab.context.clear_cookies()
    type_in(tab.locator("#yours_study"), "N", "41")
    says(tab.locator("#yours_study"), "p is 0.2, N is 41, seed is 1.")


@with_sliders
def test_a_drag_ends_on_the_picture_of_its_last_value_and_is_one_step_back(open_lesson, tab, kind):
    study = open_lesson(kind)
    browsing.drag(study, seconds=0.4)
    says(study, "p is 0.5, N is 30, seed is 1.")
    assert readouts(study)[0] == "0.5"
    tab.go_back()
    says(study, OPENING)


@on_every_page
def test_a_prompts_outcome_shows_only_once_it_is_pressed(open_lesson, tab, kind):
    study = open_lesson(kind)
    outcome, opening_picture = study.get_by_text("The line steepens."), picture(study)
    expect(outcome).to_have_count(0)
    button(study, "What do more tests do?").click()
    expect(outcome).to_be_visible()
    says(study, "p is 0.2, N is 60, seed is 1.")
    assert readouts(study) == ["0.2", "60", "1"]
    assert picture(study) != opening_picture
    button(study, "Reset").click()
    says(study, OPENING)
    expect(outcome).to_have_count(0)


@with_sliders
def test_draw_again_gives_a_new_study_at_a_prompts_settings_too(open_lesson, kind):
    study = open_lesson(kind)
    button(study, "What do more tests do?").click()
    says(study, "p is 0.2, N is 60, seed is 1.")
    pictures = {picture(study)}
    for seed in (2, 3):
        button(study, "Draw again").click()
        says(study, f"p is 0.2, N is 60, seed is {seed}.")
        pictures.add(picture(study))
    assert len(pictures) == 3


def test_a_page_with_no_server_never_shows_settings_other_than_its_pictures(open_lesson, tab):
    asked = []
    tab.on("request", lambda request: asked.append(request.url))
    study = open_lesson("sliders")
    assert not [address for address in asked if address.endswith(".png")]
    expect(study.locator("input[name=N]")).to_be_disabled()

    type_in(study, "p", "0.38")
    says(study, "p is 0.4, N is 30, seed is 1.")
    expect(study.locator("[data-name=p] .problem")).to_contain_text("so it shows 0.4")
    assert readouts(study) == ["0.4", "30", "1"]
    assert len({address for address in asked if address.endswith(".png")}) == 1

    # The prompt's N is not on the grid.
    button(study, "What do more tests do?").click()
    says(study, "p is 0.2, N is 60, seed is 1.")
    browsing.press(study, "ArrowLeft")
    says(study, "p is 0.1, N is 30, seed is 1.")
    assert readouts(study) == ["0.1", "30", "1"]

    tab.route("**/*.png", lambda route: route.abort())
    type_in(study, "p", "0.5")
    expect(study.locator(".trouble")).to_contain_text("could not be loaded")
    assert readouts(study) == ["0.1", "30", "1"]


def test_a_busy_server_is_named_and_asked_again(open_lesson, tab):
    study = open_lesson("served")
    tab.route("**/views/**", lambda route: route.fulfill(status=503), times=1)
    type_in(study, "N", "42")
    expect(study.locator(".trouble")).to_contain_text("busy")
    says(study, "p is 0.2, N is 42, seed is 1.")
    expect(study.locator(".trouble")).to_be_empty()


def test_a_server_that_has_gone_is_named_and_the_controls_go_back(open_lesson, tab):
    study = open_lesson("served")
    tab.route("**/views/**", lambda route: route.abort())
    type_in(study, "N", "43")
    expect(study.locator(".trouble")).to_contain_text("does not answer")
    assert readouts(study) == ["0.2", "30", "1"]


def test_of_the_values_that_come_during_a_drawing_only_the_last_is_asked_for(open_lesson, tab):
    study, held = open_lesson("served"), []
    tab.route("**/views/**", lambda route: held.append(route) if not held else route.fallback())
    asked = []
    tab.on("request", lambda request: asked.extend(re.findall(r"json\?N=(\d+)", request.url)))
    for text in ("44", "45", "46", "47"):
        type_in(study, "N", text)
    held[0].fallback()
    says(study, "p is 0.2, N is 47, seed is 1.")
    assert asked == ["44", "47"]


@with_sliders
def test_the_keyboard_alone_works_an_explorer(open_lesson, tab, kind):
    study = open_lesson(kind)

    def tab_to(target):
        for _ in range(20):
            tab.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {target}")

    tab_to(study.get_by_role("slider", name="prevalence"))
    tab.keyboard.press("ArrowRight")
    expect(study.get_by_role("status")).to_have_text("p is 0.3, N is 30, seed is 1.")
    tab_to(button(study, "Draw again"))
    tab.keyboard.press("Enter")
    says(study, "p is 0.3, N is 30, seed is 2.")
    tab_to(button(study, "Reset"))
    tab.keyboard.press("Space")
    says(study, OPENING)


@on_every_page
def test_axe_finds_nothing_serious_with_everything_unfolded(open_lesson, tab, kind):
    study = open_lesson(kind)
    tab.get_by_role("switch", name="Show code").check()
    type_in(study, "seed", "many")
    button(study, "Keep this figure").click()
    assert serious_faults(tab) == []


def test_one_explorer_can_fill_the_screen(open_lesson, tab):
    tab.set_viewport_size({"width": 1920, "height": 1080})
    study = open_lesson("sliders")
    button(study, "Show alone").click()
    assert study.locator(PICTURE).bounding_box()["width"] > 1500
    for part in (".controls", PICTURE, ".sentence"):
        expect(study.locator(part)).to_be_in_viewport(ratio=1)
    expect(tab.locator("h1")).to_be_hidden()
    tab.keyboard.press("Escape")
    expect(tab.locator("h1")).to_be_visible()


def test_code_starts_folded_and_one_switch_shows_it(open_lesson, tab):
    open_lesson("plain")
    code = [tab.get_by_text(text, exact=True).first for text in ("draw_study", "draw_size", "42")]
    assert [part.is_visible() for part in code] == [False] * 3
    tab.get_by_role("switch", name="Show code").check()
    assert [part.is_visible() for part in code] == [True] * 3


@pytest.mark.parametrize("screen", [LAPTOP, PHONE])
def test_the_contents_stay_in_reach_and_list_the_explorers(open_lesson, tab, screen):
    tab.set_viewport_size(screen)
    study = open_lesson("plain")
    tab.locator("footer").scroll_into_view_if_needed()
    expect(tab.get_by_text("Contents")).to_be_in_viewport()
    if screen is PHONE:
        tab.get_by_text("Contents").click()
    tab.get_by_role("link", name="Explore: study").click()
    expect(study.locator(".controls")).to_be_in_viewport(ratio=1)


def test_a_phone_stacks_the_panels_at_a_size_that_can_be_read(open_lesson, tab):
    tab.set_viewport_size(PHONE)
    study = open_lesson("sliders")
    browsing.press(study)
    says(study, "p is 0.3, N is 30, seed is 1.")
    image, screen = study.locator(PICTURE), study.locator(".screen")
    # At three quarters of its size, a 10-point label is 10 pixels high.
    assert image.evaluate("image => image.width / image.naturalWidth") >= 0.75
    second = screen.locator(".panel")
    above, below = image.bounding_box(), second.bounding_box()
    assert below["y"] == pytest.approx(above["y"] + above["height"], abs=1)
    assert below["height"] == pytest.approx(above["height"], abs=1)
    assert below["width"] == pytest.approx(above["width"] / 2, abs=1)
    expect(second).to_have_css("background-position-x", "100%")
    assert picture(study) in second.evaluate("panel => getComputedStyle(panel).backgroundImage")


def test_typing_prompts_and_keeping_work_in_jupyterlab(browser, folder):
    with (
        lab_server(WITH_OWN_NOTEBOOKS, folder) as lab,
        contextlib.closing(browsing.open_in_lab(browser, *lab, "0_lesson.ipynb")) as tab,
    ):
        browsing.run_all(tab)
        study = with_slider(tab)
        box = study.locator(".typed input").nth(1)
        box.fill("37")
        box.press("Enter")
        says(study, "p is 0.2, N is 37, seed is 1.")
        box.fill("101")
        box.press("Enter")
        expect(study.get_by_text("must be a whole number from 10 to 100")).to_be_visible()
        browsing.press(study)
        button(study, "Draw again").click()
        says(study, "p is 0.3, N is 37, seed is 2.")

        button(study, "Keep this").click()
        with tab.expect_download() as download:
            study.get_by_role("link", name="PDF").click()
        assert download.value.path().read_bytes().startswith(b"%PDF")

        expect(study.get_by_text("The line steepens.")).to_have_count(0)
        button(study, "What do more tests do?").click()
        expect(study.get_by_text("The line steepens.")).to_be_visible()
        expect(box).to_have_value("60")
        button(study, "Reset").click()
        says(study, OPENING)
        assert not tab.locator("[data-mime-type='application/vnd.jupyter.stderr']").count()
        assert not [fault for fault in tab.faults if fault.startswith("http")]


@pytest.fixture(scope="module")
def suite_server(tmp_path_factory):
    with browsing.served(tmp_path_factory.mktemp("serve")) as server:
        yield server


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_opens_on_a_study_that_can_be_drawn_again(suite_server, tab, name):
    tab.goto(suite_server.page(name))
    study = browsing.explorers(tab).first
    assert study.bounding_box()["y"] <= 500
    before = picture(study)
    button(study, "Draw again").click()
    expect(study.locator(PICTURE)).not_to_have_attribute("src", before)


@pytest.mark.parametrize("name", catalogue.notebooks())
def test_every_page_works_on_a_phone_and_passes_axe(suite_server, tab, name):
    tab.set_viewport_size(PHONE)
    tab.goto(suite_server.address)
    tab.locator(f"h2 a[href^='{name}/']").click()
    explorer = with_slider(tab)
    before = picture(explorer)
    browsing.press(explorer)
    expect(explorer.locator(PICTURE)).not_to_have_attribute("src", before)
    assert tab.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert serious_faults(tab) == []


def test_the_front_page_passes_axe(suite_server, tab):
    tab.goto(suite_server.address)
    assert serious_faults(tab) == []


def test_start_here_is_live_in_jupyterlab_after_run_all(browser, tmp_path):
    file = catalogue.notebooks()["start_here"].name
    with (
        lab_server(GTLIB, tmp_path) as lab,
        contextlib.closing(browsing.open_in_lab(browser, *lab, file)) as tab,
    ):
        browsing.run_all(tab)
        study = with_slider(tab)
        expect(study.locator(PICTURE)).to_be_in_viewport(ratio=0.5)
        before = picture(study)
        browsing.press(study)
        eventually(lambda: picture(study) != before)
        assert not tab.locator(".jp-toast-message").count()
