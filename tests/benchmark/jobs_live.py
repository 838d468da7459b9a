"""`gtlib serve` with a class of plain HTTP clients, and its pages and JupyterLab in Chromium."""

import contextlib
import http.client
import itertools
import json
import random
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from urllib.parse import urlencode

import browsing
from browsing import HANDLE, PICTURE
from measure import GTLIB, report
from support import chromium, lab_server

from gtlib.publish import catalogue

NAMES = list(catalogue.notebooks())
# Each opens with one simulated study.
LESSONS = ["start_here", "adaptive", "exact_test", "inverse_sampling", "retesting", "threshold"]


@contextlib.contextmanager
def serving():
    """A server that has just printed its address, and the seconds that this took."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        with browsing.served(folder) as server:
            assert server.address
            yield server, time.perf_counter() - start


def family(server):
    return [server.process, *server.process.children(recursive=True)]


def megabytes(server):
    return sum(member.memory_info().rss for member in family(server)) / 2**20


def wait_until_idle(server):
    """Until the pages are made and the workers have loaded the notebooks."""
    before = -1
    while (used := sum(member.cpu_times().user for member in family(server))) > before + 0.05:
        before = used
        time.sleep(1)


def explorers_on(name):
    """What each explorer on a page says of itself, by its name. The upload form is left out."""
    outputs = catalogue.outputs(catalogue.read(catalogue.notebooks()[name]))
    described = [catalogue.about(output) for output in outputs]
    return {
        about.name: about.explorer
        for about in described
        if "explorer" in about and "upload" not in about.explorer
    }


def fetch(server, path):
    """Ask as the page's script does, which tries again while the server is busy."""
    while True:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port)) as line:
            line.request("GET", path, headers={"Accept-Encoding": "gzip"})
            answer = line.getresponse()
            content = answer.read()
        if answer.status != 503:
            assert answer.status == 200, (path, content)
            return content
        time.sleep(1 + random.random())


def arrive_together(server, names, when, visitors=200):
    """Each opens one of these pages, and presses one of the prompts of its first explorer."""
    visits = []
    for name in names:
        for explorer, about in itertools.islice(explorers_on(name).items(), 1):
            for prompt in about.prompts:
                view = f"/{name}/views/{explorer}.json?{urlencode(prompt.settings)}"
                visits.append((f"/{name}/index.html", view))

    def visit(page, view):
        fetch(server, page)
        assert json.loads(fetch(server, view))["sentence"]
        return time.perf_counter()

    with ThreadPoolExecutor(visitors) as crowd:
        start, peak = time.perf_counter(), 0
        ends = [crowd.submit(visit, *visits[number % len(visits)]) for number in range(visitors)]
        pending = ends
        while pending:
            pending = wait(pending, timeout=0.2).not_done
            peak = max(peak, megabytes(server))
    seconds = max(end.result() for end in ends) - start
    job = f"{visitors} arrive {when}, until the last has a page and a prompt's picture"
    report(job, seconds, 5, megabytes=peak, memory_goal=1000)


def class_arrives():
    with serving() as (server, seconds):
        report("gtlib serve, until the address is printed", seconds, 5)
        arrive_together(server, ["adaptive"], "at the adaptive page at that very moment")
    with serving() as (server, _):
        # A visit to your_data starts one more worker, whose memory counts too.
        fetch(server, "/your_data/")
        wait_until_idle(server)
        arrive_together(server, NAMES, "at all the pages of an idle server")


def one_slider_moved(names):
    """The address of every picture that is one slider's move from an explorer's opening."""
    return [
        f"/{name}/views/{explorer}.json?{urlencode({key: stop})}"
        for name in names
        for explorer, about in explorers_on(name).items()
        for key, control in about.controls.items()
        if control.kind != "menu"
        for stop in control.stops
        if stop != control.start
    ]


def work_steadily(server, addresses, where, visitors=30, rounds=15):
    """Each asks every 2 s, out of step with the others, for a picture that nobody has had."""
    chance = random.Random(1)
    offsets = [chance.uniform(0, 2) for _ in range(visitors)]
    moments = sorted(offset + 2 * turn for offset in offsets for turn in range(rounds))

    def ask(moment, address):
        has_picture = bool(json.loads(fetch(server, address))["picture"])
        return time.perf_counter() - start - moment, has_picture

    with ThreadPoolExecutor(len(moments)) as crowd:
        start, asked = time.perf_counter(), []
        for moment, address in zip(moments, chance.sample(addresses, len(moments)), strict=True):
            time.sleep(max(0, start + moment - time.perf_counter()))
            asked.append(crowd.submit(ask, moment, address))
    # A refusal is quick, and would flatter the result.
    waits = [seconds for seconds, has_picture in (each.result() for each in asked) if has_picture]
    job = f"{visitors} ask for a new picture every 2 s {where}; 95th percentile of {len(waits)}"
    job += f" (median {statistics.median(waits):.2f} s)"
    report(
        job,
        statistics.quantiles(waits, n=20)[-1],
        0.5,
        megabytes=megabytes(server),
        memory_goal=1000,
    )


def class_works():
    for names, where in ((["adaptive"], "on the adaptive page"), (NAMES, "across the suite")):
        with serving() as (server, _):
            wait_until_idle(server)
            work_steadily(server, one_slider_moved(names), where)


def follow_link(browser, server, name):
    """A new visitor, with an empty cache; give the tab and the time from click to picture."""
    tab = browsing.new_tab(browser, 1366, 768)
    tab.goto(server.address)
    link = tab.locator(f"h2 a[href^='{name}/']")
    link.scroll_into_view_if_needed()
    start = time.perf_counter()
    link.click(no_wait_after=True)
    tab.wait_for_url(f"**/{name}/*", wait_until="domcontentloaded")
    tab.wait_for_function(f"document.querySelector('{PICTURE}')?.naturalWidth", polling=20)
    return tab, time.perf_counter() - start


def links():
    with chromium() as browser, serving() as (server, _):
        seconds = follow_link(browser, server, NAMES[0])[1]
        report(f"{NAMES[0]}, link to page and picture, as soon as the server starts", seconds, 1)
        wait_until_idle(server)
        for name in NAMES:
            report(f"{name}, link to page and picture", follow_link(browser, server, name)[1], 1)


def time_to_picture(explorer, action, event):
    """The median time from a key or a click to its picture, over three of them."""
    times = []
    for _ in range(3):
        browsing.watch(explorer)
        action()
        seen = browsing.settled(explorer.page, quiet=0.2, patience=10_000)
        times.append(seen["load"][0] - seen[event][0])
    return statistics.median(times)


def key_press(explorer):
    key = browsing.arrow(explorer)
    return time_to_picture(explorer, lambda: browsing.press(explorer, key), "keydown")


def drag(explorer):
    """How many pictures come in a 2 s drag, and how long after its end the last one does."""
    browsing.watch(explorer)
    browsing.drag(explorer)
    explorer.page.wait_for_selector("figure.working", state="detached")
    seen = browsing.settled(explorer.page, quiet=0.2)
    (release,), loads = seen["pointerup"], seen["load"]
    return sum(load <= release for load in loads), max(0, loads[-1] - release)


def sliders_served():
    presses, pictures, lags = {}, {}, {}
    with chromium() as browser, serving() as (server, _):
        wait_until_idle(server)
        for name in NAMES:
            tab, _ = follow_link(browser, server, name)
            for explorer in browsing.explorers(tab).filter(has=tab.locator(HANDLE)).all():
                which = f"{name}, {explorer.get_attribute('id')}"
                # The drag goes first, so that none of its pictures comes from the cache.
                pictures[which], lags[which] = drag(explorer)
                explorer.locator("button.reset").click()
                # A prompt moves the other controls, so the keys lead to new pictures too.
                for prompt in explorer.locator("button.try").all()[:1]:
                    prompt.click()
                tab.wait_for_selector("figure.working", state="detached")
                presses[which] = key_press(explorer)
            tab.close()
    median, fewest = statistics.median(pictures.values()), min(pictures, key=pictures.get)
    print(
        "ok    " if median >= 12 else "MISSED",
        f"pictures in a 2 s drag, median of {len(pictures)} explorers: {median:g} (goal 12);",
        f"fewest {pictures[fewest]} ({fewest})",
    )
    report(f"release to last picture, slowest ({max(lags, key=lags.get)})", max(lags.values()), 0.6)
    report("key to picture, median", statistics.median(presses.values()), 0.2)
    slowest = max(presses, key=presses.get)
    report(f"key to picture, slowest ({slowest})", presses[slowest], 0.35)


def first_explorers():
    """From a click on "Draw again" to the new picture, in each lesson's first explorer."""
    with chromium() as browser, serving() as (server, _):
        wait_until_idle(server)
        for name in LESSONS:
            tab, _ = follow_link(browser, server, name)
            explorer = browsing.explorers(tab).first
            for studies in ("1", "1000"):
                explorer.get_by_role("textbox", name="number of studies").fill(studies)
                tab.keyboard.press("Enter")
                tab.wait_for_selector("figure.working", state="detached")
                seconds = time_to_picture(explorer, explorer.locator(".again").click, "pointerup")
                report(f"{name}, drawn again with {studies} studies", seconds, 0.2)
            tab.close()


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


JOBS = [class_arrives, class_works, links, sliders_served, first_explorers, lab_run_all]
