"""Rates by stratum, and regressions, from users' files and DataFrames."""

import lazy_loader

# The names in __init__.pyi load on first use, so that `gtlib --help` can read `options` at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
