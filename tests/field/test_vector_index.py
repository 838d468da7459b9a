"""Effort, abundance and the vector index."""

import numpy as np
import pandas as pd
import pytest

from gtlib.field import estimate_strata

TRAPS = pd.DataFrame(
    {
        "trap": ["a", "a", "b", "c"],
        "nights": [2, 2, 1.5, 0.5],
        "size": [50, 10, 0, 20],
        "result": [1, 0, np.nan, np.nan],
    }
)


@pytest.mark.parametrize(
    ("arguments", "nights"),
    [
        ({"effort": "nights", "collection": "trap"}, 4),
        ({"effort": "nights"}, 6),
        ({"collection": "trap"}, 3),
    ],
)
def test_vector_index_counts_empty_traps_and_untested_catches(arguments, nights):
    row = estimate_strata(TRAPS, scale=1000, **arguments).iloc[0]
    assert (row.effort, row.individuals, row.abundance) == pytest.approx((nights, 60, 80 / nights))
    assert row.vector_index == pytest.approx(80 / nights * row.estimate / 1000)


@pytest.mark.parametrize(
    ("nights", "message"),
    [
        ([2, 3, 1, 1], "row 1: the effort differs"),
        ([2, 2, np.nan, 1], "row 2: no row"),
        ([0] * 4, "no effort"),
    ],
)
def test_bad_effort_names_its_row(nights, message):
    with pytest.raises(ValueError, match=message):
        estimate_strata(TRAPS.assign(nights=nights), effort="nights", collection="trap")
