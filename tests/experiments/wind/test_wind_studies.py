import pandas as pd
import pytest


def test_wind_study(study, tmp_path):
    study("wind")
    table = pd.read_csv(tmp_path / "generators.csv", index_col="model")
    assert table.crps["ensemble"] < table.crps["raw forecast"]
    assert table.coverage_90["ensemble, members alone"] < table.coverage_90["ensemble"]


def test_reduction_study(study, tmp_path):
    study("reduction")
    assert all((tmp_path / f"table_3_{number}.csv").exists() for number in range(11, 17))
    distances = pd.read_csv(tmp_path / "table_3_13.csv", index_col="selection")
    assert distances.loc["width 10"].values == pytest.approx(distances.loc["forward"], rel=0.01)
