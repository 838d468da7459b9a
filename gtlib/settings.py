"""An explorer's settings as plain text, which a page can show and a server can check."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gtlib.checks import InputError

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def as_text(value: Any) -> str:
    """A value as it is typed in a box, an address or a command."""
    if isinstance(value, list | tuple):
        return ",".join(map(as_text, value))
    if isinstance(value, float) and not 0 < abs(value) < 1e-6:
        return np.format_float_positional(value, trim="-")
    return str(value)


@dataclass(frozen=True)
class Setting:
    """One control of an explorer. Its `kind` is "number", "whole", "seed", "menu" or "text".

    `stops` are a slider's positions or a menu's choices, and `labels` are the words for those
    choices. Any number from `low` to `high` may be typed, whether or not it is a stop.
    """

    label: str
    kind: str
    start: str
    stops: Sequence[str] = ()
    labels: Sequence[str] = ()
    low: str = ""
    high: str = ""

    def checked(self, name: str, typed: str) -> str:
        """The usual spelling of what was typed, or an `InputError` that names the setting."""
        typed = typed.strip()
        if self.kind == "text":
            return typed
        if self.kind == "menu":
            for choice in self.stops:
                if choice.casefold() == typed.casefold():
                    return choice
            raise InputError(f"{name} must be one of {', '.join(self.stops)}, not {typed!r:.40}")
        if _NUMBER.fullmatch(typed):
            number = float(typed) + 0.0  # Adding 0 turns -0 into 0.
            right_kind = self.kind == "number" or number.is_integer()
            if right_kind and float(self.low) <= number <= float(self.high):
                return as_text(number)
        wanted = "a number" if self.kind == "number" else "a whole number"
        raise InputError(
            f"{name} must be {wanted} from {self.low} to {self.high}, not {typed!r:.40}"
        )


def checked_settings(settings: Mapping[str, Setting], typed: Mapping[str, str]) -> dict[str, str]:
    """The text of every setting. One that was not typed has its opening value."""
    for name in typed:
        if name not in settings:
            raise InputError(f"there is no setting {name!r:.40}; choose from {', '.join(settings)}")
    return {
        name: setting.checked(name, typed[name]) if name in typed else setting.start
        for name, setting in settings.items()
    }
