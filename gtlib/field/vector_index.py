"""The vector index: a rate times the individuals caught for each unit of effort."""

import numpy as np
import pandas as pd

from gtlib.checks import Array
from gtlib.field import cell_text
from gtlib.field.group_numbers import firsts, groups
from gtlib.field.pools import Strata


def vector_index(strata: Strata, rates: Array) -> dict[str, Array]:
    """The further columns of the answer. `rates` holds each stratum's estimate and limits."""
    counts, stratum, nights = strata.counts, strata.stratum, _effort(strata)
    idle = counts.row[(nights[stratum] == 0) & counts.usable]
    strata.table.refuse_rows(idle, "effort", "its stratum has pools but no effort")
    strata.table.stop_at_problems()
    answered = np.unique(stratum[counts.usable])
    abundance = np.bincount(stratum, counts.caught)[answered] / nights[answered]
    index = dict(zip(("vector_index", "vector_low", "vector_high"), abundance * rates, strict=True))
    return {"effort": nights[answered], "abundance": abundance} | index


def _effort(strata: Strata) -> Array:
    """Each stratum's effort, counting each collection once."""
    table, roles, row, stratum = strata.table, strata.roles, strata.counts.row, strata.stratum
    nights = (
        table.numbers(roles.effort, cell_text.number)[row] if roles.effort else np.ones(len(row))
    )
    if not roles.collection:
        text = "the effort is empty; write 0 if another row holds it"
        table.refuse_rows(row[np.isnan(nights)], "effort", text)
        return np.bincount(stratum, nights)
    group = groups([column.identities.codes[row] for column in roles.collection])
    written, nights = nights, pd.Series(nights).groupby(group).transform("first").to_numpy()
    differs = np.abs(written - nights) > 0
    table.refuse_rows(row[np.isnan(nights)], "effort", "no row of its collection gives the effort")
    table.refuse_rows(row[differs], "effort", "the effort differs from the rest of its collection")
    once = firsts(groups([stratum, group]))
    if len(once) > groups([group, strata.counts.target + 1]).max() + 1:
        table.notices.append(
            "some collections span strata, as species do. A stratum's effort counts only the "
            "collections with a row in it, so add rows of size 0 for those that caught none"
        )
    return np.bincount(stratum[once], nights[once])
