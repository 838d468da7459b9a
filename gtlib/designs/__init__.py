"""Ways to run a study, and how well each estimates p."""

from gtlib._compat import keep_old_paths

keep_old_paths(__name__)
