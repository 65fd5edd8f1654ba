import gzip
from math import inf

import pytest

from markets.readers import load_case
from markets.system import size_limits
from markets.system.case import Generator, Plant
from markets.system.grid import Line
from markets.system.storage import Storage


def test_a_small_folder_gets_the_documented_defaults(folder):
    case = load_case(folder())
    assert (case.name, case.days, case.repeats, case.rating_scale) == ("town", 2, False, 1)
    assert case.grid.lines == (
        Line("L1", "1", "14", 0.014, 1750),
        Line("L2", "14", "Zürich", 0.211, inf),
        Line("L3", "1", "Zürich", 0.085, inf),
    )
    assert case.generators == (
        Generator("g1", "1", "g1", (600, 600), (12.345, 20), ramp_up_mw_h=30.5),
        Generator("g2", "14", "g2", (76.5,), (-5.25,)),
    )
    assert case.storage == (Storage("es", "14", "storage", 10, 40, 20, 0.9, 0.9, 0),)
    assert case.farms == (Plant("w1", "14", "wind", 300),)
    assert case.load_mw[3].tolist() == [0, 1003, 4.5]
    assert case.wind_mw[47].tolist() == [117.5]
    assert case.wind_actual_mw is None
    assert case.notes == ()


def each_row(text, change):
    return "".join(change(number, row) + "\n" for number, row in enumerate(text.splitlines()))


def continental(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": continental,
    "thousands points": lambda text: continental(text).replace("1200", "1.200"),
    "quoted thousands": lambda text: text.replace("1200", '"1,200.00"'),
    "tabs": lambda text: text.replace(",", "\t"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "Windows": lambda text: continental(text).replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "headers": lambda t: each_row(t, lambda n, r: r if n else r.upper().replace("_", " ")),
    "padding": lambda text: text.replace(",", " , "),
    "titles": lambda text: 'sep=,\nMy system, "2024"\nDate,today\n\n' + text,
    "empty rows": lambda text: each_row(text, lambda _, row: row + "\n\n" + "," * row.count(",")),
    "extra column": lambda t: each_row(t, lambda n, row: row + (",fine" if n else ",remark")),
    "index column": lambda t: each_row(t, lambda n, row: f"{n - 1 if n else ''},{row}"),
    "all quoted": lambda t: each_row(t, lambda _, row: '"{}"'.format(row.replace(",", '","'))),
    "no last line end": str.rstrip,
    "true minus": lambda text: text.replace("-", "\u2212"),
    "decomposed accents": lambda text: text.replace("ü", "u\u0308"),
}


@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them_give_the_same_case(way, folder, clean, assert_same):
    saved = {name: SAVED[way](text) for name, text in clean.items()}
    assert_same(load_case(folder(saved)), load_case(folder()), but=["notes"])


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("buses.csv", "1\n14\n", "1.0\n14.0\n"),
        ("buses.csv", "1\n14\n", "1,00\n14,00\n"),
        ("lines.csv", "L1,1,14,", "L1,1.0,14.0,"),
        ("load.csv", "Zürich,14", "Zürich,14.0"),
        ("load.csv", "Zürich,14", "Zürich,1.4E+01"),
    ],
)
def test_a_spreadsheets_decimals_name_the_same_bus(file, old, new, folder, clean, assert_same):
    assert old in clean[file]
    assert_same(load_case(folder({file: clean[file].replace(old, new)})), load_case(folder()))


def test_file_names_may_be_in_any_letter_case(folder, clean):
    case = load_case(folder({"storage.csv": None, "Storage.CSV": clean["storage.csv"]}))
    assert len(case.storage) == 1


def test_all_problems_are_listed_with_their_places(folder, clean, refusal):
    files = {
        "generators.csv": (
            "Units\n\ngenerator,bus,pmax_mw,Cost1 USD/MWh,Cost2 USD/MWh\n"
            "g1,99,100,10,20\n\ng1,1,NaN,10,20\nw1,1,50,30,20\n"
        ),
        "lines.csv": clean["lines.csv"].replace("0.211", "0").replace("L3,1,", "L3,Zürich,"),
        "wind.csv": clean["wind.csv"].replace("\n5,12.5", "\n5,301").replace("\n7,17.5", "\n7,"),
    }
    assert sorted(refusal(folder(files)).splitlines()[1:]) == [
        "- generators.csv, row 4, column 'bus': unknown bus '99'",
        "- generators.csv, row 6, column 'generator': "
        "duplicate name: 'g1' is already among the generators",
        "- generators.csv, row 6, column 'pmax_mw': 'NaN' is not a number",
        "- generators.csv, row 7, column 'Cost2 USD/MWh': "
        "20 is below 30 (block costs may not fall)",
        "- lines.csv, row 3, column 'x_pu': "
        "the reactance is zero: merge the two buses, or give it a small value",
        "- lines.csv, row 4, column 'to_bus': it runs from bus 'Zürich' to itself",
        "- wind.csv, row 7, column 'w1': 301 MW is above the capacity of 300 MW",
        "- wind.csv, row 9, column 'w1': the cell is empty",
        "- wind_farms.csv, row 2, column 'farm': "
        "duplicate name: 'w1' is already among the generators",
    ]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("load.csv", "Zürich", "Zurich", "unknown bus 'Zurich' (did you mean 'Zürich'?)"),
        ("load.csv", "Zürich", "14.0", "'14' has a column already"),
        ("load.csv", "47,70.5,1047\n", "", "too short, with 23 of 24 hours"),
        ("load.csv", "\n3,4.5,", "\n3,4,5,", "row 5: it has 4 cells under a header of 3"),
        ("load.csv", "1003", "inf", "row 5, column '14': inf is not a finite number"),
        ("wind.csv", "w1", "w2", "there is no column for 'w1'"),
        ("wind.csv", "\n1,2.5", "\n1,-2.5", "row 3, column 'w1': -2.5 MW is negative"),
        ("buses.csv", "\n1\n", "\n1\n14.0\n", "row 4, column 'bus': duplicate name: '14'"),
        ("lines.csv", "x_pu", "reactance", "column 'x_pu': the header lacks this column"),
        ("lines.csv", "1750", "n/a", "row 2, column 'rating_mw': 'n/a' is not a number"),
        ("lines.csv", "L3,1", 'L3,"1', "row 4: a quotation mark is never closed"),
        ("generators.csv", "ramp_up_mw_h", "ramp_up", "rename it to 'ramp_up_mw_h'"),
        ("generators.csv", "ramp_up_mw_h", "pmax_mw", "has this column twice"),
        ("generators.csv", "cost2_", "cost3_", "'cost2_usd_mwh': the header lacks"),
        ("generators.csv", "cost2_", "cost_", "not both"),
        ("generators.csv", "-5.25,,", ",3,", "row 3, column 'cost1_usd_mwh': the cell is empty"),
        ("generators.csv", "76.5", "-76.5", "row 3, column 'pmax_mw'"),
        ("storage.csv", "10,40", '10,"1,200"', "'1,200' could be 1.2 or 1200"),
        ("storage.csv", "h\nes,14,10,40", "h,charge_efficiency\nes,14,10,40,90", "90 % is 0.9"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(file, old, new, message, folder, clean, refusal):
    assert old in clean[file]
    assert message in refusal(folder({file: clean[file].replace(old, new)}))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"wind.csv": None}, "wind.csv: it does not exist"),
        ({"wind_farms.csv": None}, "wind.csv: it needs wind_farms.csv"),
        ({"storage.csv": None, "storages.csv": "x"}, "save it as storage.csv"),
        ({"lines.csv": ""}, "lines.csv: it is empty"),
        ({"buses.csv": "bus\n"}, "buses.csv: there is no bus"),
        ({"load.csv": b"PK\x03\x04..."}, "save it as CSV"),
        ({"load.csv": b"time\x00\x00\x00"}, "binary data"),
        ({"load.csv": b"\x1f\x8b\x08"}, "cannot be read"),
        ({"load.csv": "time,14\n"}, "no rows under its header"),
        ({"wind_actual.csv": "time,w1\n" + "".join(f"{h},1\n" for h in range(24))}, "same days"),
        ({"case.toml": "repeat = true"}, "repeat: unknown setting (did you mean 'repeats'?)"),
        ({"case.toml": "timezone = 'Mars'"}, "'Mars' is unknown"),
        ({"case.toml": "notes = " + "[" * 5000 + "]" * 5000}, "more than 50 deep"),
        ({"case.toml": "rating_scale = " + "9" * 5000}, "more than 300 digits"),
        ({"case.toml": "name = "}, "not valid TOML"),
    ],
)
def test_a_wrong_folder_is_refused_with_the_cause(files, message, folder, refusal):
    assert message in refusal(folder(files))


def test_a_total_is_ignored_only_if_it_is_the_total(folder, refusal):
    def load(total, name="Total"):
        rows = "".join(f"{h},1.4,2.3,{total}\n" for h in range(48))
        return folder({"load.csv": f"time,1,14,{name}\n{rows}"})

    for path in (load(3.7), load(3.8), load(4), load(""), load(3.7, "ERCOT")):
        assert load_case(path).load_mw[0].tolist() == [1.4, 2.3, 0]
    assert "row 2, column 'Total': 3.9 is not the sum of the buses, 3.7" in refusal(load(3.9))
    assert "unknown bus 'ERCOT'" in refusal(load(3.9, "ERCOT"))
    assert "did you mean 'Zürich'" in refusal(load(3.7, "Zurich"))


def test_rounded_blocks_are_scaled_to_the_maximum(folder, refusal):
    def units(size):
        header = "generator,bus,pmax_mw,cost1_usd_mwh,cost2_usd_mwh,cost3_usd_mwh"
        text = f"{header},block1_mw,block2_mw,block3_mw\ng,1,100,1,2,3,{size},{size},{size}\n"
        return folder({"generators.csv": text})

    case = load_case(units(33.3))
    assert case.generators[0].block_mw == pytest.approx([100 / 3] * 3)
    assert "scaled from 99.9 to 100 MW" in case.notes[0]
    assert "the blocks reach 99.3 MW" in refusal(units(33.1))


@pytest.mark.parametrize("word", ["inf", "Infinity", "unlimited", "1e20"])
def test_an_unlimited_unit_gets_twice_what_the_case_can_take(word, folder, refusal):
    header = "generator,bus,pmax_mw,cost1_usd_mwh,cost2_usd_mwh,block1_mw\n"
    case = load_case(folder({"generators.csv": f"{header}a,1,{word},5,,\nb,1,{word},5,9,30\n"}))
    ample_mw = 2 * (1047 + 70.5 + 10)  # the peak load, and the storage
    assert [unit.block_mw for unit in case.generators] == [(ample_mw,), (30, ample_mw)]
    assert "'a' has no limit, and is given 2,255 MW" in case.notes[0]
    unsized = folder({"generators.csv": f"{header}a,1,{word},5,9,\n"})
    assert "the size of each block but its last" in refusal(unsized)


def test_files_and_tables_that_add_nothing_are_noted(folder):
    files = {
        "batteries.csv": "name,mw\nb,5\n",
        "README.txt": "About this case",
        "storage.csv": "storage,bus,power_mw,energy_mwh\n",
        "wind_farms.csv": "farm,bus,capacity_mw\n",
    }
    assert load_case(folder(files)).notes == (
        "batteries.csv is not read: it is no file of a case.",
        "storage.csv: it has a header alone, so the case has no storage.",
        "wind_farms.csv: it has a header alone, so the case has no farms.",
        "wind.csv is not read, as the case has no farms.",
    )


def test_likely_slips_are_noted(folder, clean):
    files = {
        "wind.csv": "time,w1,w9\n" + "".join(f"{h},1,2\n" for h in range(24)),
        "buses.csv": clean["buses.csv"] + "Source: the operator\n",
        "generators.csv": clean["generators.csv"].replace("ramp_up_mw_h", "pmin_mw"),
    }
    case = load_case(folder(files))
    assert case.days == 1
    assert case.notes == (
        "wind.csv: ignored columns: w9.",
        "wind.csv is the shortest series, so the case ends with day 0.",
        "No line reaches 1 of the buses, such as 'Source: the operator'.",
    )


def test_a_column_of_errors_is_summed_up(folder, refusal):
    message = refusal(folder({"wind.csv": "time,w1\n" + "".join(f"{h},x\n" for h in range(48))}))
    assert len(message.splitlines()) == 21
    assert message.endswith("'x' is not a number (and 28 more like it)")


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_FILE_BYTES", 200, "bytes, and the limit is 200"),
        ("MAX_BUSES", 2, "3 buses, and the limit is 2"),
        ("MAX_BRANCHES", 2, "3 lines and links"),
        ("MAX_UNITS", 3, "4 units"),
        ("MAX_SERIES_DAYS", 1, "2 days, and the limit is 1"),
        ("MAX_SERIES_VALUES", 100, "the limit is 100"),
    ],
)
def test_past_a_limit_the_answer_is_a_refusal(limit, value, message, folder, refusal, monkeypatch):
    monkeypatch.setattr(size_limits, limit, value)
    assert message in refusal(folder())


def test_the_size_limit_holds_after_unpacking(folder, refusal, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_FILE_BYTES", 2000)
    assert "when unpacked" in refusal(folder({"load.csv": gzip.compress(b"\n" * 100_000)}))


def test_unknown_sources_get_a_hint(folder, refusal):
    path = folder()
    assert "did you mean 'rts24'?" in refusal("rts-24")
    assert "did you mean 'rts-gmlc'?" in refusal("RTS_GMLC")
    assert f"did you mean {path}?" in refusal(path.parent)
    assert "name its folder" in refusal(path / "buses.csv")
