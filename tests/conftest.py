import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from markets.rts import wind_shapes
from scenarios import WindHistory
from simulator.cli import main


def pytest_addoption(parser):
    parser.addoption("--seeds", default="0:12", help="FIRST:END of the random markets.")
    parser.addoption("--starts", default=1, type=int, help="Start days for each strategy.")


def pytest_generate_tests(metafunc):
    if "market_seed" in metafunc.fixturenames:
        first, end = map(int, metafunc.config.getoption("seeds").split(":"))
        metafunc.parametrize("market_seed", range(first, end))
    if "season" in metafunc.fixturenames:
        starts = metafunc.config.getoption("starts")
        metafunc.parametrize("season", [number / starts for number in range(starts)])


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    os.environ["GRIDBID_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def outside_data():
    """Published cases and measurements that the project may read but does not hold."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("GRIDBID_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("needs the outside data; set GRIDBID_TEST_DATA to its folder")
    return folder


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def gridbid(capsys):
    """Run the command line in this process."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Finished(stopped.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def rts_year():
    """The actual wind of RTS-GMLC, with its day-ahead forecast."""
    day_ahead, actual = wind_shapes(4)
    site_mw = np.array([148.3, 799.1, 847.0, 713.5])
    return WindHistory(actual * site_mw, site_mw, forecast_mw=day_ahead * site_mw)
