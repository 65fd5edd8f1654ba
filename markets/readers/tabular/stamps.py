"""Time stamps as people write them. Nothing here guesses: what could be two dates gives both."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Literal

DateOrder = Literal["dmy", "mdy"]
Edge = Literal["start", "end"]  # of its interval, that a stamp marks
HOUR_S = 3600
DAY_S = 86_400
_ZONES_BY_HOURS = {
    -8: "pst",
    -7: "pdt mst",
    -6: "mdt cst",
    -5: "cdt est",
    -4: "edt",
    0: "wet",
    1: "west bst cet mez",
    2: "cest mesz eet",
    3: "eest",
    10: "aest",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
ZONE_OFFSETS_S = {
    name: hours * HOUR_S for hours, names in _ZONES_BY_HOURS.items() for name in names.split()
}
# Both halves of a zone's year, as in "MTU (CET/CEST)", and a place that keeps them.
_ZONE_PAIRS = {
    "cetcest": "Europe/Brussels",
    "eeteest": "Europe/Athens",
    "wetwest": "Europe/Lisbon",
}
_ZONE_PAIR = re.compile(r"\s*[(\[]?([cew]et)[\W_]*([cew]est)[)\]]?", re.IGNORECASE)

_EITHER_ORDER = [
    *(f"%Y {month} %d" for month in ("%m", "%b", "%B")),
    *(f"%d {month} {year}" for month in ("%b", "%B") for year in ("%Y", "%y")),
    *(f"{month} %d {year}" for month in ("%b", "%B") for year in ("%Y", "%y")),
]
_DATE_FORMS: dict[DateOrder, list[str]] = {
    "dmy": ["%d %m %Y", "%d %m %y", *_EITHER_ORDER],
    "mdy": ["%m %d %Y", "%m %d %y", *_EITHER_ORDER],
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_ZONE = (
    rf"\s*\(?(?:(?P<utc>z|utc|gmt)|(?P<name>{'|'.join(ZONE_OFFSETS_S)}))?"
    r"\s*(?:(?P<sign>[-+])(?P<zone_h>[01]?\d):?(?P<zone_min>[0-5]\d)?)?\)?"
)
# Operators tell the two passes of an hour apart as 02:00 DST, 02:00*, 02X, or 2A:00 and 2B:00.
_MARK = r"\s*(?P<mark>\(?dst\)?|[*abx])?"
_TIME = (
    r"(?P<hour>\d{1,2})(?P<pass>[ab])?[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    rf"\s*(?:(?P<half>[ap])\.?m\.?)?{_ZONE}{_MARK}"
)
_STAMP = re.compile(rf"(?P<date>.+?)(?:[t\s,_]+{_TIME})?")
_TIME_OF_DAY = re.compile(_TIME)
_HOUR_NUMBER = re.compile(rf"(?:he?|hour)?\s*(?P<hour>\d\d?)(?:[.,]0+)?\s*(?P<half>[ap]m)?{_MARK}")
_BETWEEN = re.compile(
    r"\s+(?:-|to|bis)\s+|\s*(?:\u2013|--)\s*|/(?=\d{4}-\d\d-)|,\s*(?=\d{4}-\d\d-)"
)
_TIGHT_INTERVAL = re.compile(r"(.*\d:\d\d|\d\d?)-(\d\d?(?::\d\d)*)")
_CLOSING_ZONE = re.compile(
    rf"\(?\b(utc|gmt|{'|'.join(ZONE_OFFSETS_S)})(\s*[-+][\d:]+)?\)?$", re.IGNORECASE
)
_MONTH = re.compile(
    r"(19|2\d)\d\d[-/.]\d\d?|([a-z]{3,9}\.?[- ]|\d\d?[-/.])(19|2\d)\d\d", re.IGNORECASE
)
_COMPACT = re.compile(r"(\d{8})[t ]?(\d\d)(\d\d)?(\d\d)?(z|[-+]\d{4})?")


@dataclass(frozen=True)
class Stamp:
    day: dict[DateOrder, int]  # the date's ordinal, under each order that makes it a date
    second: int  # of the day, by the stamp's own clock; 24:00 is DAY_S
    zone: int | str | None  # the offset from UTC in seconds, or a key of ZONE_OFFSETS_S
    marked: bool  # as one pass of the hour that comes twice


def parse_stamp(text: str) -> Stamp | None:
    text = text.casefold()
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}".format(*compact.groups("00")[:4]) + (compact[5] or "")
    found = _STAMP.fullmatch(text) if len(text) < 80 else None
    if not found or not (day := _parse_date(found["date"])):
        return None
    return _stamp(day, found, DAY_S)


def parse_month(text: str) -> Stamp | None:
    """A month with its year, such as `2024-01` or `Jan 2024`, stands for its first day."""
    if not _MONTH.fullmatch(text):
        return None
    first, second = re.findall(r"[^\W_]+", text)
    year, month = (first, second) if first.isdigit() and len(first) == 4 else (second, first)
    return parse_stamp(f"{year}-{month}-01")


@lru_cache(maxsize=512)
def parse_time_of_day(text: str) -> Stamp | None:
    """A clock time or an hour's number, as a stamp with no date. A long day has an hour 25."""
    text = text.casefold()
    if len(text) >= 80:
        return None
    if hour := _HOUR_NUMBER.fullmatch(text):
        text = f"{hour['hour']}:00{hour['half'] or ''}{hour['mark'] or ''}"
    found = _TIME_OF_DAY.fullmatch(text)
    return _stamp({}, found, DAY_S + HOUR_S) if found else None


@lru_cache(maxsize=64)
def parse_zone(text: str) -> int | str | None:
    found = re.fullmatch(_ZONE, text.casefold()) if len(text) < 80 else None
    return _zone(found) if found else None


def zone_of_pair(text: str) -> str | None:
    """The time zone that a header or a cell names by its winter and summer time."""
    found = _ZONE_PAIR.search(text)
    return _ZONE_PAIRS.get(f"{found[1]}{found[2]}".casefold()) if found else None


def without_zone_pairs(texts: list[str]) -> list[str]:
    if not texts or not zone_of_pair(texts[0]):
        return texts
    zone = zone_of_pair(texts[0])
    return [_ZONE_PAIR.sub("", text) if zone_of_pair(text) == zone else text for text in texts]


def interval_starts(texts: list[str]) -> list[str] | None:
    """Where a column holds intervals, such as `00:00 - 01:00`, the start of each."""

    def halves(text: str) -> list[str]:
        parts = _BETWEEN.split(text.lstrip("[(")[:160], maxsplit=1)
        tight = _TIGHT_INTERVAL.fullmatch(parts[0]) if len(parts) == 1 else None
        return list(tight.groups()) if tight else parts

    sample = texts[:3]
    ends = [parts[1].rstrip("])") for parts in map(halves, sample) if len(parts) == 2]
    # 00:00-01:00 could also be a time and its offset, but that would not change with each row.
    spelt_out = bool(sample) and all(map(_BETWEEN.search, sample))
    if not (spelt_out or len(set(ends)) == 3):
        return None
    if not ends or not all(parse_stamp(end) or parse_time_of_day(end) for end in ends):
        return None
    intervals = [halves(text) for text in texts]
    starts = [parts[0] for parts in intervals]
    # A zone that follows every interval, as in "00:00 - 01:00 (UTC)", holds for its start too.
    zones = [_CLOSING_ZONE.search(parts[-1]) for parts in intervals]
    if all(zones) and not any(map(_CLOSING_ZONE.search, starts)):
        return [f"{start} {zone[0]}" for start, zone in zip(starts, zones, strict=True) if zone]
    return starts


def _stamp(day: dict[DateOrder, int], found: re.Match[str], latest_s: int) -> Stamp | None:
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    elif found["mark"] == "a" and hour > 3:  # 12:00a is no hour in which clocks change
        return None
    # Spreadsheets hold times as fractions of a day, and so save the likes of 00:59:59.997.
    seconds = round(float((found["second"] or "0").replace(",", ".")))
    second = hour * HOUR_S + minute * 60 + seconds
    if minute > 59 or seconds > 60 or second > latest_s:
        return None
    return Stamp(day, second, _zone(found), bool(found["mark"] or found["pass"]))


def _zone(found: re.Match[str]) -> int | str | None:
    if found["sign"]:
        size_s = int(found["zone_h"]) * HOUR_S + int(found["zone_min"] or 0) * 60
        return size_s if found["sign"] == "+" else -size_s
    return 0 if found["utc"] else found["name"]


@lru_cache(maxsize=64)
def _parse_date(text: str) -> dict[DateOrder, int]:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text)
    plain = " ".join(re.findall(r"\d+|[^\W\d]+", text)).replace("sept ", "sep ")
    days: dict[DateOrder, int] = {}
    if len(plain.split()) != 3:  # every form has a day, a month and a year
        return days
    for order, forms in _DATE_FORMS.items():
        for form in forms:
            with suppress(ValueError):  # no date in this form
                days[order] = datetime.strptime(plain, form).toordinal()
                break
    return days
