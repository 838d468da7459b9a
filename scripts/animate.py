"""`python scripts/animate.py`: film the first explorer of `gtlib serve`, for the README.

It needs Chromium. Each frame is a screenshot, taken once the picture has followed the mouse. They
play at a fixed pace, so the film does not depend on how busy the machine was.
"""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

import browsing  # noqa: E402
from support import chromium  # noqa: E402

FILM = ROOT / "reports/pictures/slider.gif"
NEW_STUDIES = 3
# How long a frame stays, in milliseconds.
AFTER_A_CLICK, DURING_A_DRAG, AT_THE_END = 1100, 450, 3000
# A screenshot leaves the mouse out.
POINTER = """() => {
    const dot = document.body.appendChild(document.createElement("div"));
    dot.style = "position: fixed; width: 30px; height: 30px; margin: -15px; border-radius: 50%;"
        + "background: #e69f0090; pointer-events: none; z-index: 99";
    onpointermove = e => Object.assign(dot.style, {left: `${e.x}px`, top: `${e.y}px`});
}"""
# The film ends below the sentence, and keeps room for the longest one.
STYLE = ".try, .tools { display: none !important; } .sentence { height: 4.8em; font-size: .9em; }"


def frame(explorer: Any) -> Image.Image:
    explorer.page.locator(".working").wait_for(state="detached")
    if trouble := explorer.locator(".trouble").inner_text():
        sys.exit(f"the picture did not follow: {trouble}")
    return Image.open(io.BytesIO(explorer.screenshot())).convert("RGB")


def film(tab: Any) -> Iterator[tuple[Image.Image, int]]:
    """Draw a few studies, and then drag their number up. Give each frame and its duration."""
    tab.add_style_tag(content=STYLE)
    tab.evaluate(POINTER)
    explorer = browsing.explorers(tab).first
    again = explorer.get_by_role("button", name="Draw again")
    again.hover()
    yield frame(explorer), AFTER_A_CLICK
    for _ in range(NEW_STUDIES):
        again.click()
        yield frame(explorer), AFTER_A_CLICK

    slider = explorer.get_by_role("slider", name="number of studies")
    track, last = slider.bounding_box(), int(slider.get_attribute("max"))
    # The handle's centre stops short of each end of the track.
    left, length = track["x"] + 8, track["width"] - 16
    height = track["y"] + track["height"] / 2
    tab.mouse.move(left, height)
    tab.mouse.down()
    for stop in range(1, last + 1):
        tab.mouse.move(left + length * stop / last, height)
        yield frame(explorer), AT_THE_END if stop == last else DURING_A_DRAG


if __name__ == "__main__":
    with chromium() as browser, browsing.served(ROOT) as server:
        tab = browsing.new_tab(browser)
        tab.goto(server.page("start_here"))
        frames, durations = zip(*film(tab), strict=True)
    # With one palette, a frame stores only what has changed.
    palette = frames[-1].quantize(63, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in frames)
    first.save(FILM, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)
    print(f"{FILM}: {FILM.stat().st_size // 1000} kB")
