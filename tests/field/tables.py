"""Small tables of pools, and what gtlib makes of them."""

import numpy as np
import pandas as pd
import pytest

from gtlib.field import estimate_strata
from gtlib.field.problems import RefusalError

HEADER = "site,size,result\n"
COUNTS = ["pools", "positive", "individuals"]


def counts(table, *by, **flags):
    return estimate_strata(pd.DataFrame(table), by, **flags)[COUNTS].to_numpy().tolist()


def warned(table, *by, **flags):
    notes = estimate_strata(pd.DataFrame(table), by, **flags).attrs["notes"]
    return " ".join(note for note in notes if note.startswith("warning:"))


def survey(pools=60, seed=0, sizes=range(1, 51)):
    rng = np.random.default_rng(seed)
    size = rng.choice(sizes, pools)
    return pd.DataFrame({"size": size, "result": 1 * (rng.random(pools) > 0.988**size)})


def stacked(table, column="kind", values="ab"):
    rng = np.random.default_rng(1)
    return pd.concat(
        [table.assign(**{column: v}, result=rng.permutation(table.result)) for v in values],
        ignore_index=True,
    )


def refusal(table, *by, **flags):
    with pytest.raises(RefusalError) as caught:
        estimate_strata(pd.DataFrame(table), by, **flags)
    return caught.value


def csv_of(*sites):
    return HEADER + "".join(f"{site},50,1\n" for site in sites)
