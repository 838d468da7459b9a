"""An explorer's controls. Each range widens to hold its starting value."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import ipywidgets
import numpy as np

from gtlib.checks import InputError
from gtlib.notebook.outputs import text_html
from gtlib.settings import Setting, as_text

# Round numbers about 12% apart.
_DECADE = (1, 1.1, 1.25, 1.4, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9)
# A hand cannot tell more positions apart.
_MOST_STOPS = 2000
LARGEST_SEED = 999_999
MOST_STUDIES = 1000


def _look(name: str) -> dict[str, Any]:
    return {
        "description": name,
        "style": {"description_width": "150px"},
        "layout": {"width": "400px", "max_width": "98%"},
    }


def _labelled(stops: Iterable[Any]) -> list[tuple[str, Any]]:
    return [(as_text(stop), stop) for stop in sorted(set(stops))]


class Slider(ipywidgets.SelectionSlider):
    """A slider over listed stops, which gains a stop for any other value that it is given.

    A browser rounds an ordinary slider to its step, and then shows a value that is not in use.
    """

    value: Any
    kind = "number"
    stops: tuple[Any, ...] = ()
    # New stops send the slider to its first one for a moment, which observers must ignore.
    gaining_stop = False

    def offer(self, value: Any) -> None:
        if value not in self.stops:
            kept, self.stops = self.value, tuple(sorted({*self.stops, value}))
            self.gaining_stop = True
            with self.hold_sync():
                self.options = _labelled(self.stops)
                self.value = kept
            self.gaining_stop = False

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "value" and self.stops:
            self.offer(value)
        super().__setattr__(name, value)


def _slider(name: str, kind: str, value: Any, stops: Iterable[Any]) -> Slider:
    options = _labelled([value, *stops])
    slider = Slider(options=options, value=value, **_look(name))
    slider.kind, slider.stops = kind, tuple(stop for _, stop in options)
    return slider


def _round_stops(low: float, high: float) -> list[float]:
    powers = range(int(np.floor(np.log10(low))), int(np.log10(high)) + 1)
    stops = [float(f"{digits}e{power}") for power in powers for digits in _DECADE]
    return [low, high, *(stop for stop in stops if low < stop < high)]


def _even_stops(low: float, high: float, step: float) -> list[float]:
    step *= np.ceil((high - low) / step / _MOST_STOPS) or 1
    return [float(f"{stop:.10g}") for stop in (*np.arange(low, high - step / 2, step), high)]


def prevalence(name: str, value: float, low: float = 1e-3, high: float = 0.5) -> Any:
    """A logarithmic slider."""
    return _slider(name, "number", float(value), _round_stops(min(low, value), max(high, value)))


def fraction(
    name: str, value: float, low: float = 0.05, high: float = 0.95, step: float = 0.05
) -> Any:
    """A linear slider."""
    return _slider(name, "number", float(value), _even_stops(low, high, step))


def whole(name: str, value: int, low: int, high: int, step: int = 1, log: bool = False) -> Any:
    """A slider over whole numbers, evenly spaced or, with `log`, by ratio."""
    high = max(high, value)
    stops = [low, *_round_stops(max(low, 1), high)] if log else _even_stops(low, high, step)
    return _slider(name, "whole", int(value), map(round, stops))


def seed(value: int) -> Any:
    """The seed of a simulation, as a box beside a button that draws again."""
    return _slider("random seed", "seed", int(value), range(1, 13))


def studies(value: int) -> Any:
    """A slider for the number of simulated studies."""
    stops = [1, 2, 5, 10, 20, 50, 100, 200, 500, MOST_STUDIES]
    return _slider("number of studies", "whole", int(value), stops)


def words(name: str, value: Sequence[str]) -> Any:
    """A box for words separated by commas."""
    return ipywidgets.Text(", ".join(value), continuous_update=False, **_look(name))


def pick(name: str, value: Any, options: Sequence[Any] | Mapping[str, Any]) -> Any:
    """A menu."""
    entries = list(options.items() if isinstance(options, Mapping) else options)
    return ipywidgets.Dropdown(options=entries, value=value, **_look(name))


def _choices(menu: Any) -> list[tuple[str, Any]]:
    return [entry if isinstance(entry, tuple) else (str(entry), entry) for entry in menu.options]


def describe(control: Any) -> Setting:
    """What a page or a server needs to know of a control."""
    name, start = control.description, as_text(control.value)
    if isinstance(control, Slider):
        stops = [as_text(stop) for stop in control.stops]
        low, high = ("0", str(LARGEST_SEED)) if control.kind == "seed" else (stops[0], stops[-1])
        return Setting(name, control.kind, start, stops, low=low, high=high)
    if isinstance(control, ipywidgets.Dropdown):
        stops = [as_text(value) for _, value in _choices(control)]
        return Setting(name, "menu", start, stops, [words for words, _ in _choices(control)])
    return Setting(name, "text", start)


def value_of(control: Any, text: str) -> Any:
    """The value that a setting's text stands for, once `Setting.checked` has passed it."""
    if isinstance(control, Slider):
        return float(text) if control.kind == "number" else int(text)
    if isinstance(control, ipywidgets.Dropdown):
        return next(value for _, value in _choices(control) if as_text(value) == text)
    return text


def with_box(name: str, slider: Slider) -> Any:
    """A slider beside a box for typing, since its own readout ignores what is typed."""
    slider.readout, slider.layout.width = False, "320px"
    box = ipywidgets.Text(as_text(slider.value), continuous_update=False, _dom_classes=["typed"])
    message = ipywidgets.HTML(_dom_classes=["message"])

    def show_value(_: Any) -> None:
        if not slider.gaining_stop:
            box.value, message.value = as_text(slider.value), ""

    def use_typed(_: Any) -> None:
        try:
            text = describe(slider).checked(name, box.value)
        except InputError as refusal:
            message.value = text_html(f"{refusal}. The picture is for {as_text(slider.value)}.")
        else:
            slider.value, message.value = value_of(slider, text), ""

    def draw_again(_: Any) -> None:
        slider.value = slider.value % LARGEST_SEED + 1

    slider.observe(show_value, "value")
    box.observe(use_typed, "value")
    row = [slider, box]
    if slider.kind == "seed":
        button = ipywidgets.Button(description="Draw again", _dom_classes=["again"])
        button.on_click(draw_again)
        row = [button, ipywidgets.Label(slider.description), box]
    return ipywidgets.VBox([ipywidgets.HBox(row), message], _dom_classes=["control"])
