"""The live pages and JupyterLab, timed in Chromium."""

import contextlib
import math
import statistics
import tempfile
import time
from pathlib import Path

import browsing
from browsing import HANDLE, PICTURE
from measure import GTLIB, report
from playwright.sync_api import TimeoutError as Unanswered
from support import chromium, lab_server

from gtlib.publish import catalogue

NAMES = list(catalogue.notebooks())


@contextlib.contextmanager
def serving():
    with (
        tempfile.TemporaryDirectory() as folder,
        chromium() as browser,
        browsing.served(folder) as server,
    ):
        yield browser, server


def follow_link(browser, server, name):
    """A new visitor, with an empty cache; give the tab and the time from click to live picture."""
    tab = browsing.new_tab(browser)
    tab.goto(server.address)
    link = tab.locator(f"h2 a[href^='{name}/']")
    link.scroll_into_view_if_needed()
    start = time.perf_counter()
    link.click(no_wait_after=True)
    tab.wait_for_function(f"document.querySelector('{PICTURE}')?.naturalWidth", polling=50)
    return tab, time.perf_counter() - start


def key_press(explorer, name):
    """The median time from a key to its picture, over three steps away from the defaults."""
    times, key = [], browsing.arrow(explorer)
    for step in range(1, 4):
        browsing.watch(explorer)
        browsing.press(explorer, key)
        try:
            seen = browsing.settled(explorer.page, quiet=0.2, patience=10_000)
            times.append(seen["load"][0] - seen["keydown"][0])
        except Unanswered:
            print(f"MISSED {name}: step {step} gave no new picture in 10 s")
    return statistics.median(times or [math.inf])


def live_pages():
    presses = {}
    with serving() as (browser, server):
        for name in NAMES:
            tab, seconds = follow_link(browser, server, name)
            report(f"{name}, link to live picture", seconds, 5)
            tab.locator("#status").wait_for(state="hidden")
            sliding = browsing.explorers(tab).filter(has=tab.locator(HANDLE)).all()
            for number, explorer in enumerate(sliding, 1):
                presses[f"{name} {number}"] = key_press(explorer, f"{name} {number}")
                explorer.locator("button.reset").click()
                time.sleep(1)

            browsing.watch(sliding[0])
            browsing.drag(sliding[0])
            time.sleep(2)
            seen = browsing.settled(tab)
            (release,), loads = seen["pointerup"], seen["load"]
            during = sum(load <= release for load in loads)
            print(
                "ok    " if during >= 8 else "MISSED",
                f"{name}, 2 s drag: {during} pictures (goal 8)",
            )
            report(f"{name}, release to last picture", max(0, loads[-1] - release), 0.6)
            tab.close()
    slowest = max(presses, key=presses.get)
    report(
        f"key to picture, median of {len(presses)} explorers",
        statistics.median(presses.values()),
        0.2,
    )
    report(f"key to picture, slowest ({slowest})", presses[slowest], 0.35)


def ten_visitors():
    with serving() as (browser, server):
        tabs, start = [browsing.new_tab(browser) for _ in range(10)], time.perf_counter()
        for number, tab in enumerate(tabs):
            tab.goto(server.page(NAMES[number % len(NAMES)]), wait_until="commit")
        sliding = [browsing.with_slider(tab) for tab in tabs]
        report("10 visitors at once, until all are live", time.perf_counter() - start, math.inf)
        answered = sum(key_press(explorer, "a visitor") < math.inf for explorer in sliding)
        names = [tab.evaluate("kernelId") for tab in tabs]
        own = [k for k in server.kernels() if any(name in "".join(k.cmdline()) for name in names)]
        megabytes = [kernel.memory_full_info().uss / 2**20 for kernel in own]
        family = [server.process, *server.kernels()]
        total = sum(member.memory_full_info().uss for member in family) / 2**20
        print(
            "ok    " if answered == 10 else "MISSED",
            f"{answered} visitors served: {statistics.mean(megabytes):.0f} MB each, "
            f"{max(megabytes):.0f} at most; {total:.0f} MB with the server and its spare kernels",
        )


def lab_run_all():
    with (
        tempfile.TemporaryDirectory() as folder,
        chromium() as browser,
        lab_server(GTLIB, Path(folder)) as server,
    ):
        tab = browsing.open_in_lab(browser, *server, catalogue.notebooks()[NAMES[0]].name)
        browsing.run_all(tab)
        start, explorer = time.perf_counter(), browsing.with_slider(tab)
        browsing.watch(explorer)
        browsing.press(explorer)
        browsing.settled(tab, quiet=0)
        report(
            "Lab, Run All to the first explorer's answer to a key", time.perf_counter() - start, 5
        )


JOBS = [live_pages, ten_visitors, lab_run_all]
