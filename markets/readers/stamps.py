"""Time stamps as people write them. Nothing here guesses: what could be two dates gives both."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Literal

DateOrder = Literal["dmy", "mdy"]
DAY_S = 86_400

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_STAMP = re.compile(
    r"(?P<date>.+?)"
    r"(?:[t\s,_]+(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>z|utc|gmt)?\s*(?:(?P<sign>[-+])(?P<zone_h>[01]?\d):?(?P<zone_min>[0-5]\d)?)?)?"
)
_COMPACT = re.compile(r"(\d{8})[t ]?(\d\d)(\d\d)?(\d\d)?(z|[-+]\d{4})?")


@dataclass(frozen=True)
class Stamp:
    day: dict[DateOrder, int]  # the date's ordinal, under each order that makes it a date
    second: int  # of the day, by the stamp's own clock; 24:00 is DAY_S
    offset_s: int | None  # from UTC, if the stamp gives it


def parse_stamp(text: str) -> Stamp | None:
    text = text.casefold()
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}".format(*compact.groups("00")[:4]) + (compact[5] or "")
    found = _STAMP.fullmatch(text) if len(text) < 80 else None
    if not found or not (day := _parse_date(found["date"])):
        return None
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    # Spreadsheets hold times as fractions of a day, and so save the likes of 00:59:59.997.
    seconds = round(float((found["second"] or "0").replace(",", ".")))
    second = hour * 3600 + minute * 60 + seconds
    if minute > 59 or seconds > 60 or second > DAY_S:
        return None
    offset_s = 0 if found["zone"] else None
    if found["sign"]:
        size_s = int(found["zone_h"]) * 3600 + int(found["zone_min"] or 0) * 60
        offset_s = size_s if found["sign"] == "+" else -size_s
    return Stamp(day, second, offset_s)


@lru_cache(maxsize=64)
def _parse_date(text: str) -> dict[DateOrder, int]:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d]+", text)
    if len(parts) != 3:
        return {}
    first, second, third = parts
    readings: dict[DateOrder, tuple[str, str, str]]  # year, month, day
    if len(first) == 4 and first.isdigit():
        readings = {"dmy": (first, second, third), "mdy": (first, second, third)}
    elif not first.isdigit():
        readings = {"dmy": (third, first, second), "mdy": (third, first, second)}
    elif not second.isdigit():
        readings = {"dmy": (third, second, first), "mdy": (third, second, first)}
    else:
        readings = {"dmy": (third, second, first), "mdy": (third, first, second)}
    days = {}
    for order, (year, month, day) in readings.items():
        with suppress(ValueError, OverflowError):  # no date in this order
            days[order] = date(_year(year), _month(month), int(day)).toordinal()
    return days


def _year(text: str) -> int:
    year = int(text)
    if len(text) == 2:
        return year + (1900 if year >= 69 else 2000)
    if not 1000 <= year <= 9000:
        raise ValueError(text)
    return year


def _month(text: str) -> int:
    for number, name in enumerate(_MONTHS.split(), start=1):
        if len(text) >= 3 and name.startswith(text):
            return number
    return int(text)
