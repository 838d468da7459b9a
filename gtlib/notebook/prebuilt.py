"""The pictures that a build draws beforehand, for a page that has no server."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gtlib.notebook.explorer import Explorer


def prebuilt_views(explorer: "Explorer") -> dict[str, Any]:
    """The opening view, and then the view that each prompt leads to."""
    views = [explorer.view, *(explorer.drawing.at(prompt.settings) for prompt in explorer.prompts)]
    return {"views": [explorer.page_view(view) for view in views]}
