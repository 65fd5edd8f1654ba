from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from markets.errors import InputError
from markets.readers import load_case, read_numbers, read_series

PARIS = ZoneInfo("Europe/Paris")


def moments(start, count, minutes=60):
    return [start + timedelta(minutes=minutes * step) for step in range(count)]


def table(times, header="time,w1"):
    return header + "\n" + "".join(f"{time},{value}\n" for value, time in enumerate(times))


def paris(first_day, hours):
    """The clocks of Paris, hour by hour from a local midnight."""
    start = first_day.replace(tzinfo=PARIS).astimezone(UTC)
    return [moment.astimezone(PARIS) for moment in moments(start, hours)]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "wind.csv").write_text(text, encoding="utf-8")
        return tmp_path / "wind.csv"

    return write


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H.%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M",
        '"%A, %B %d, %Y %I:%M %p"',
        "%Y%m%d%H",
        "%Y%m%dT%H%M%S",
    ],
)
def test_date_spellings_over_a_leap_day(spelling, file):
    start = datetime(2024, 2, 28)
    series = read_series(file(table(f"{at:{spelling}}" for at in moments(start, 72))))
    assert (series.start, series.notes) == (start, ())
    assert series.values[:, 0].tolist() == list(range(72))


DAYS = ("2024-03-01", "2024-03-02")


@pytest.mark.parametrize(
    "text",
    [
        table(45352 + hour / 24 for hour in range(48)),
        table(f"{day} {hour:02}:00" for day in DAYS for hour in range(1, 25)),
        table((f"{day},{hour}" for day in DAYS for hour in range(1, 25)), "Date,Hour,w1"),
        table((f"{day},{hour}:00" for day in DAYS for hour in range(24)), "Date,Time,w1"),
        table(f"{day} {hour}:00".removesuffix(" 0:00") for day in DAYS for hour in range(24)),
        "time,w1\n" + "".join(f"{DAYS[h // 24]} {h % 24}:00,{h}\n" for h in reversed(range(48))),
    ],
    ids=["serial days", "to 24:00", "date and hour", "date and time", "bare midnight", "reversed"],
)
def test_other_ways_to_give_the_time(text, file):
    series = read_series(file(text))
    assert (series.names, series.start) == (("w1",), datetime(2024, 3, 1))
    assert series.values[:, 0].tolist() == list(range(48))


def test_day_against_month_is_settled_only_by_evidence_or_by_the_user(file):
    one_day = file(table(f"01/02/2024 {hour}:00" for hour in range(24)))
    with pytest.raises(InputError, match=r"row 2.*2024-02-01 or 2024-01-02: set date_order"):
        read_series(one_day)
    assert read_series(one_day, date_order="dmy").start == datetime(2024, 2, 1)
    assert read_series(one_day, date_order="mdy").start == datetime(2024, 1, 2)
    two_days = file(table(f"0{day}/02/2024 {hour}:00" for day in (1, 2) for hour in range(24)))
    assert read_series(two_days).start == datetime(2024, 2, 1)
    assert "'dmy'" in read_series(two_days).notes[0]
    with pytest.raises(InputError, match="a gap of 720 h"):
        read_series(two_days, date_order="mdy")


@pytest.mark.parametrize(
    ("first_day", "hours", "kept", "message"),
    [
        (datetime(2024, 3, 30), 71, 48, "row 28, column 'time': a gap of 1 h since row 27"),
        (datetime(2024, 10, 26), 73, 72, "row 29, column 'time': it repeats row 28's time"),
    ],
)
def test_a_clock_change_needs_a_zone_or_offsets(first_day, hours, kept, message, file):
    local = file(table(f"{at:%Y-%m-%d %H:%M}" for at in paris(first_day, hours)))
    with pytest.raises(InputError, match=f"{message}.*time zone"):
        read_series(local)
    zoned = read_series(local, timezone="Europe/Paris")
    offsets = read_series(file(table(at.isoformat() for at in paris(first_day, hours))))
    in_utc = file(table(at.astimezone(UTC).isoformat() for at in paris(first_day, hours)))
    for series in (zoned, offsets, read_series(in_utc, timezone="Europe/Paris")):
        assert series.values[:, 0].tolist() == list(range(kept))
        assert series.start == first_day.replace(tzinfo=PARIS)
        assert f"{hours - kept} h are left over" in series.notes[0]


def test_an_hour_that_the_zone_skips_is_refused(file):
    with pytest.raises(InputError, match="2024-03-31 02:00 does not exist in Europe/Paris"):
        read_series(file(table(moments(datetime(2024, 3, 31), 24))), timezone="Europe/Paris")


def test_quarter_hours_are_averaged_with_a_note(file):
    series = read_series(file(table(moments(datetime(2024, 1, 1), 96, minutes=15))))
    assert series.values[:, 0].tolist() == [4 * hour + 1.5 for hour in range(24)]
    assert series.notes == ("wind.csv: 15-minute values are averaged.",)


NEW_YEAR = datetime(2024, 1, 1)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 1, 2, 4, 5], "row 5, column 'time': a gap of 1 h since row 4"),
        ([0, 1, 1, 2], "row 4, column 'time': it repeats row 3's time"),
        (range(5, 29), "start at 0 or 1"),
        ([0, 1, "", 3], "row 4, column 'time': the cell is empty"),
        (moments(datetime(2024, 1, 1, 1), 23), "starts at 01:00.*stamps_at"),
        (moments(NEW_YEAR, 24, minutes=120), "120 minutes apart"),
        (moments(NEW_YEAR, 95, minutes=15), "only 3 of its 4 rows"),
        ([*moments(NEW_YEAR, 5), "2024-01-01 05:10"], "row 7.*off the file's step"),
        ([*moments(NEW_YEAR, 5), "2024-01-01 05:00Z"], "only some stamps have a UTC offset"),
        (moments(datetime(2024, 2, 28), 24) + moments(datetime(2024, 3, 1), 24), "leap day"),
        (["2024-01-01 00:00+99:00"], "row 2.*is neither"),
        (["2023-02-28 23:00", "2023-02-29 00:00"], "row 3.*'2023-02-29 00:00' is neither"),
        (["13/01/2024 00:00", "13/01/2024 01:00", "01/13/2024 02:00"], "row 4.*no date in"),
    ],
)
def test_wrong_times_are_never_shifted(times, message, file):
    with pytest.raises(InputError, match=message):
        read_series(file(table(times)))


def test_series_of_one_case_must_start_together(folder, refusal):
    load = {"load.csv": table(moments(NEW_YEAR, 24), "time,14")}
    later = table(moments(datetime(2024, 1, 2), 24))
    message = refusal(folder({**load, "wind.csv": later}))
    assert "wind.csv, row 2, column 'time': it starts at 2024-01-02" in message
    in_utc = table(moments(NEW_YEAR.replace(tzinfo=UTC), 24))
    assert "set timezone" in refusal(folder({**load, "wind.csv": in_utc}))
    assert load_case(folder({**load, "wind.csv": in_utc}), timezone="UTC").days == 1
    assert "count from 1" in refusal(folder({"wind.csv": table(range(1, 49))}))
    assert "wind.csv has no dates" in load_case(folder(load)).notes[0]


def test_case_toml_gives_the_date_order(folder, refusal):
    load = {"load.csv": table((f"01/02/2024 {hour}:00" for hour in range(24)), "time,14")}
    assert "date_order" in refusal(folder(load))
    assert load_case(folder({**load, "case.toml": "date_order = 'dmy'"})).days == 1


def test_gaps_become_nan_and_keep_every_hour_in_place(file):
    text = "when,mw,site\n2024-01-01 02:00,5,a\n2024-01-01 03:00,NA,a\n2024-01-01 04:00,6,a\n"
    series = read_series(file(text + "2024-01-02 01:00,7,a\n"), gaps=True)
    assert (series.names, series.values.shape) == (("mw",), (48, 1))
    known = np.flatnonzero(~np.isnan(series.values[:, 0]))
    assert dict(zip(known, series.values[known, 0], strict=True)) == {2: 5, 4: 6, 25: 7}
    with pytest.raises(InputError, match="row 3, column 'mw': 'oops' is not a number"):
        read_series(file(text.replace("NA", "oops")), gaps=True)


def test_a_measured_history_agrees_with_pandas(outside_data):
    import pandas as pd

    path = outside_data / "wind" / "la_haute_borne_hourly.csv.gz"
    series = read_series(path, gaps=True)
    frame = pd.read_csv(path, index_col=0, parse_dates=True)
    hours = pd.date_range(frame.index[0].normalize(), periods=len(series.values), freq="h")
    assert np.isnan(series.values).any()
    np.testing.assert_allclose(series.values, frame.reindex(hours)[list(series.names)])


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\n1.5,2,3\n4,5,6.25\n",
        "Scenarios of May\n\n0,1,2\n1.5,2,3\n4,5,6.25\n",
        "0;1;2\n1,5;2;3\n4;5;6,25\n",
        ",0,1,2\n0,1.5,2,3\n1,4,5,6.25\n",
    ],
)
def test_plain_numbers(text, file):
    header, values = read_numbers(file(text))
    assert (header, values.tolist()) == (("0", "1", "2"), [[1.5, 2, 3], [4, 5, 6.25]])


def test_a_first_row_of_values_is_not_taken_for_a_header(file):
    with pytest.raises(InputError, match="row 1: this row holds values"):
        read_numbers(file("1.5,2,3\n4,5,6\n"))
    with pytest.raises(InputError, match="row 1: this row holds values"):
        read_series(file("0,7\n1,5\n2,6\n"))
