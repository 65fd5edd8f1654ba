from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from markets.errors import InputError
from markets.readers import load_case

CLEAN = {
    "buses.csv": "bus\n1\n14\nZürich\n",
    "lines.csv": (
        "line,from_bus,to_bus,x_pu,rating_mw\n"
        "L1,1,14,0.014,1750\nL2,14,Zürich,0.211,\nL3,1,Zürich,0.085,0\n"
    ),
    "generators.csv": (
        "generator,bus,pmax_mw,cost1_usd_mwh,cost2_usd_mwh,ramp_up_mw_h\n"
        "g1,1,1200,12.345,20,30.5\ng2,14,76.5,-5.25,,\n"
    ),
    "storage.csv": "storage,bus,power_mw,energy_mwh\nes,14,10,40\n",
    "wind_farms.csv": "farm,bus,capacity_mw\nw1,14,300\n",
    "load.csv": "time,Zürich,14\n" + "".join(f"{h},{h * 1.5},{1000 + h}\n" for h in range(48)),
    "wind.csv": "time,w1\n" + "".join(f"{h},{h * 2.5}\n" for h in range(48)),
}


@pytest.fixture
def clean():
    return dict(CLEAN)


@pytest.fixture
def folder(tmp_path_factory):
    """Make the clean case folder with some files replaced, or left out where they are None."""

    def make(files=None):
        path = tmp_path_factory.mktemp("folder") / "town"
        path.mkdir()
        for name, content in {**CLEAN, **(files or {})}.items():
            if content is not None:
                (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return make


@pytest.fixture
def refusal():
    def message(source, **options):
        with pytest.raises(InputError) as refused:
            load_case(source, **options)
        return str(refused.value)

    return message


@pytest.fixture(scope="session")
def assert_same():
    """Two cases agree in every field, arrays bit for bit."""

    def plain(value):
        if isinstance(value, np.ndarray):
            return value.shape, value.tobytes()
        if isinstance(value, tuple):
            return [plain(each) for each in value]
        if is_dataclass(value):
            return [plain(getattr(value, field.name)) for field in fields(value)]
        return value

    def check(case, other, but=()):
        for name in {field.name for field in fields(case)} - set(but):
            same = plain(getattr(case, name)) == plain(getattr(other, name))
            assert same, name

    return check
