"""Start `gtlib serve`, and work its pages and JupyterLab's in a browser, as a reader would."""

import contextlib
import functools
import os
import re
import subprocess
import sys
import time
from urllib.parse import urlsplit

import psutil

PATIENCE = 180_000
GTLIB = [sys.executable, "-m", "gtlib"]
# Each finds a part of an explorer, whether on a page or in JupyterLab.
PICTURE, HANDLE = ".screen img", "input[type=range], .noUi-handle"


class Server:
    """A running `gtlib serve`, whose address waits until it has been printed."""

    def __init__(self, process):
        self.process = process

    @functools.cached_property
    def address(self):
        return next(line.strip() for line in self.process.stdout if "http://" in line)

    @property
    def port(self):
        return urlsplit(self.address).port

    def page(self, name):
        return self.address.replace(f"{self.port}/", f"{self.port}/{name}/index.html")


@contextlib.contextmanager
def served(folder, *options, program=GTLIB, **environment):
    process = psutil.Popen(
        [*program, "serve", "--no-browser", "--port", "0", *options],
        cwd=folder,
        env={**os.environ, **environment},
        stdout=subprocess.PIPE,
        encoding="utf-8",
    )
    try:
        yield Server(process)
    finally:
        if process.poll() is None:
            process.terminate()
        process.communicate(timeout=60)


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def new_tab(browser, width=1100, height=1000, **options):
    """A new visitor. Outside hosts are blocked; `tab.faults` lists tries at them, and errors."""
    tab = browser.new_page(viewport={"width": width, "height": height}, **options)
    tab.set_default_timeout(PATIENCE)
    tab.faults = []

    def block(route):
        tab.faults.append(route.request.url)
        route.abort()

    tab.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), block)
    tab.on("pageerror", lambda error: tab.faults.append(str(error)))
    # A request that the page's own policy stops shows only here.
    tab.on("console", lambda m: "Content Security Policy" in m.text and tab.faults.append(m.text))
    return tab


def explorers(tab):
    return tab.locator("figure.explorer, .gtlib-explorer")


def with_slider(tab):
    """The first explorer that has a slider, once its picture has come."""
    explorer = explorers(tab).filter(has=tab.locator(HANDLE)).first
    explorer.locator(PICTURE).wait_for()
    return explorer


def readouts(explorer):
    """What the boxes beside the sliders hold."""
    return [box.input_value() for box in explorer.locator(".control input[type=text]").all()]


def watch(explorer):
    """From now on, note when each key or mouse button is used, and each new picture loads."""
    explorer.scroll_into_view_if_needed()
    explorer.locator(PICTURE).evaluate("image => image.decode()")
    explorer.evaluate(
        """explorer => {
            const seen = window.seen = {load: [], keydown: [], pointerdown: [], pointerup: []};
            for (const kind in seen) {
                const note = () => seen[kind].push(performance.now() / 1000);
                (kind === "load" ? explorer : document).addEventListener(kind, note, true);
            }
        }"""
    )


def settled(tab, quiet=0.7, patience=PATIENCE):
    """What `watch` has seen, once a picture has come and no other has followed for a while."""
    tab.wait_for_function(
        f"performance.now() / 1000 - seen.load.at(-1) > {quiet}", polling=50, timeout=patience
    )
    return tab.evaluate("seen")


def _share(handle):
    """How far along its track a slider is, from 0 to 1."""
    return handle.evaluate("e => (e.ariaValueNow ?? e.value) / (e.ariaValueMax ?? e.max)")


def arrow(explorer):
    """The key that moves the first slider towards its farther end."""
    return "ArrowRight" if _share(explorer.locator(HANDLE).first) < 0.5 else "ArrowLeft"


def press(explorer, key=None):
    explorer.locator(HANDLE).first.press(key or arrow(explorer))


def drag(explorer, seconds=2):
    """Drag the first slider steadily, most of the way to its farther end."""
    mouse, handle = explorer.page.mouse, explorer.locator(HANDLE).first
    handle.scroll_into_view_if_needed()
    track = explorer.locator("input[type=range], .noUi-base").first.bounding_box()
    share = _share(handle)
    x, y = track["x"] + share * track["width"], track["y"] + track["height"] / 2
    end = track["x"] + track["width"] * (0.95 if share < 0.5 else 0.05)
    mouse.move(x, y)
    mouse.down()
    start, done = time.perf_counter(), 0
    while done < 1:
        time.sleep(0.02)
        done = min(1, (time.perf_counter() - start) / seconds)
        mouse.move(x + (end - x) * done, y)
    mouse.up()


def open_in_lab(browser, address, token, file):
    tab = new_tab(browser, 1300, 900)
    tab.goto(f"{address}/lab/workspaces/w{time.time_ns()}/tree/{file}?token={token}")
    tab.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )
    return tab


def run_all(tab):
    tab.get_by_role("menuitem", name="Run", exact=True).click()
    tab.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
