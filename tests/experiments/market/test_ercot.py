import pandas as pd
import pytest


def test_foresight_agrees_with_an_independent_program(study, tmp_path, outside_data):
    study("ercot", "--data", outside_data / "ercot", "--workers", 1)
    years, entry = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("day_ahead", "entry"))
    assert list(years["perfect foresight"]) == pytest.approx(
        list(years["independent LP"]), rel=1e-6
    )
    assert entry["competitive, with foresight"].is_monotonic_decreasing
    assert "within 0.0000 $/MWh" in (tmp_path / "summary.md").read_text()
