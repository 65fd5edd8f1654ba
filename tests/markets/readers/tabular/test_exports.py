"""Series laid out as operators and programs export them. Each row's value is its number."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from markets.errors import InputError
from markets.readers import load_case, read_series

CHICAGO, PARIS = ZoneInfo("America/Chicago"), ZoneInfo("Europe/Paris")
WINTER, SPRING, AUTUMN = datetime(2024, 1, 13), datetime(2024, 3, 9), datetime(2024, 11, 2)
HOUR = timedelta(hours=1)


def export(header, spell, start=WINTER, count=48, zone=UTC, step=HOUR):
    """`spell` gets the start and the end of each interval, on the clocks of the zone."""
    first = start.replace(tzinfo=zone).astimezone(UTC)
    edges = [(first + step * number).astimezone(zone) for number in range(count + 1)]
    rows = (f"{spell(edges[n], edges[n + 1])},{n}\n" for n in range(count))
    return f"{header},14\n" + "".join(rows)


@pytest.fixture
def read(folder):
    """The load of a case with this file, and its notes."""

    def load(text, **options):
        case = load_case(
            folder({"load.csv": text, "wind.csv": None, "wind_farms.csv": None}), **options
        )
        return case.load_mw[:, 1].tolist(), " ".join(case.notes)

    return load


@pytest.fixture
def series(tmp_path):
    def load(text, **options):
        (tmp_path / "wind.csv").write_text(text, encoding="utf-8")
        return read_series(tmp_path / "wind.csv", **options)

    return load


def utc(moment):
    return moment.astimezone(UTC)


def counted(moment):
    """The hour's number in its day, from 1 to 23, 24 or 25."""
    return (utc(moment) - utc(moment.replace(hour=0, fold=0))) // HOUR + 1


LAYOUTS = {
    "Time Stamp (local)": lambda a, b: f"{a:%m/%d/%Y %H:%M:%S}",
    "Zeitpunkt": lambda a, b: f"{a:%d.%m.%Y %H:%M}",
    "": lambda a, b: f"{a:%F %T}",
    "Hour Ending": lambda a, b: f"{a:%m/%d/%Y} {a.hour + 1:02}:00",
    "interval_end": lambda a, b: f"{b:%F %R}",
    "when": lambda a, b: f"{b:%Y%m%d} {b.hour}:00",
    "logged": lambda a, b: f"{a:%F} {b:%R}",
    "Interval End,Interval Start": lambda a, b: f"{b:%F %R},{a:%F %R}",
    "MTU": lambda a, b: f"{a:%d.%m.%Y %R} - {b:%d.%m.%Y %R}",
    "span": lambda a, b: f"{a:%FT%R}/{b:%FT%R}",
    "slot": lambda a, b: f"{a:%F %R}-{b:%R}",
    "Date,Hours": lambda a, b: f"{a:%F},{a:%H} - {b:%H}",
    "Datum,Uhrzeit": lambda a, b: f"{a:%d.%m.%Y,%R}",
    "Date,Hour": lambda a, b: f"{a:%F},{a.hour + 1}",
    "Date,Hr_End": lambda a, b: f"{a:%F} 00:00:00,{a.hour + 1:02}",
    "HE,Trade Date": lambda a, b: f"HE{a.hour + 1:02},{a:%F}",
    "OperDay,HourEnding,DSTFlag": lambda a, b: f"{a:%m/%d/%Y},{a.hour + 1:02}:00,N",
    "Year,Month,Day,Hour": lambda a, b: f"{a:%Y,%m,%d,%H}",
    "Year,Month,Day,Period": lambda a, b: f"{a:%Y,%m,%d},{a.hour + 1}",
}


@pytest.mark.parametrize("header", LAYOUTS)
def test_every_layout_gives_the_same_two_days(header, read, series):
    text = export(header, LAYOUTS[header])
    values, notes = read(text)
    assert values == list(range(48))
    assert "the time is read from" in notes
    assert ("ignored" in notes) == (header == "Interval End,Interval Start")
    history = series(text, gaps=True)
    assert (history.start, history.names) == (WINTER, ("14",))
    assert history.values[:, 0].tolist() == list(range(48))


@pytest.mark.parametrize("index", [None, pd.date_range(WINTER, periods=48, freq="h", tz=PARIS)])
def test_what_pandas_writes(index, read):
    assert read(pd.DataFrame({"14": range(48)}, index).to_csv())[0] == list(range(48))


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("SETTLEMENTDATE", lambda a, b: f"{b:%Y/%m/%d %T}"),
        ("time", lambda a, b: f"{b:%F %R}"),
        (
            "Settlement Date,Settlement Period",
            lambda a, b: f"{a:%F},{2 * a.hour + a.minute // 30 + 1}",
        ),
        ("Date,Hour,Interval", lambda a, b: f"{a:%F},{a.hour + 1},{a.minute // 30 + 1}"),
        ("Year,Month,Day,Hour,Minute", lambda a, b: f"{a:%Y,%m,%d,%H,%M}"),
    ],
)
def test_half_hours_fall_in_their_own_hour(header, spell, read):
    assert read(export(header, spell, step=HOUR / 2))[0] == [2 * hour + 0.5 for hour in range(24)]


# Those marked True need no timezone.
CHANGES = {
    "Hour Ending": (False, lambda a, b: f"{a:%m/%d/%Y} {a.hour + 1:02}:00{' DST' * a.fold}"),
    "interval_end": (False, lambda a, b: f"{b:%F %R}"),
    "Date,Hour": (False, lambda a, b: f"{a:%F},{counted(a)}"),
    "Date,Hr_End": (False, lambda a, b: f"{a:%F},{a.hour + 1:02}{'X' * a.fold}"),
    "OPR_DT,OPR_HR": (False, lambda a, b: f"{a:%F},{25 if a.fold else a.hour + 1}"),
    "Day,HourEnding,DSTFlag": (False, lambda a, b: f"{a:%F},{a.hour + 1}:00,{'NY'[a.fold]}"),
    "time": (True, lambda a, b: f"{a:%F %R %Z}"),
    "Time Stamp,Time Zone": (True, lambda a, b: f"{a:%m/%d/%Y %T,%Z}"),
    "datetime_beginning_utc,datetime_beginning_ept": (
        True,
        lambda a, b: f"{utc(a):%m/%d/%Y %I:%M:%S %p},{a:%m/%d/%Y %I:%M:%S %p}",
    ),
}


@pytest.mark.parametrize("header", CHANGES)
@pytest.mark.parametrize(("start", "count", "kept"), [(SPRING, 71, 48), (AUTUMN, 73, 72)])
def test_days_of_23_and_25_hours_keep_their_order(header, start, count, kept, read):
    plain, spell = CHANGES[header]
    text = export(header, spell, start, count, CHICAGO)
    assert read(text, timezone="America/Chicago")[0] == list(range(kept))
    if plain or (start == AUTUMN and header != "interval_end"):
        assert read(text)[0] == list(range(kept))
    else:  # a missing or a repeated row would look just the same
        with pytest.raises(InputError, match="give the time zone"):
            read(text)


def test_a_header_that_names_the_zone_and_an_empty_skipped_hour(read):
    text = export("MTU (CET/CEST)", LAYOUTS["MTU"], datetime(2024, 3, 30), 71, PARIS)
    after = "31.03.2024 03:00 - "
    values, notes = read(text.replace(after, f"31.03.2024 02:00 - 31.03.2024 03:00,\n{after}"))
    assert values == list(range(48))
    assert "the hour that the clocks skip" in notes


def test_a_zones_own_abbreviation_comes_first(series):
    text = export("time", lambda a, b: f"{a:%F %R} CST")
    assert series(text, timezone="Asia/Shanghai").start == WINTER.replace(
        tzinfo=ZoneInfo("Asia/Shanghai")
    )


def test_a_25th_hour_on_an_ordinary_day_is_refused(read):
    text = export("Date,Hour", LAYOUTS["Date,Hour"]) + "2024-01-14,25,48\n"
    with pytest.raises(InputError, match=r"row 50, column 'Hour'.*no 25th hour"):
        read(text, timezone="America/Chicago")


def test_the_setting_settles_stamps_that_could_mark_either_edge(series):
    text = export("time", LAYOUTS["interval_end"], count=30)
    unsure = series(text, gaps=True)
    assert np.isnan(unsure.values[0, 0])
    assert 'stamps_at = "end"' in unsure.notes[0]
    assert series(text, gaps=True, stamps_at="end").values[:30, 0].tolist() == list(range(30))
    whole = export("time", LAYOUTS["interval_end"])
    assert series(whole, gaps=True, stamps_at="start").values[1:49, 0].tolist() == list(range(48))


def test_days_of_utc_seen_from_paris_are_not_taken_for_ends(read, folder):
    text = export("time", lambda a, b: a.astimezone(PARIS).isoformat())
    with pytest.raises(InputError, match=r"starts at 01:00.*stamps_at"):
        read(text)
    assert read(text, timezone="UTC")[0] == list(range(48))
    case = load_case(folder({"load.csv": text, "case.toml": "stamps_at = 'end'"}))
    assert case.load_mw[:, 1].tolist() == list(range(48))


def test_a_long_table_is_named_as_one(read):
    rows = (f"2024-01-13 {hour}:00,{zone},5\n" for hour in range(24) for zone in "ab")
    with pytest.raises(InputError, match="each time has several rows"):
        read("time,zone,14\n" + "".join(rows))
