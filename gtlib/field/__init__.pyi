from .estimates import estimate_strata as estimate_strata
from .files.reading import read_table as read_table
from .regression_formula import regress as regress
