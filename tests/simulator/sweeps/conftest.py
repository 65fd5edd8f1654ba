import pytest

from simulator import Config

_CASE = {
    "buses.csv": "bus\na\n",
    "lines.csv": "line,from_bus,to_bus,x_pu,rating_mw\n",
    "generators.csv": "generator,bus,pmax_mw,cost_usd_mwh\ncheap,a,100,10\ndear,a,100,40\n",
    "storage.csv": "storage,bus,power_mw,energy_mwh,charge_efficiency,discharge_efficiency,"
    "initial_soc_mwh\nes,a,10,20,1,1,0\n",
    "load.csv": "time,a\n" + "".join(f"{h},{50 if h % 24 < 12 else 150}\n" for h in range(72)),
}
_POLICY = """
import os
from pathlib import Path

from simulator import ThermalStrategy


class Moody(ThermalStrategy):
    '''Offers at cost. While its file exists, it raises or takes its process down.'''

    def __init__(self, mood="calm", file=""):
        self.mood, self.file = mood, file

    def offer(self, observation):
        if self.mood != "calm" and Path(self.file).exists():
            if self.mood == "raises":
                raise KeyError("no such mood")
            if self.mood == "dies once":
                Path(self.file).unlink()
            os._exit(9)
        return 1.0
"""


@pytest.fixture
def small(tmp_path):
    """One bus whose price is 10 $/MWh until noon and 40 after. Storage earns 20 * 30 $ a day."""
    (tmp_path / "case").mkdir()
    for name, text in _CASE.items():
        (tmp_path / "case" / name).write_text(text)
    return Config(
        case=tmp_path / "case",
        days=1,
        storage={"strategy": "competitive"},
        thermal={"policy": "fixed"},
    )


@pytest.fixture
def moody(tmp_path):
    """Gives the settings of a point whose cheap generator is in this mood."""
    (tmp_path / "policy.py").write_text(_POLICY)
    (tmp_path / "trouble").touch()
    return lambda mood: {
        "thermal.owners.cheap.policy": f"{tmp_path / 'policy.py'}:Moody",
        "thermal.owners.cheap.options": {"mood": mood, "file": str(tmp_path / "trouble")},
    }
