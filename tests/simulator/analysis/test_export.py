import csv
import io

import pandas as pd
import pytest

from simulator.analysis.export import export_csv
from simulator.analysis.market_power import market_power
from simulator.common.spreadsheet import csv_text
from tests.simulator.analysis_cases import pocket, simulate


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@x", "\t1", "\r1", "  =1", "\uff1d1"])
def test_a_name_that_begins_like_a_formula_stays_text(name):
    table = pd.DataFrame({"name": [name, "a-b", "x\r=1,=2"], "usd": [-1.5, 2, 3]})
    rows = list(csv.reader(io.StringIO(csv_text(table), newline="")))
    assert rows[1:] == [[f"'{name}", "-1.5"], ["a-b", "2.0"], ["x\r=1,=2", "3.0"]]
    assert table["name"][0] == name


def test_every_table_comes_out_whole(tmp_path):
    names = ("a", "b", "ab", "far", "local", "es", "=SUM(1,2)")
    results = simulate(pocket(11, names), tmp_path)  # more days than one part holds
    market_power(results)
    paths = {path.stem: path for path in export_csv(tmp_path)}
    for name in results.tables:
        stored = results.table(name).replace("=SUM(1,2)", "'=SUM(1,2)")
        exported = pd.read_csv(paths[name])
        pd.testing.assert_frame_equal(exported, stored, check_dtype=False, check_index_type=False)
    assert pd.read_csv(paths["summary"])["days"][0] == 11
    assert len(pd.read_csv(paths["market_power_hours"])) == 11 * 24 * 4
    for path in (paths["market_power_hours"], tmp_path / "market_power" / "owners.csv"):
        assert "'=SUM(1,2)" in set(pd.read_csv(path)["owner"])


def test_the_command_replaces_nothing_unasked(tmp_path, gridbid):
    simulate(pocket(1), tmp_path / "run")
    (tmp_path / "prices.csv").write_text("mine")
    command = ["export", tmp_path / "run", "--out", tmp_path]
    assert "--overwrite" in gridbid(*command).err
    assert "'prices'" in gridbid(*command, "--table", "price").err
    assert [path.read_text() for path in tmp_path.glob("*.csv")] == ["mine"]
    assert gridbid(*command, "--table", "prices", "--overwrite").status == 0
    assert len(pd.read_csv(tmp_path / "prices.csv")) == 48
