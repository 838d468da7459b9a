"""What the notebooks draw, show and check with. The statistics know nothing of it."""

import lazy_loader

from gtlib._compat import keep_old_paths

# The public names are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

keep_old_paths(__name__)
