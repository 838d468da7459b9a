"""Rates by stratum, and regressions, from users' files and DataFrames.

A file takes one path through this package:

    options             what can be asked; `option_values` checks what was asked
    files               bytes become a `Table` of text
    row_filters         `where` selects rows
    column_roles        which column holds what, going by the options and the `column_names`
    row_counts          each row's `cell_text` gives a size, pools tested and pools positive
    pools               rows merge into pools, and pools fall into `Strata`
    warning_signs       look for signs that the table means something else
    estimates           a rate for each stratum, or else a fit by `regression_formula`

Each step adds its `problems` to the table, so that one refusal can list them all.
"""

import lazy_loader

from gtlib._compat import keep_old_paths

# The names in __init__.pyi load on first use, so that `gtlib --help` can read `options` at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

keep_old_paths(__name__)
