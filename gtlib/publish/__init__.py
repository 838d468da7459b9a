"""Run the notebooks and turn them into report folders and pages."""
