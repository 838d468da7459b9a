"""Group the rows of arrays by whole-number keys, several times faster than pandas does."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtlib.checks import Array


def ranks(keys: Array) -> tuple[Array, Array]:
    """Each key's position among the sorted distinct keys, and those keys."""
    if keys.dtype.kind == "f" and (whole := keys.astype(np.int64)).size and (whole == keys).all():
        keys = whole
    if keys.dtype.kind == "f" or keys.max(initial=0) > 4 * len(keys):
        return pd.factorize(keys, sort=True)
    # Counting is several times faster than hashing, where the keys are dense.
    present = np.bincount(keys) > 0
    return (np.cumsum(present) - 1)[keys], np.flatnonzero(present)


def groups(keys: Sequence[Array], length: int = 0) -> Array:
    """Number the combinations of whole-number keys, in their order. No key gives one group."""
    group = np.zeros(len(keys[0]) if keys else length, np.int64)
    for key in keys:
        group = ranks(group * (int(key.max(initial=0)) + 1) + key)[0]
    return group


def firsts(group: Array) -> Array:
    """Where each group first occurs."""
    first = np.full(group.max(initial=-1) + 1, len(group))
    np.minimum.at(first, group, np.arange(len(group)))
    return first


def shared(values: Array, group: Array) -> tuple[Array, Array]:
    """For each row, the greatest value in its group (NaN if none), and whether its own differs."""
    greatest = np.full(group.max(initial=-1) + 1, np.nan)
    np.fmax.at(greatest, group, values.astype(float))
    return greatest[group], values < greatest[group]


def repeats(group: Array) -> Array:
    """Whether each row's group has occurred before."""
    return firsts(group)[group] != np.arange(len(group))
