import pandas as pd
import pytest


@pytest.mark.filterwarnings("ignore")
def test_no_plan_beats_perfect_foresight_and_the_daily_rule_is_dearest(study, tmp_path):
    study("reservoir")
    above = pd.read_csv(tmp_path / "reservoir.csv", index_col="lake")["above_foresight_percent"]
    assert above["planned, with later wind known"] == pytest.approx(0, abs=0.01)
    assert above.min() > -1e-4
    assert above["each day ends as it began"] > above["planned, with later wind known"]
