"""A column of dates, numbers or names, read as positions along one axis."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..support.errors import InputError
from ..support.number_text import is_blank, read_with_mark, tidy
from ..support.translation import tr
from .numbers import NumberColumn

_EPOCH = datetime.datetime(1970, 1, 1)
_SECONDS_A_DAY = 86_400
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, len(name))
} | {"sept": 9}
_LAST_SHORT_YEAR = 68  # as in POSIX: 68 is 2068, and 69 is 1969

_YEAR = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_ANY_YEAR = r"(?P<year>(?:1[6-9]|2[01])?\d\d)"
_DAY, _MONTH, _NAME = r"(?P<day>\d\d?)", r"(?P<month>\d\d?)", rf"(?P<month>{'|'.join(_MONTHS)})\.?"
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>[01]?\d):?(?P<zone_minute>[0-5]\d)?)?"
)
_SPELLINGS = [
    re.compile(rf"{day}(?:(?:t|,? ){_CLOCK})?")
    for day in (
        rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
        rf"{_YEAR}(?P<month>0[1-9]|1[0-2])(?P<day>0[1-9]|[12]\d|3[01])",
        rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}",  # with points, the day comes first
        rf"(?P<day>\d\d)\.(?P<month>\d\d)\.{_ANY_YEAR}",
        rf"(?P<either>\d\d?)/(?P<other>\d\d?)/{_ANY_YEAR}",
        rf"(?P<either>\d\d?)-(?P<other>\d\d?)-{_YEAR}",
        rf"{_DAY}(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*{_ANY_YEAR}",
        rf"{_NAME} {_DAY}(?:st|nd|rd|th)?,? {_YEAR}",
        rf"{_YEAR}[-/](?P<month>0[1-9]|1[0-2])",
        rf"(?P<month>0?[1-9]|1[0-2])/{_YEAR}",
        rf"{_NAME}[-/ ]{_YEAR}",
    )
]


class Axis(NamedTuple):
    """Each label's position: its number, its days since 1970-01-01 (UTC) or its rank. NaN for an empty label."""

    kind: Literal["number", "date", "text"]
    positions: np.ndarray


def read_axis(labels: Sequence[str], parameter: str, decimal_mark: str = "auto") -> Axis:
    """Two spellings of a date or a number get one position. Times of day alone are numbers, in days."""
    cells = [label for label in dict.fromkeys(labels) if not is_blank(label)]
    kind, positions = _read(cells, parameter, decimal_mark)
    found = dict(zip(cells, positions))
    return Axis(kind, np.array([found.get(label, np.nan) for label in labels], float))


def date_text(days: float) -> str:
    """ISO 8601, with only as much of the time as it needs."""
    moment = _EPOCH + datetime.timedelta(milliseconds=round(days * _SECONDS_A_DAY * 1000))
    if moment.time() == datetime.time():
        return moment.date().isoformat()
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")


def _read(cells: list[str], parameter: str, decimal_mark: str) -> Axis:
    texts = [" ".join(cell.casefold().split()) for cell in cells]
    dates = [_date_parts(text) for text in texts]
    if cells and all(dates):
        return Axis("date", _days(dict(zip(cells, dates)), parameter))
    if all(np.isfinite(read_with_mark(tidy(cell))[0]) for cell in cells):
        column = NumberColumn(parameter, decimal_mark)
        column.add(cells)
        return Axis("number", column.finish().values)
    if 2 * sum(map(bool, dates)) >= len(cells):
        raise _no_date(parameter, cells[dates.index({})])
    clocks = [match.groupdict("") for text in texts if (match := re.fullmatch(_CLOCK, text))]
    if len(clocks) == len(cells) and np.isfinite(times := np.array(list(map(_time_of_day, clocks)))).all():
        return Axis("number", times / _SECONDS_A_DAY)
    are_months = all(text in _MONTHS for text in texts)
    keys = [_natural_key(str(_MONTHS[text]) if are_months else text) for text in texts]
    order = sorted(range(len(cells)), key=lambda index: (keys[index], cells[index]))
    return Axis("text", np.argsort(order).astype(float))


def _natural_key(text: str) -> list[str | float]:
    """Puts “well 2” before “well 10”."""
    return [float(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+(?:\.\d+)?)", text))]


def _date_parts(text: str) -> dict[str, str]:
    return next((match.groupdict("") for spelling in _SPELLINGS if (match := spelling.fullmatch(text))), {})


def _no_date(parameter: str, cell: str) -> InputError:
    message = tr("{parameter} holds dates, but “{cell}” cannot be read as one. Write it like 2024-05-31.")
    return InputError(message.format(parameter=parameter, cell=cell[:40]))


def _days(dates: dict[str, dict[str, str]], parameter: str) -> np.ndarray:
    is_day_first, seconds = _is_day_first(dates, parameter), []
    for cell, parts in dates.items():
        if "either" in parts:
            day, month = (parts["either"], parts["other"]) if is_day_first else (parts["other"], parts["either"])
        else:
            day, month = parts.get("day", "1"), parts["month"]
        year = int(parts["year"])
        if year < 100:
            year += 2000 if year <= _LAST_SHORT_YEAR else 1900
        try:
            midnight = datetime.datetime(year, _MONTHS.get(month) or int(month), int(day))
        except ValueError:
            raise _no_date(parameter, cell) from None
        seconds.append((midnight - _EPOCH).total_seconds() + _time_of_day(parts))
        if np.isnan(seconds[-1]):
            raise _no_date(parameter, cell)
    return np.array(seconds) / _SECONDS_A_DAY


def _is_day_first(dates: dict[str, dict[str, str]], parameter: str) -> bool:
    """In such as 03/05/2024. Only a number above 12 in a cell of that kind can tell."""
    pairs = {cell: (int(parts["either"]), int(parts["other"])) for cell, parts in dates.items() if "either" in parts}
    day_first = [cell for cell, (either, other) in pairs.items() if either > 12 >= other]
    month_first = [cell for cell, (either, other) in pairs.items() if other > 12 >= either]
    doubtful = [cell for cell, (either, other) in pairs.items() if either != other and max(either, other) <= 12]
    if doubtful and bool(day_first) == bool(month_first):
        message = tr(
            "In {parameter}, “{cell}” could have the day or the month first, and the other dates do not settle it. "
            "Write the dates like 2024-05-31."
        )
        raise InputError(message.format(parameter=parameter, cell=doubtful[0][:40]))
    if day_first and month_first:
        message = tr(
            "In {parameter}, “{one}” has the day first and “{other}” the month. Write the dates like 2024-05-31."
        )
        raise InputError(message.format(parameter=parameter, one=day_first[0][:40], other=month_first[0][:40]))
    return bool(day_first)


def _time_of_day(parts: dict[str, str]) -> float:
    """In seconds from midnight UTC. NaN for a time that no clock shows."""
    hour, minute, second, zone_hour, zone_minute = (
        float(parts[name].replace(",", ".") or 0) for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    if minute >= 60 or second >= 61 or (hour > 12 if parts["half"] else (hour, minute, second) > (24, 0, 0)):
        return np.nan
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    offset = (zone_hour * 60 + zone_minute) * (-1 if parts["sign"] == "-" else 1)
    return (hour * 60 + minute - offset) * 60 + second
