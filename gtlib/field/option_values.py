"""The values that a user gave to the options, checked before any cell is read."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from gtlib import checks
from gtlib.checks import InputError
from gtlib.field import cell_text
from gtlib.field.options import OPTIONS, Option
from gtlib.field.problems import Problem, RefusalError, quoted
from gtlib.model import Assay


class Arguments(SimpleNamespace):
    """An attribute for each option, and `assay`. Keys of `values` that are no option are ignored.

    A bad value joins `problems`, to be told along with the table's own. Options that contradict
    one another are refused at once, since no table can be read by them.
    """

    def __init__(self, values: Mapping[str, Any], options: Mapping[str, Option] = OPTIONS) -> None:
        self.problems: list[Problem] = []
        for name, option in {**OPTIONS, **options}.items():
            try:
                setattr(self, name, _checked(option, values.get(name)))
            except InputError as error:
                setattr(self, name, option.default)
                self.problems.append(Problem("option", str(error), [{name: None}]))
        self.assay = values.get("assay") or Assay(self.sensitivity, self.specificity)
        if clashes := self._clashes():
            raise RefusalError(*self.problems, *clashes)

    @property
    def words(self) -> dict[str, float]:
        """What the user's own words for results mean."""
        return cell_text.result_words(self.positive, self.negative, self.skip)

    @property
    def wide(self) -> bool:
        """Whether each target has a result column of its own."""
        return len(self.result) > 1

    @property
    def has_targets(self) -> bool:
        return self.wide or self.target is not None

    @property
    def expected(self) -> list[str]:
        """Names that the header should have, which help to tell it from a title."""
        return [name for name in (self.size, self.individuals, *self.result, *self.pool) if name]

    def _clashes(self) -> list[Problem]:
        found = []

        def clash(text: str, *names: str) -> None:
            found.append(Problem("option", text, [{name: None} for name in names]))

        if self.size_from_rows and not self.pool:
            clash("--size-from-rows needs --pool", "pool")
        if sum(map(bool, (self.size, self.individuals, self.size_from_rows))) > 1:
            text = "give only one of --size, --individuals and --size-from-rows"
            clash(text, "size", "individuals", "size_from_rows")
        if self.target and self.wide:
            clash("give --target or several --result columns, not both", "target", "result")
        if self.untested and not (self.wide or (self.target and self.pool)):
            text = "--untested needs --pool with --target, or several --result columns"
            clash(text, "pool", "target", "result")
        if self.date and not self.per:
            clash(f"--date needs --per, one of {', '.join(OPTIONS['per'].choices)}", "per")
        compares = any(sign in str(self.where) for sign in "<>")
        if not self.date and (self.per or (self.date_order and not compares)):
            clash("--per and --date-order need --date", "date")
        if self.below is not None and self.cluster:
            text = (
                "--below takes pools to be independent, so it cannot go with --cluster; without "
                "it, --alternative less gives an upper limit that allows for clusters"
            )
            clash(text, "below", "alternative")
        return found


def _checked(option: Option, value: Any) -> Any:
    if option.is_list:
        return value if option.name == "where" and isinstance(value, Mapping) else listed(value)
    if option.name in ("tested", "negative_pools") and isinstance(value, str):
        return value  # Here "" says that the table has no such column.
    values = listed(value)
    if not values:
        return option.default
    if len(values) > 1:
        raise InputError(f"{option.flag} takes one value, not {quoted(values)}")
    if option.choices:
        return checks.choice(option.name, values[0], option.choices)
    if option.kind == "switch" and values[0] not in (True, False):
        raise InputError(f"{option.name} must be True or False, not {values[0]!r}")
    if option.name in ("scale", "ct_cutoff"):
        return checks.number(option.name, values[0], 1)
    if option.name == "below":
        return checks.proportion("--below (a proportion, whatever the scale)", values[0])
    return values[0]


def listed(values: Any) -> list[Any]:
    """An argument that may be one value or several. None and "" are no value."""
    if np.iterable(values) and not isinstance(values, str):
        return list(values)
    return [] if values is None or values == "" else [values]
