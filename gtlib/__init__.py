"""Estimate a prevalence from pooled tests, and compare ways of pooling."""

import lazy_loader

from gtlib._compat import keep_build_package

# The public names are listed in __init__.pyi. Each loads on first use, so that `gtlib --help`
# does not wait for SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

keep_build_package()
