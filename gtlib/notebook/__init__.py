"""What the notebooks draw, show and check with. The statistics know nothing of it."""

from gtlib.notebook import controls
from gtlib.notebook.explorer import Explorer
from gtlib.notebook.ledger import Ledger, Slip, published
from gtlib.notebook.outputs import say, show, show_table
from gtlib.notebook.style import figure, guide, heatmap, label, series

__all__ = [
    "Explorer",
    "Ledger",
    "Slip",
    "controls",
    "figure",
    "guide",
    "heatmap",
    "label",
    "published",
    "say",
    "series",
    "show",
    "show_table",
]
