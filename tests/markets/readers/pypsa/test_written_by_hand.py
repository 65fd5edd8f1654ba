import pandas as pd
import pytest

from markets import load_case
from simulator import InputError

STAMPS = pd.date_range("2024-03-01", periods=24, freq="h")


def write(folder, times):
    (folder / "buses.csv").write_text("name\nmill\n")
    (folder / "generators.csv").write_text("name,bus,p_nom,marginal_cost\nengine,mill,90,7\n")
    (folder / "loads.csv").write_text("name,bus\nlooms,mill\n")
    pd.DataFrame({"looms": range(24)}, times).to_csv(folder / "loads-p_set.csv")


@pytest.mark.parametrize("times", [range(24), range(1, 25), STAMPS])
def test_without_snapshots_the_series_give_them(tmp_path, times):
    write(tmp_path, times)
    assert load_case(tmp_path).load_mw[:, 0].tolist() == list(range(24))


def test_a_series_of_another_length_is_named(tmp_path):
    write(tmp_path, STAMPS)
    pd.DataFrame({"engine": [0.5] * 20}, STAMPS[:20]).to_csv(tmp_path / "generators-p_max_pu.csv")
    with pytest.raises(InputError, match=r"generators-p_max_pu\.csv has 20 rows"):
        load_case(tmp_path)
