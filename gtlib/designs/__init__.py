"""Ways to run a study, and how well each estimates p."""
