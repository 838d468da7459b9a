from .files.reading import read_table as read_table
from .regression import regress as regress
from .strata import estimate_strata as estimate_strata
