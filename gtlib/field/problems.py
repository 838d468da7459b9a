"""What is wrong or doubtful in a table, with its kind and the options that mend it."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from gtlib.checks import InputError

# A note that begins so says that the rate may be wrong. Programs that read notes rely on it.
WARNING = "warning: "


class Problem(NamedTuple):
    """A reason to refuse a table, or to doubt its rates. `text` is for people, the rest for code.

    Each of the `remedies` is one way to mend it: a mapping from options' names to values. A list
    is to be added to what the option holds already, and None is a value that only the user knows.
    A problem with no remedy must be mended in the file.
    """

    kind: str
    text: str
    remedies: Sequence[Mapping[str, Any]] = ()

    @property
    def options(self) -> list[str]:
        """The names of the options that its remedies set."""
        return list(dict.fromkeys(name for remedy in self.remedies for name in remedy))


class RefusalError(InputError):
    """A table that cannot be read as asked, with every problem that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(dict.fromkeys(problem.text for problem in self.problems))


def problems_of(error: InputError) -> Sequence[Problem]:
    """The problems behind any refusal, also one that comes from the statistics."""
    return error.problems if isinstance(error, RefusalError) else [Problem("other", str(error))]


class DataWarning(UserWarning):
    """A table may not mean what an answer takes it to mean."""


def issue(problems: Iterable[Problem]) -> None:
    """Warn the caller's caller, who may never read an answer's notes."""
    for problem in problems:
        warnings.warn(problem.text, DataWarning, stacklevel=3)


def silenced() -> warnings.catch_warnings:
    """For callers that show the warnings themselves."""
    return warnings.catch_warnings(action="ignore", category=DataWarning)


def quoted(names: Iterable[Any], most: int = 5) -> str:
    shown = [f"{name!r:.80}" for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def counted(count: Any, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{int(count):,} {noun}s"
