"""What the notebooks draw, show and check with. The statistics know nothing of it."""

from gtlib._compat import keep_old_paths
from gtlib.notebook import controls
from gtlib.notebook.drawing import yours
from gtlib.notebook.explorer import Explorer, Prompt
from gtlib.notebook.ledger import Ledger, Slip, published
from gtlib.notebook.outputs import say, show, show_table, solution
from gtlib.notebook.saving import begin
from gtlib.notebook.simulated_studies import draw_pools, pile_up
from gtlib.notebook.style import figure, guide, heatmap, hold, label, series

__all__ = [
    "Explorer",
    "Ledger",
    "Prompt",
    "Slip",
    "begin",
    "controls",
    "draw_pools",
    "figure",
    "guide",
    "heatmap",
    "hold",
    "label",
    "pile_up",
    "published",
    "say",
    "series",
    "show",
    "show_table",
    "solution",
    "yours",
]

keep_old_paths(__name__)
