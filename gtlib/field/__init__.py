"""Rates by stratum, and regressions, from users' files and DataFrames."""

from gtlib.field.files.reading import read_table
from gtlib.field.regression import regress
from gtlib.field.strata import estimate_strata

__all__ = ["estimate_strata", "read_table", "regress"]
