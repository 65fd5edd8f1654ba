"""Every public function explains its parameters, and has an example that runs."""

import doctest
import inspect

import numpy as np
import pytest

import agents.bidding
import markets.commitment
import scenarios
import simulator
from simulator import Config, charts, run
from tests.simulator.toys import town

PACKAGES = (simulator, charts, markets, markets.commitment, agents.bidding, scenarios)
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
FUNCTIONS = {
    name: each for name, each in sorted(PUBLIC.items()) if inspect.isfunction(inspect.unwrap(each))
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_names_its_parameters_and_has_an_example(name):
    text = inspect.getdoc(FUNCTIONS[name])
    assert ">>> " in text
    assert [
        each for each in inspect.signature(FUNCTIONS[name]).parameters if f"{each}:" not in text
    ] == []


@pytest.mark.filterwarnings("ignore")
def test_the_examples_run(tmp_path, monkeypatch):
    pytest.importorskip("pypsa")
    monkeypatch.chdir(tmp_path)
    markets.write_case(town(3), "case")
    run(Config(case="case", days=2), "results", report=False)
    runner = doctest.DocTestRunner()
    for name, each in sorted(PUBLIC.items()):
        names = PUBLIC | {"np": np}
        text = inspect.getdoc(each) or ""
        runner.run(doctest.DocTestParser().get_doctest(text, names, name, None, None))
    assert runner.failures == 0
    assert runner.tries > len(FUNCTIONS)
