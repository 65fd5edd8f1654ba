"""Files of prices as operators publish them, and as people save them."""

import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from markets import load_case, write_case
from markets.errors import InputError
from markets.system.prices import PriceSettings

CHICAGO = "America/Chicago"
# From the Saturday before the clocks go forward to the Monday after they go back.
HOURS = pd.date_range("2024-03-09", "2024-11-04 23:00", freq="h", tz=CHICAGO)
PRICES = np.arange(len(HOURS)) / 4


def read(path, reserves=None, **settings):
    return load_case(path, prices=PriceSettings(**settings), reserve_prices=reserves)


def saved(frame, path, **options):
    frame.to_csv(path, index=False, **options)
    return path


def two_days(**columns):
    return pd.DataFrame({"time": pd.date_range("2024-01-01", periods=48, freq="h"), **columns})


def as_ercot(place="HB_HOUSTON", prices=PRICES):
    wall = HOURS.tz_localize(None)
    return pd.DataFrame(
        {
            "Delivery Date": wall.strftime("%m/%d/%Y"),
            "Hour Ending": [f"{hour + 1:02}:00" for hour in wall.hour],
            "Repeated Hour Flag": np.where(wall.duplicated(), "Y", "N"),
            "Settlement Point": place,
            "Settlement Point Price": prices,
        }
    )


@pytest.mark.parametrize("timezone", [None, CHICAGO])
def test_a_clock_change_shifts_no_price(tmp_path, timezone):
    rows = pd.concat([as_ercot(), as_ercot("HB_WEST", -PRICES)]).sort_index(kind="stable")
    case = read(saved(rows, tmp_path / "p.csv"), location="hb_houston", timezone=timezone)
    assert case.grid.buses == ("HB_HOUSTON",)
    assert np.array_equal(case.prices.day_ahead_usd_mwh, PRICES)


@pytest.mark.parametrize("timezone", [None, CHICAGO])
def test_stamps_in_utc_give_the_same_days(tmp_path, timezone):
    rows = pd.DataFrame({"time_utc": HOURS.tz_convert("UTC"), "lmp": PRICES})
    case = read(saved(rows, tmp_path / "p.csv"), timezone=timezone)
    assert np.array_equal(case.prices.day_ahead_usd_mwh, PRICES)
    assert case.start == HOURS[0]


def test_an_ambiguous_clock_names_the_setting_that_settles_it(tmp_path):
    path = saved(pd.DataFrame({"time": HOURS.tz_localize(None), "lmp": PRICES}), tmp_path / "p.csv")
    with pytest.raises(InputError, match=r"repeats row.*prices\.timezone"):
        read(path)
    assert np.array_equal(read(path, timezone=CHICAGO).prices.day_ahead_usd_mwh, PRICES)


def test_a_zipped_workbook_with_a_sheet_a_month(tmp_path):
    rows = as_ercot()
    with pd.ExcelWriter(tmp_path / "p.xlsx") as workbook:
        pd.DataFrame({"About": ["Prices"]}).to_excel(workbook, sheet_name="Cover", index=False)
        for month, own in rows.groupby(HOURS.month):
            own.to_excel(workbook, sheet_name=str(month), index=False)
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        archive.write(tmp_path / "p.xlsx", "p.xlsx")
    for name in ("p.xlsx", "p.zip"):
        case = read(tmp_path / name)
        assert np.array_equal(case.prices.day_ahead_usd_mwh, PRICES)
        assert any("Cover" in note for note in case.notes)


def test_a_workbooks_own_dates(tmp_path):
    two_days(price=np.arange(48.0)).to_excel(tmp_path / "p.xlsx", index=False)
    case = read(tmp_path / "p.xlsx")
    assert (case.start, case.prices.day_ahead_usd_mwh[47]) == (datetime(2024, 1, 1), 47)


def test_a_broken_archive_is_bad_input(tmp_path):
    (tmp_path / "p.zip").write_text("time,price")
    with pytest.raises(InputError, match="cannot be read"):
        read(tmp_path / "p.zip")


def test_a_european_file_with_signs_in_its_cells(tmp_path):
    cells = [f"{value / 2} \u20ac".replace(".", ",") for value in range(48)]
    case = read(saved(two_days(Preis=cells), tmp_path / "p.csv", sep=";", encoding="cp1252"))
    assert np.array_equal(case.prices.day_ahead_usd_mwh, np.arange(48) / 2)
    assert any("in EUR" in note for note in case.notes)


def test_a_column_for_each_place(tmp_path):
    path = saved(two_days(north=1.0, south=2.0), tmp_path / "p.csv")
    assert set(read(path, location="South").prices.day_ahead_usd_mwh) == {2}


def test_a_kind_of_row_follows_the_place(tmp_path):
    kinds = [two_days(NODE="n", LMP_TYPE=kind, value=usd) for kind, usd in (("LMP", 9), ("MCC", 1))]
    path = saved(pd.concat(kinds), tmp_path / "p.csv")
    with pytest.raises(InputError, match=r'prices\.location = "n, LMP"'):
        read(path, location="n")
    assert set(read(path, location="n, LMP").prices.day_ahead_usd_mwh) == {9}


def test_other_files_are_laid_on_the_day_ahead_hours_and_a_folder_keeps_them(tmp_path):
    quarters = pd.date_range("2024-01-02", periods=8, freq="15min")
    saved(pd.DataFrame({"time": quarters, "price": np.arange(8.0)}), tmp_path / "rt.csv")
    saved(two_days(REGUP=3.0, RRS=4.0), tmp_path / "as.csv")
    path = saved(two_days(day_ahead=20.0, net_load_gw=2.0), tmp_path / "p.csv")
    case = read(path, {"regup": "as.csv", "fast": "as.csv:rrs"}, real_time="rt.csv")
    write_case(case, tmp_path / "case")
    for history in (case.prices, load_case(tmp_path / "case").prices):
        assert history.real_time_usd_mwh[24:26].ravel().tolist() == list(range(8))
        assert history.without_price(real_time=True).sum() == 46
        assert {name: usd[0] for name, usd in history.reserve_usd_mw.items()} == {
            "regup": 3,
            "fast": 4,
        }
        assert set(history.net_load_mw) == {2000}


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (two_days(load_mw=5.0), {}, r"no column of prices.*prices\.day_ahead"),
        (two_days(da=1.0, rt=2.0), {}, r'several columns.*prices\.day_ahead = "da"'),
        (two_days(price=1.0), {"day_ahead": "prise"}, "did you mean 'price'"),
        (two_days(node="a", price=1.0), {"location": "b"}, r"prices\.location.*no 'b'.*It has a"),
        (two_days(price=1.0), {"location": "b"}, r"prices\.location"),
        (two_days(price=1.0, currency=["EUR", "GBP"] * 24), {}, r"EUR, GBP.*prices\.currency"),
        (two_days(price=["$1", "\u20ac1"] * 24), {}, r"mixes the currencies.*prices\.currency"),
        (two_days(day_ahead_usd=1.0, real_time_eur=1.0), {}, "mix currencies"),
        (two_days(price=1.0), {"day_ahead": "price", "real_time": "price"}, "both name"),
        (two_days(price_ct_kwh=1.0), {}, "by the kWh"),
        (two_days(price=["1"] * 47 + ["high"]), {}, "row 49.*'high' is not a number"),
    ],
)
def test_a_fault_is_named_with_the_setting_that_settles_it(tmp_path, rows, settings, message):
    with pytest.raises(InputError, match=message):
        read(saved(rows, tmp_path / "p.csv"), **settings)


def test_ercots_own_files_read_unedited(outside_data):
    folder, houston = outside_data / "ercot", {"location": "HB_HOUSTON"}
    year = read(folder / "DAMLZHBSPP_2016.zip", {"regup": "DAMASMCPC_2016.zip"}, **houston).prices
    assert np.isfinite([year.day_ahead_usd_mwh, year.reserve_usd_mw["regup"]]).sum() == 2 * 8784
    assert year.reserve_usd_mw["regup"][0] == 1.85
    both = read(
        folder / "hubs_and_reserves_2024.csv",
        day_ahead="da_houston",
        real_time="RTMLZHBSPP_August_2024.csv",
        timezone=CHICAGO,
        **houston,
    ).prices
    hourly = read(folder / "houston_2022_2024.csv", day_ahead="rt_usd_mwh").prices.day_ahead_usd_mwh
    assert np.isfinite(both.real_time_usd_mwh).sum() == 31 * 96
    # The local quarters of one file average to the other's hours in UTC.
    assert np.nanmax(np.abs(both.real_time_usd_mwh.mean(axis=1) - hourly[-8784:])) < 0.01
