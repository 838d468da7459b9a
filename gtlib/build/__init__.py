"""Run the notebooks and turn them into static reports."""
