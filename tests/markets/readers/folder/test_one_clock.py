"""Every timed table lands on the hour of the load's row with the same stamp."""

import numpy as np
import pandas as pd
import pytest

from markets import Outage, load_case

HOUR = pd.Timedelta(hours=1)
# Three market days, with the clocks going forward, going back, or doing neither.
SPANS = {"spring": "2024-03-30", "autumn": "2024-10-26", "winter": "2024-01-15"}
PARIS = 'timezone = "Europe/Paris"\n'
ISO = "%Y-%m-%d %H:%M"


def hours_of(span):
    return pd.date_range(SPANS[span], periods=72, freq="h", tz="Europe/Paris")


def interval(start, suffix=""):
    return f"{start:%d.%m.%Y %H:%M} - {start + HOUR:%d.%m.%Y %H:%M}{suffix}"


def serial(start):
    return f"{(start.tz_localize(None) - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.8f}"


# The header, the stamp of the hour that starts at a given time, and case.toml.
FORMS = {
    "unnamed": ("", lambda t: f"{t:{ISO}}", PARIS),
    "snapshot": ("snapshot", lambda t: t.isoformat(), ""),
    "interval start": ("Interval Start", lambda t: f"{t:%m/%d/%Y %I:%M %p}", PARIS),
    "hour ending": ("Hour Ending", lambda t: f"{t + HOUR:{ISO}}", PARIS),
    "ends with offsets": ("Interval End", lambda t: (t + HOUR).isoformat(), ""),
    "ends by setting": ("time", lambda t: f"{t + HOUR:{ISO}}", PARIS + 'stamps_at = "end"'),
    "date and hour": ("Trade Date,HE", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}", PARIS),
    "date in parts": ("Year,Month,Day,Hour", lambda t: f"{t:%Y,%m,%d,%H}", PARIS),
    "utc": ("time (UTC)", lambda t: f"{t.tz_convert('UTC'):{ISO}}", PARIS),
    "zone column": ("time,Time Zone", lambda t: f"{t:{ISO},%Z}", ""),
    "zones in header": ("MTU (CET/CEST)", interval, ""),
    "zones in cells": ("MTU", lambda t: interval(t, " (CET/CEST)"), ""),
    "utc in cells": ("MTU", lambda t: interval(t.tz_convert("UTC"), " (UTC)"), PARIS),
    "spreadsheet": ("time", serial, PARIS),
}


def table(header, column, stamps, values):
    return f"{header},{column}\n" + "".join(
        f"{s},{v}\n" for s, v in zip(stamps, values, strict=True)
    )


@pytest.fixture
def town(folder):
    def read(files):
        fuel = "generator,bus,pmax_mw,cost_usd_mwh,fuel,heat_rate_mmbtu_mwh\ng1,1,900,0,gas,10\n"
        bare = {"generators.csv": fuel, "wind.csv": None, "wind_farms.csv": None}
        return load_case(folder(bare | files))

    return read


def hourly(schedule, hours=72):
    return schedule.at(np.arange(hours))[:, 0].tolist()


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("form", FORMS)
def test_a_table_takes_the_stamps_of_the_load(town, form, span):
    header, stamp, settings = FORMS[form]
    stamps, some = [stamp(t) for t in hours_of(span)], [0, 17, 40, 60]
    case = town(
        {
            "case.toml": settings,
            "load.csv": table(header, "14", stamps, range(72)),
            "fuel_prices.csv": table(header, "gas", stamps, range(72)),
            "unit_limits.csv": table(header, "g1", [stamps[h] for h in some], some),
            "line_ratings.csv": table(header, "L1", stamps[::-1], range(72, 0, -1)),
        }
    )
    assert case.load_mw[:, 1].tolist() == hourly(case.fuel_prices) == list(range(72))
    assert hourly(case.line_ratings) == list(range(1, 73))
    assert case.unit_limits.from_h.tolist() == some


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("form", ["snapshot", "ends with offsets", "zones in header"])
def test_plain_times_follow_the_clock_changes_that_the_load_shows(town, form, span):
    header, stamp, _ = FORMS[form]
    hours = hours_of(span)
    plain = hours.strftime(ISO)
    case = town(
        {
            "load.csv": table(header, "14", map(stamp, hours), range(72)),
            "fuel_prices.csv": table("start", "gas", plain, range(72)),
            "unit_limits.csv": table("Hour Ending", "g1", (hours + HOUR).strftime(ISO), range(72)),
            "outages.csv": f"unit,start,end\ng1,{plain[10]},{plain[58]}\n",
        }
    )
    assert hourly(case.fuel_prices) == hourly(case.unit_limits) == list(range(72))
    assert case.outages == (Outage("g1", 10, 58),)


@pytest.mark.parametrize("rows", [range(25), [0, 18, 19]])
def test_stamps_end_their_hours_where_those_of_the_load_are_found_to(town, rows):
    stamps = hours_of("winter").strftime(ISO)
    prices = [9 if row == 18 else 2 for row in rows]
    load = table("time", "14", stamps[1:25], range(24))
    case = town({"load.csv": load, "fuel_prices.csv": table("time", "gas", stamps[rows], prices)})
    assert hourly(case.fuel_prices, 24) == [2] * 17 + [9] + [2] * 6


@pytest.fixture
def ending(town):
    """A case from 15 January 2024 whose load, written day first, ends its hours."""
    stamps = (hours_of("winter") + HOUR).strftime("%d/%m/%Y %H:%M")
    files = {"load.csv": table("time", "14", stamps, range(72))}
    return lambda more: town(files | {"case.toml": PARIS + 'stamps_at = "end"'} | more)


@pytest.mark.parametrize(
    "text",
    [
        ",gas\n2024-01-01,3\n2024-01-16,4\n",
        "observation_date,gas\n2024-01-01 00:00,3\n2024-01-16 00:00,4\n",
        ",Trade Date,gas\n0,2024-01-01,3\n1,2024-01-16,4\n",
        "Year,Month,Day,gas\n2024,1,1,3\n2024,1,16,4\n",
        "date,gas,published\n2024-01-01,3,2023-12-31 17:00\n2024-01-16,4,2024-01-15 17:00\n",
        "day,gas\n1,3\n2,4\n",
        "time,gas\n2024-01-15 00:15,3\n2024-01-16 00:15,4\n",
    ],
)
def test_a_date_names_its_whole_day(ending, text):
    assert hourly(ending({"fuel_prices.csv": text}).fuel_prices) == [3] * 24 + [4] * 48


@pytest.mark.parametrize(
    "text",
    [
        "time,gas\n01/01/2024,3\n01/02/2024,4\n01/03/2024,5\n",
        ",gas\n2024-01,3\n2024-02,4\n2024-03,5\n",
        "month,gas\n01.2024,3\n02.2024,4\n03.2024,5\n",
        "year,month,gas\n2024,1,3\n2024,2,4\n2024,3,5\n",
    ],
)
def test_the_firsts_of_months_are_not_taken_for_days_in_a_row(ending, text):
    assert ending({"fuel_prices.csv": text}).fuel_prices.from_h.tolist() == [0, 17 * 24, 46 * 24]


@pytest.mark.parametrize(
    "text",
    [
        "unit,start,end\ng1,2024-01-15 10:00,2024-01-15 12:00\n",
        "unit,Outage Start (UTC),Outage End (UTC)\ng1,2024-01-15 09:00,2024-01-15 11:00\n",
        "unit,From,To,Time Zone\ng1,2024-01-15 04:00,2024-01-15 06:00,EST\n",
        "unit,Start Date,Start Time,End Date,End Time\ng1,15.01.2024,10:00,15.01.2024,12:00\n",
        "unit,start,end\ng1,15.01.2024 11:00 (EET/EEST),15.01.2024 13:00 (EET/EEST)\n",
    ],
)
def test_an_outage_lasts_from_one_moment_to_another(ending, text):
    case = ending({"outages.csv": text})
    assert case.outages == (Outage("g1", 10, 12),)
    assert not any("ignored" in note for note in case.notes)


def test_values_within_an_hour_are_averaged_as_the_load_is(ending):
    quarters = pd.date_range("2024-01-15 00:15", periods=96, freq="15min").strftime(ISO)
    case = ending(
        {
            "fuel_prices.csv": table("time", "gas", quarters, range(96)),
            "unit_limits.csv": "start,g1\n2024-01-15 00:00,100\n2024-01-15 01:15,500\n",
        }
    )
    assert hourly(case.fuel_prices, 3) == [1.5, 5.5, 9.5]
    assert hourly(case.unit_limits, 3) == [100, 400, 500]


def test_the_zones_that_a_series_names_come_before_the_cases(town):
    london = pd.date_range("2024-01-15", periods=24, freq="h", tz="Europe/London")
    stamps = [interval(t, " (CET/CEST)") for t in london.tz_convert("Europe/Paris")]
    files = {"load.csv": table("MTU", "14", stamps, range(24))}
    assert town(files | {"case.toml": 'timezone = "Europe/London"'}).start == london[0]


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("fuel_prices", "Week Ending,gas\n2024-01-14,3\n2024-01-21,4\n", "the day on which it"),
        ("fuel_prices", "date,period,gas\n2024-01-15,1,3\n2024-01-15,24,4\n", "how long one is"),
        ("fuel_prices", "gas,remark\n3,cheap\n", "no other holds times"),
        ("fuel_prices", "time,gas\n0,3\n,4\n", "row 3, column 'time': the cell is empty"),
        ("outages", "unit,start,end\ng1,2024-10-27 2B:00,\n", "needs its UTC offset"),
        ("outages", "unit,Planned Start,Actual Start,end\ng1,1,2,3\n", "could each be the start"),
    ],
)
def test_what_could_mean_two_hours_is_refused(ending, file, text, message):
    with pytest.raises(ValueError, match=message):
        ending({f"{file}.csv": text})
