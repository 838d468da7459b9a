"""What a column's name says. Letter case, spaces and most punctuation do not count."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

# The patterns in this module match a name's `key`.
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
    "negative_pools": re.compile(f"({_NUMBER_OF})?(neg|negatives?)(pools)?|poolsnegative"),
    "ct": re.compile("(pcr|wnv|mean)?(c[tqp]|cyclethreshold)(values?|mean)?"),
}
NUMBERED = "(ids?|identifier|no|nr|num|number|code|barcode|ref|name|label)"
POOL = re.compile(f".*(pool|vial|tube){NUMBERED}|pool|vial|tube")
SAMPLE = re.compile(f".*(sample|specimen){NUMBERED}|(lab|group){NUMBERED}|sample|specimen|barcode")
# One of these may cover all the samples that arrived together.
SUBMISSION = re.compile(f".*accession{NUMBERED}|accession")
IDENTIFIER = re.compile(f"{POOL.pattern}|{SAMPLE.pattern}|{SUBMISSION.pattern}|id")
TARGET = re.compile("virus|target|pathogen|parasite|analyte|testedfor|^(agent|disease)(name)?$")
NOT_TARGET = re.compile("date|result|status|note|comment|(?<!para)site|area|host|sex|population")
ARM = re.compile("treat|^arm|arm$|dose|variety|cultivar|condition")
PLACE_OR_TIME = re.compile(
    "trap|(?<!para)site|locat|station|zone|region|county|district|village|farm|herd|flock|field"
    "|plot|lot|block|cage|plate|date|year|month|week|day|season"
)
# Punctuation that does more than separate words, as in "WNV+", "size>" or "2.5".
_SIGN = re.compile(r"[^\w\s.-]|^[.-]|[.-]$|(?<=\d)[.-](?=\d)")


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


def called(name: Any, header: Sequence[Any]) -> list[int]:
    """The positions of the columns that a user may mean by `name`. No sign in it is ignored."""
    exact = [position for position, column in enumerate(header) if column == name]
    signs = set(_SIGN.findall(str(name)))
    return exact or [
        position
        for position, column in enumerate(header)
        if key(name) and key(column) == key(name) and signs <= set(str(column))
    ]


def is_place_time_or_arm(name_key: str) -> bool:
    """Whether a column is one in whose values a laboratory may number its pools afresh."""
    return bool(PLACE_OR_TIME.search(name_key) or ARM.search(name_key))
