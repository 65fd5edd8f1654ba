import csv

import numpy as np
import pandas as pd

from experiments.common.output import save_table
from markets import write_case
from simulator import Config, sweep
from simulator.commands._scenario_files import write_table
from simulator.common.spreadsheet import csv_text
from tests.helpers import battery, system, unit


def cells(path):
    with path.open(newline="", encoding="utf-8") as file:
        return {cell for row in csv.reader(file) for cell in row}


def test_text_is_guarded_in_any_kind_of_column_and_numbers_are_not():
    table = pd.DataFrame(
        {"=a": ["=1", "b"], "mixed": [-1, "-x"], "kind": pd.Categorical(["@c", None]), "n": [-2, 3]}
    )
    assert csv_text(table).splitlines() == ["'=a,mixed,kind,n", "'=1,-1,'@c,-2", "b,'-x,,3"]
    assert table.iloc[0, 0] == "=1"


def test_no_file_of_a_what_if_holds_a_formula(tmp_path):
    load = {"=1+1": [50] * 24, "b": [0] * 24}
    units = [unit("g", "=1+1", 100, 10, owner="@owner")]
    write_case(system(units, load, storage=[battery(bus="b")]), tmp_path / "case")
    config = Config(case=tmp_path / "case", storage={"strategy": "competitive"})
    sweep(config, tmp_path / "out", {"storage.devices.es.bus": ["b", "=1+1"]}, workers=1)
    files = list((tmp_path / "out").glob("*.csv"))
    assert len(files) == 5
    for path in files:
        assert "'=1+1" in cells(path)
        assert not {"=1+1", "@owner"} & cells(path)


def test_scenario_files_and_studies_guard_their_text(tmp_path):
    write_table(tmp_path / "s.csv", ["band", "=farm_0"], [("lower",)], np.array([[-1.5]]))
    assert cells(tmp_path / "s.csv") == {"band", "'=farm_0", "lower", "-1.5"}
    save_table(pd.DataFrame({"case": ["+mine"]}), tmp_path, "study")
    assert cells(tmp_path / "study.csv") == {"case", "'+mine"}
