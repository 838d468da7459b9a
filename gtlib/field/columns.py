"""Find which column holds what, by name. Letter case, spaces and punctuation do not count."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from gtlib.checks import InputError

_NUMBER_OF = "(n|no|num|number|count|total)(of)?"
_MEMBERS = "(mosquito(e)?s|individuals|specimens|insects|ticks|flies|females)"
_USUAL = {
    "size": re.compile(
        f"(pool|group|batch)?sizes?|({_NUMBER_OF})?{_MEMBERS}(perpool|inpool)?|mosquitocount"
        f"|{_NUMBER_OF}inpool|count|total|n|m|k"
    ),
    "result": re.compile(
        f"(test|pcr|pool|lab|wnv)?(results?|outcome|status)|({_NUMBER_OF}|is)?(pos|positives?)"
        "(pools)?|poolspositive|(wnv|virus)?(present|detected)|infected|testcode|x"
    ),
    "tested": re.compile(
        f"({_NUMBER_OF})?(tested|tests|(pools|groups|batches)(tested)?)|poolcount"
    ),
}


def key(name: Any) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def candidates(role: str, header: Sequence[Any]) -> list[int]:
    """The positions of the columns whose names are usual for `role`."""
    keys = [key(name) for name in header]
    found = {position for position, name in enumerate(keys) if _USUAL[role].fullmatch(name)}
    if "m" in keys and "n" in keys:
        # The literature's x, m, n: here n counts pools.
        found = found | {keys.index("n")} if role == "tested" else found - {keys.index("n")}
    return sorted(found)


def is_per_pool(name: Any) -> bool:
    """Whether a size column's name rules out its being a total over several pools."""
    return bool(re.search("size|pool|^[mk]$", key(name)))


def _listed(header: Sequence[Any]) -> str:
    return ", ".join(repr(name) for name in header)


def named(name: Any, header: Sequence[Any], flag: str) -> int:
    """The position of the column that the user named."""
    found = [position for position, column in enumerate(header) if column == name]
    found = found or [
        position for position, column in enumerate(header) if key(column) == key(name)
    ]
    if len(found) > 1:
        raise InputError(f"--{flag}: {len(found)} columns are called {name!r}; rename all but one")
    if not found:
        raise InputError(
            f"--{flag}: there is no column {name!r}; the columns are {_listed(header)}"
        )
    return found[0]


def choose(header: Sequence[Any], given: dict[str, Any], taken: Sequence[int]) -> dict[str, int]:
    """The position of the size, the result and, if there is one, the count of pools."""
    chosen = {
        role: named(name, header, role) for role, name in given.items() if name not in (None, "")
    }
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"--{' and --'.join(chosen)} must name different columns")
    for role in _USUAL:
        if role in chosen or (role == "tested" and given[role] == ""):
            continue
        found = [c for c in candidates(role, header) if c not in (*taken, *chosen.values())]
        if len(found) == 1:
            chosen[role] = found[0]
        elif found or role != "tested":
            doubt = (
                f"could be {' or '.join(repr(header[c]) for c in found)}"
                if found
                else "has no usual name"
            )
            raise InputError(
                f"the {role} column {doubt}; name it with --{role}. The columns are "
                f"{_listed(header)}"
            )
    if "tested" in chosen and not given["size"] and not is_per_pool(header[chosen["size"]]):
        raise InputError(
            f"beside a count of pools, {header[chosen['size']]!r} could be the size of each pool "
            "or their total. If it is each pool's size, name it with --size; a total is not enough"
        )
    return chosen
