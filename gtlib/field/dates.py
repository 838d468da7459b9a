"""Dates as people write them, and the year, month or week of each."""

import datetime
import functools
import math
import re
import unicodedata
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from gtlib.checks import Array, InputError
from gtlib.field import cell_text
from gtlib.field.table import Column, Labels, Table

# Spreadsheets write 1899 or 1900 for a date of zero.
YEARS = range(1901, 2100)

# How the months' names begin in English, and where that differs, in its neighbours' languages.
_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "mar|mrz|mrt|maa", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "d[ei][cz]"),
)
_CLOCK = re.compile(r"(?<=\d)(T|,? |:(?=\d\d:\d\d:))\d\d?:\d\d(?!\d).*")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_SHORT = re.compile(r"\d\d\D\d\d?\D\d\d(?!\d)")
_USUAL_DAY_ZERO = datetime.date(1899, 12, 30)
_DAY_NUMBER = re.compile(r"[2-6]\d{4}([.,]\d+)?")


def _parts(text: str, order: str) -> tuple[str, str, str]:
    """The year, month and day as written."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = _WEEKDAY.sub("", plain.casefold())
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(t[\dz+-]+)?", plain):
        return compact[1], compact[2], compact[3]
    numbers = re.findall("[0-9]+", plain)
    if words := re.findall("[a-z]{3,}", plain):
        (month,) = (at for at, name in enumerate(_MONTHS, 1) if re.match(name, words[0]))
        day, year = numbers[::-1] if len(numbers) == 2 and len(numbers[0]) == 4 else numbers
        return year, str(month), day
    first, second, third = numbers
    if len(first) == 4:
        return first, second, third
    return (third, second, first) if order == "dmy" else (third, first, second)


@functools.lru_cache(2**15)
def _day(text: str, order: str) -> float:
    try:
        written, month, day = _parts(text, order)
        year = (int(written) + 31) % 100 + 1969 if len(written) == 2 else int(written)
        if year in YEARS:
            return datetime.date(year, int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        raise InputError(f"{text!r:.60} is not a date") from None
    raise InputError(f"{text!r:.60} has the year {written}, outside {YEARS[0]} to {YEARS[-1]}")


def _read_day(text: str, order: str, day_zero: int) -> float:
    """A date's ordinal. The date counts as written, whatever its time zone."""
    if cell_text.is_missing(text):
        return math.nan
    date = _CLOCK.sub("", unicodedata.normalize("NFKC", text))
    return day_zero + int(date[:5]) if _DAY_NUMBER.fullmatch(date) else _day(date, order)


def _day_reader(table: Table, order: str) -> Callable[[str], float]:
    """A workbook counts its days from 1899 or from 1904."""
    day_zero = table.frame.attrs.get("day_zero", _USUAL_DAY_ZERO)
    return partial(_read_day, order=order, day_zero=day_zero.toordinal())


def _period(ordinal: float, per: str) -> str:
    if math.isnan(ordinal):
        return ""
    day = datetime.date.fromordinal(int(ordinal))
    if per in ("year", "month"):
        return f"{day:%Y}" if per == "year" else f"{day:%Y-%m}"
    # A week belongs to the year of its fourth day. ISO's start on Monday, and CDC's on Sunday.
    fourth = day + datetime.timedelta(3 - (day.weekday() + (per == "epiweek")) % 7)
    return f"{fourth.year}-W{(fourth.timetuple().tm_yday + 6) // 7:02}"


def middle_of(period: str, per: str) -> str:
    """A period's middle day, in ISO form."""
    if not period:
        return ""
    if per in ("year", "month"):
        return f"{period}-07-01" if per == "year" else f"{period}-15"
    new_year = datetime.date(int(period[:4]), 1, 1)
    to_fourth = (3 - (per == "epiweek") - new_year.weekday()) % 7
    return str(new_year + datetime.timedelta(to_fourth + 7 * (int(period[-2:]) - 1)))


def _labels(days: Array, per: str) -> Labels:
    codes, distinct = pd.factorize(days, use_na_sentinel=False)
    periods = pd.Index([_period(day, per) for day in distinct], dtype=object)
    merged, names = pd.factorize(periods, sort=True)
    return Labels(merged[codes], names)


def read_periods(table: Table, column: Column, per: str, order: str | None) -> Labels:
    def periods(days: Array) -> Array:
        codes, names = _labels(days, per)
        return names.to_numpy()[codes]

    return _labels(read_days(table, column, order, periods), per)


def read_days(
    table: Table, column: Column, order: str | None, use: Callable[[Array], Array]
) -> Array:
    """Each row's ordinal day, or NaN. An unknown `order` is asked for only if it changes `use`."""
    days = table.read(column, _day_reader(table, order or _find_order(table, column, use)))
    dates = _distinct(days)
    many_years = len({date.year for date in dates}) > len({date.day for date in dates})
    if many_years and column.matches(lambda text: bool(_SHORT.match(text))).any():
        text = (
            f"the dates in {column.name!r} were read with the year last, as {dates[0]} to "
            f"{dates[-1]}. If the year comes first, write it with four digits"
        )
        table.warn("dates", text)
    return days


def _distinct(days: Array) -> list[datetime.date]:
    return [datetime.date.fromordinal(int(day)) for day in np.unique(days[~np.isnan(days)])]


def _find_order(table: Table, column: Column, use: Callable[[Array], Array]) -> str:
    """The order of day and month that the whole column shows."""
    if column.matches(lambda text: text[:4].isdigit() or not text).all():
        return "dmy"
    dmy, mdy = (column.read(_day_reader(table, order)) for order in ("dmy", "mdy"))
    day_first, month_first = np.isnan(mdy) & ~np.isnan(dmy), np.isnan(dmy) & ~np.isnan(mdy)
    if day_first.any() and month_first.any():
        first, second = table.frame.index[[day_first.argmax(), month_first.argmax()]]
        text = (
            f"column {column.name!r} has the day first in row {first}, and the month first in row "
            f"{second}; mend the dates, or leave those rows out and give --date-order"
        )
        table.refuse("dates", text, {"date_order": None})
    elif not day_first.any() and not month_first.any():
        text = (
            f"the dates in {column.name!r} could have the day or the month first; give "
            "--date-order dmy or mdy"
        )
        table.refuse_rows(use(dmy) != use(mdy), "dates", text, {"date_order": None})
    elif not (np.abs(dmy - mdy) > 0).any():
        # A spreadsheet of the other order converts only those dates that it can misread.
        converted = _distinct(dmy[dmy == mdy])
        if all(d.day <= 12 for d in converted) and any(d.day != d.month for d in converted):
            text = (
                f"in {column.name!r}, only dates up to the 12th of a month are in a standard "
                "form. A spreadsheet may have swapped their day and month"
            )
            table.warn("dates", text)
    return "dmy" if day_first.sum() >= month_first.sum() else "mdy"
