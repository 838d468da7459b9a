"""An explorer's controls. Each range widens to hold its starting value."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import ipywidgets


def _look(name: str) -> dict[str, Any]:
    return {
        "description": name,
        "style": {"description_width": "150px"},
        "layout": {"width": "400px", "max_width": "98%"},
    }


def prevalence(name: str, value: float, low: float = 1e-3, high: float = 0.5) -> Any:
    """A logarithmic slider."""
    low, high = math.log10(min(low, value)), math.log10(max(high, value))
    return ipywidgets.FloatLogSlider(
        value,
        min=low,
        max=high,
        step=0.05,
        readout_format=".3g",
        continuous_update=False,
        **_look(name),
    )


def fraction(
    name: str, value: float, low: float = 0.05, high: float = 0.95, step: float = 0.05
) -> Any:
    """A linear slider."""
    low, high = min(low, value), max(high, value)
    return ipywidgets.FloatSlider(
        value, min=low, max=high, step=step, continuous_update=False, **_look(name)
    )


def whole(name: str, value: int, low: int, high: int, step: int = 1) -> Any:
    """A slider over whole numbers."""
    low, high = min(low, value), max(high, value)
    return ipywidgets.IntSlider(
        value, min=low, max=high, step=step, continuous_update=False, **_look(name)
    )


def words(name: str, value: Sequence[str]) -> Any:
    """A box for words separated by commas."""
    return ipywidgets.Text(", ".join(value), continuous_update=False, **_look(name))


def pick(name: str, value: Any, options: Sequence[Any] | Mapping[str, Any]) -> Any:
    """A menu."""
    entries = list(options.items() if isinstance(options, Mapping) else options)
    return ipywidgets.Dropdown(options=entries, value=value, **_look(name))
