from datetime import datetime
from math import inf

import numpy as np
import pytest

from markets import Outage, load_case, write_case
from markets.errors import InputError

BURNING = (
    "generator,bus,pmax_mw,cost1_usd_mwh,cost2_usd_mwh,fuel,heat_rate_mmbtu_mwh,co2_t_mwh\n"
    "g1,1,1200,2,3,gas,7,0.4\ng2,14,76.5,4,,coal,10,\n"
)
DATED = {"case.toml": 'start = 2024-03-31\ntimezone = "Europe/Paris"\n', "generators.csv": BURNING}


def test_a_year_is_read_by_stamp_or_number_and_written_back(folder, tmp_path, assert_same):
    files = {
        "buses.csv": "bus,x,y\n1,8.5,47\n14,,\nZürich,8.54,47.37\n",
        "outages.csv": "unit,start,end,available_mw\n"
        "G1,31.03.2024 05:20,2024-04-01,600\nes,30,,\nw1,2024-03-31T01:00Z,3,100\n",
        "fuel_prices.csv": "month,Gas,coal\n2024-04,4.5,\n2024-02,2,1\nMar 2024,3,1.5\n",
        "line_ratings.csv": "time,L1\n0,1750\n12,900\n",
    }
    case = load_case(folder(DATED | files))
    # The clocks skip an hour on the first day, so 05:20 is in hour 4 and midnight is hour 23.
    assert case.outages == (
        Outage("g1", 4, 23, 600),
        Outage("es", 30, inf, 0),
        Outage("w1", 2, 3, 100),
    )
    assert case.fuel_prices.names == ("gas", "coal")
    assert case.fuel_prices.at(np.array([0, 22, 23])).tolist() == [[3, 1.5], [3, 1.5], [4.5, 1.5]]
    assert case.coordinates == {"1": (8.5, 47), "Zürich": (8.54, 47.37)}
    write_case(case, tmp_path)
    assert_same(case, load_case(tmp_path))
    assert load_case(tmp_path).start.tzinfo.key == "Europe/Paris"


def test_outages_count_hours_as_the_load_does(folder, clean):
    def from_one(text):
        header, *rows = text.splitlines()
        return "\n".join([header, *(f"{h + 1},{r.partition(',')[2]}" for h, r in enumerate(rows))])

    files = {name: from_one(clean[name]) for name in ("load.csv", "wind.csv")}
    case = load_case(folder(files | {"outages.csv": "unit,start,end\ng1,1,3\n"}))
    assert case.outages == (Outage("g1", 0, 2),)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("outages", "unit,start,end\ng3,0,5\n", "row 2, column 'unit': unknown unit 'g3'"),
        ("outages", "unit,start,end\ng1,5,5\n", "column 'end': it must come after the start"),
        ("outages", "unit,start,end\ng1,01/04/2024,\n", "could be two dates"),
        ("outages", "unit,start,end\ng1,soon,\n", "'soon' is neither an hour number nor"),
        ("fuel_prices", "time,gass\n0,3\n", "has the fuel 'gass' (did you mean 'gas'?)"),
        ("fuel_prices", "time,gas\n2024-04-01,3\n", "the first row is 23 h after the case's start"),
        ("fuel_prices", "time,gas\n0,\n5,3\n", "the case's first hour needs a value"),
        ("fuel_prices", "time,gas\n0,3\n0,4\n", "another row is in the same hour"),
        ("unit_limits", "time,g1\n0,5\n7,-1\n", "row 3, column 'g1': -1 is negative"),
        ("line_ratings", "time,L2\n0,5\n", "no line or link with a rating is named 'L2'"),
        ("line_ratings", "time,L1\n0,0\n", "it must be above 0"),
    ],
)
def test_a_fault_is_named(folder, refusal, file, text, message):
    assert message in refusal(folder(DATED | {f"{file}.csv": text}))


def test_stamps_need_a_calendar(folder, refusal):
    files = {"outages.csv": "unit,start,end\ng1,2024-01-31,\n"}
    assert "the series have no dates" in refusal(folder(files))


def test_what_would_leave_fuel_free_is_noted(folder):
    misspelt = BURNING.replace("co2_t_mwh", "co2_mwh")
    notes = " ".join(load_case(folder({"generators.csv": misspelt, "fuel_price.csv": ""})).notes)
    assert "no fuel cost, for coal, gas" in notes
    assert "co2_mwh (did you mean 'co2_t_mwh'?)" in notes
    assert "did you mean fuel_prices.csv?" in notes


def test_rts_gmlc_has_its_fuels_calendar_and_places():
    case = load_case("rts-gmlc")
    turbine = case.generators[0]  # 13,114 Btu/kWh at 8 MW, then 4 MW at each further rate
    burnt_mmbtu = 8 * 13.114 + 4 * (9.456 + 9.476 + 10.352)
    assert (turbine.fuel, turbine.forced_outage_rate, turbine.repair_h) == ("Oil", 0.1, 50)
    assert turbine.co2_t_mwh * 20 == pytest.approx(burnt_mmbtu * 160 * 0.45359237 / 1000)
    assert case.start == datetime(2020, 1, 1)
    assert case.coordinates["101"] == pytest.approx((-113.8356, 33.3961), abs=1e-4)


def test_a_spreadsheets_day_numbers_are_dates_and_its_remarks_are_ignored(folder):
    """Day 45382 is 31 March 2024."""
    files = {
        "case.toml": "start = 2024-03-31\n",
        "outages.csv": "unit,start,end\ng1,45382.25,45383.1666666667\n",
        "fuel_prices.csv": "day,gas,coal,Remarks\n45382,2,1,checked\n45383,3,1,\n",
    }
    case = load_case(folder(DATED | files))
    assert case.outages == (Outage("g1", 6, 28),)
    assert case.fuel_prices.from_h.tolist() == [0, 24]
    assert any("ignored columns: Remarks" in note for note in case.notes)


def test_nan_in_an_optional_column_is_named(folder):
    with pytest.raises(InputError, match="row 2, column 'available_mw'"):
        load_case(folder({"outages.csv": "unit,start,end,available_mw\ng1,1,2,NaN\ng1,4,5,2.5\n"}))
