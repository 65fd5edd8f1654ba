import pytest

from simulator import audit_results, run
from tests.simulator.toys import quick

AT_COST = {"thermal.policy": "fixed", "storage.strategy": "competitive"}


@pytest.fixture
def simulate(tmp_path):
    """Runs a case at cost, unless settings say otherwise, and audits what it stored."""
    runs = []

    def simulated(case, **settings):
        runs.append(tmp_path / f"run{len(runs)}")
        settings = {key.replace("__", "."): value for key, value in settings.items()}
        results = run(quick(**AT_COST | settings), runs[-1], case=case, report=False)
        assert audit_results(runs[-1]) == len(results.days)
        return results

    return simulated
