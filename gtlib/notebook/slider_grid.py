"""The pictures that a build draws beforehand, for a page that has no server."""

import hashlib
import itertools
from typing import Any

import numpy as np

from gtlib.notebook import saving
from gtlib.notebook.explorer import Explorer
from gtlib.settings import Setting, as_text

# The most in one explorer's grid. It sets the time and the space that `--sliders` takes.
MOST_PICTURES = 75
# "Draw again" goes round this many studies, or the larger number if the seed is a key control.
_SEEDS, _KEY_SEEDS = 3, 6


def _thinned(setting: Setting, count: int) -> list[str]:
    """At most `count` of a control's stops, evenly spread, with the opening one among them."""
    stops = list(setting.stops) or [setting.start]
    places = np.unique(np.linspace(0, len(stops) - 1, count).round().astype(int))
    start = stops.index(setting.start)
    # The opening stop takes the place of its nearest neighbour, but not of an end.
    inner = places[1:-1] if len(places) > 2 else places
    if start not in places:
        places[places == inner[np.abs(inner - start).argmin()]] = start
    return [stops[place] for place in sorted(places)]


def grid_stops(settings: dict[str, Setting], moving: list[str]) -> dict[str, list[str]]:
    """The values that each control can take. Those in `moving` share out the pictures."""
    stops = {name: [setting.start] for name, setting in settings.items()}
    room = MOST_PICTURES
    for name, setting in settings.items():
        if setting.kind == "seed":
            count = _KEY_SEEDS if name in moving else _SEEDS
            others = [stop for stop in setting.stops if stop != setting.start]
            stops[name] = sorted([setting.start, *others[: count - 1]], key=int)
            room //= count
    # The shorter control goes first, and leaves what it cannot use to the other.
    sharing = [name for name in moving if settings[name].kind != "seed"]
    for done, name in enumerate(sorted(sharing, key=lambda name: len(settings[name].stops))):
        share = int(room ** (1 / (len(sharing) - done)))
        stops[name] = _thinned(settings[name], share)
        room //= len(stops[name])
    return stops


def _saved(png: bytes) -> str:
    """A picture's address. It is named for its content, so that no cache can hold a stale one."""
    name = f"sliders/{hashlib.sha256(png).hexdigest()[:16]}.png"
    if path := saving.report_path(name):
        path.write_bytes(png)
    return name


def _combinations(stops: dict[str, list[str]]) -> list[dict[str, str]]:
    return [dict(zip(stops, point, strict=True)) for point in itertools.product(*stops.values())]


def prebuilt_views(explorer: Explorer) -> dict[str, Any]:
    """Draw an explorer at every prompt, and at every combination of its controls' stops.

    Parameters
    ----------
    explorer : Explorer
        Its key controls have several stops under `--sliders`, and its seed always has.

    Returns
    -------
    dict
        "sliders" says whether this is such a build, "stops" lists each control's values, and
        "views" are the pictures with their words. A plain build's pictures are data for the page
        to hold. Those of `--sliders` are the addresses of files, which load on demand.
    """
    settings, sliders = explorer.settings, bool(saving.figure_options().get("sliders"))
    # An explorer that names no key controls, as in earlier releases, moves its first.
    moving = (explorer.key_controls or list(settings)[:1]) if sliders else []
    stops = grid_stops(settings, moving)
    wanted = _combinations(stops)
    seeds = {name: stops[name][:_SEEDS] for name in settings if settings[name].kind == "seed"}
    for prompt in explorer.prompts:
        values = {name: as_text(value) for name, value in prompt.settings.items()}
        wanted.append(values)
        if sliders:
            # A prompt may lie off the grid, and "Draw again" must work there too.
            wanted += [values | other_seed for other_seed in _combinations(seeds)]

    # The page has the opening view already.
    drawn, views = [{name: setting.start for name, setting in settings.items()}], []
    for values in wanted:
        if values in drawn:
            continue
        drawn.append(values)
        view = explorer.view_at(values)
        shown: dict[str, Any] = {**explorer.page_view(view), "values": values}
        del shown["settings"]
        if sliders and view.figure:
            shown["picture"] = _saved(view.png)
        views.append(shown)
    return {"sliders": sliders, "stops": stops, "views": views}
