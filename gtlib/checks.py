"""Argument checks whose errors name the bad value and what is allowed."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
# A float for one p; otherwise an array shaped like p.
Values = Any

# Counts are held as floats, whose sums stay exact well past this.
LARGEST_COUNT = 10**12


class InputError(ValueError):
    """Input that gtlib refuses. Its message is written for the user, unlike a bug's."""


def _numbers(name: str, value: ArrayLike, allowed: str) -> Array:
    try:
        numbers = np.asarray(value)
        if numbers.dtype.kind in "biufO" and value is not None:
            return numbers.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be {allowed}, not {value!r:.60}")


def _require(name: str, numbers: Array, valid: Array, allowed: str) -> Array:
    if not valid.all():
        raise InputError(f"{name} must be {allowed}, not {numbers[~valid].flat[0]:.15g}")
    return numbers


def _single(name: str, numbers: Array) -> float:
    if numbers.ndim:
        raise InputError(f"{name} must be one number, not {numbers.tolist()!r:.60}")
    return float(numbers)


def proportions(name: str, value: ArrayLike) -> Array:
    """Return numbers that lie strictly between 0 and 1, as an array."""
    allowed = "a number strictly between 0 and 1"
    numbers = _numbers(name, value, allowed)
    if not numbers.size:
        raise InputError(f"{name} must be {allowed}, not an empty list")
    return _require(name, numbers, (numbers > 0) & (numbers < 1), allowed)


def proportion(name: str, value: float) -> float:
    """Return one number that lies strictly between 0 and 1."""
    return _single(name, proportions(name, value))


def number(name: str, value: float, minimum: float, maximum: float = np.inf) -> float:
    """Return one finite number from `minimum` to `maximum`."""
    span = f"from {minimum:g} to {maximum:g}" if maximum < np.inf else f"of at least {minimum:g}"
    numbers = _numbers(name, value, f"a number {span}")
    valid = np.isfinite(numbers) & (numbers >= minimum) & (numbers <= maximum)
    return _single(name, _require(name, numbers, valid, f"a number {span}"))


def counts(name: str, value: ArrayLike, minimum: int = 1, maximum: int = LARGEST_COUNT) -> Array:
    """Return whole numbers from `minimum` to `maximum`, as an integer array."""
    allowed = f"a whole number of at least {minimum:,}"
    numbers = _numbers(name, value, allowed)
    _require(name, numbers, (numbers >= minimum) & (numbers == np.floor(numbers)), allowed)
    return _require(name, numbers, numbers <= maximum, f"at most {maximum:,}").astype(np.int64)


def count(name: str, value: float, minimum: int = 1, maximum: int = LARGEST_COUNT) -> int:
    """Return one whole number from `minimum` to `maximum`."""
    return int(_single(name, counts(name, value, minimum, maximum)))


def columns(**lists: Array) -> list[Array]:
    """Return equally long, non-empty lists; a single number is repeated to that length."""
    for name, values in lists.items():
        if values.ndim > 1 or values.size == 0:
            raise InputError(f"{name} must be a number or a flat, non-empty list of numbers")
    lengths = {name: len(values) for name, values in lists.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the lists must have the same length, but {found}")
    return [np.full(max(lengths.values(), default=1), values) for values in lists.values()]


def shaped_like(p: Array, values: ArrayLike) -> Values:
    """Give values computed on `p.ravel()` the shape of `p`."""
    shaped = np.reshape(values, p.shape)
    return shaped if p.ndim else shaped.item()


def choice(name: str, value: str, options: Collection[str]) -> str:
    """Return a word that is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value
