"""For maintainers: `python -m gtlib.publish.refresh [NAME...]`.

Re-executes the named notebooks in place, then rewrites the scoreboard.
"""

import sys
from collections.abc import Sequence

import nbformat

from gtlib.publish import catalogue
from gtlib.publish.execute import Run, running
from gtlib.publish.summary import Summary, scoreboard

SCOREBOARD = catalogue.FOLDER.parent / "reports" / "README.md"


def scoreboard_text() -> str:
    """The scoreboard that follows from the committed notebooks."""
    notebooks = catalogue.notebooks().items()
    return scoreboard([Summary.of(name, catalogue.read(path)) for name, path in notebooks])


def refresh(names: Sequence[str]) -> None:
    """Execute the named notebooks in place, if any are named, and rewrite the scoreboard."""
    notebooks = catalogue.notebooks(names) if names else {}
    with running({name: Run(path) for name, path in notebooks.items()}) as finished:
        for name, future in finished:
            nbformat.write(future.result(), notebooks[name])
    SCOREBOARD.write_text(scoreboard_text(), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    refresh(sys.argv[1:])
