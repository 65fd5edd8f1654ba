import errno
from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from markets.errors import InputError
from markets.readers import load_case, write_case
from markets.readers.folder import writer
from markets.system.case import Case, CommitmentData, Generator, Plant
from markets.system.grid import Grid, Line, Link
from markets.system.storage import Storage


def everything(names, seed=0):
    """A case that uses every field, with awkward floats. Each of the names serves as a bus."""
    rng = np.random.default_rng(seed)
    a, b, c, d, e = names[:5]
    x = rng.random(8).tolist()
    load_mw = rng.normal(size=(48, len(names))) * 10.0 ** rng.integers(-20, 8, len(names))
    load_mw[:, 1], load_mw[:, 2] = 0.0, -0.0
    commitment = CommitmentData(x[1], -x[2], 3, 2, (x[3], 7.0, 7.0), 12)
    return Case(
        name=f'{a} "\\\n\x7f',
        grid=Grid(
            tuple(names),
            (Line(a, a, b, x[0], inf, -x[1]), Line(b, a, b, -x[1] - 1, 1.234)),
            (Link(c, b, c, inf), Link(d, d, e, x[2] + 1)),
        ),
        generators=(
            Generator(a, a, e, (x[0], 2.5, 0.0), (-x[1], 3, 3), x[2], 0.0, 0.0, -x[3]),
            Generator(b, b, b, (20 / 3,) * 3, (1, 2, 3), floor_mw=x[4], commitment=commitment),
            Generator("plain unit", c, a, (x[5],), (x[6],), commitment=CommitmentData()),
        ),
        load_mw=load_mw,
        storage=(Storage(c, d, a, x[0], 1 + x[1], x[2], x[3], 1.0, x[4]),),
        farms=(Plant(d, e, b, 1.0),),
        wind_mw=rng.random((72, 1)),
        wind_actual_mw=rng.random((72, 1)),
        wind_outlook_mw=rng.random((72, 1)),
        plants=(Plant(e, a, c, 1.0, kind=d),),
        plant_mw=rng.random((24, 1)),
        repeats=bool(seed % 2),
        rating_scale=x[7],
        notes=(b, "two\nlines", b),
    )


NAMES = st.text(
    st.sampled_from(list("01.,;|\"' =#é")) | st.characters(exclude_categories=["Cc", "Cs"]),
    min_size=1,
    max_size=6,
).filter(lambda name: name == name.strip())


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.lists(NAMES, min_size=5, max_size=7, unique=True), st.integers(0, 99))
@example(["1", "1.0", "007", "7", "NA", "=A1", "nan"], 1)
@example(["time", "Time", "bus", "date", "hour", "Total"], 2)
@example(['a,"b"', "x;y;z", "1,5", "Zürich", "Zu\u0308rich", "\ufeffa", "北京"], 3)
def test_a_case_reads_back_bit_for_bit(tmp_path_factory, assert_same, names, seed):
    case, folder = everything(names, seed), tmp_path_factory.mktemp("case")
    write_case(case, folder)
    assert_same(load_case(folder), case)


@pytest.mark.parametrize("name", ["rts24", "rts73", "rts-gmlc"])
def test_built_in_cases_read_back(name, tmp_path, assert_same):
    write_case(load_case(name), tmp_path / "new" / "case")
    assert_same(load_case(tmp_path / "new" / "case"), load_case(name))


def test_the_smallest_case_reads_back(tmp_path, assert_same):
    case = Case("", Grid(("1",)), (), np.zeros((24, 1)))
    write_case(case, tmp_path)
    assert_same(load_case(tmp_path), case)


def test_editing_pmax_resizes_equal_blocks_and_is_checked_against_others(tmp_path, refusal):
    units = (Generator("g", "1", "g", (10, 10), (1, 2)), Generator("h", "1", "h", (1, 32), (1, 2)))
    write_case(Case("c", Grid(("1",)), units, np.ones((24, 1))), tmp_path)
    path = tmp_path / "generators.csv"
    path.write_text(path.read_text().replace(",20,", ",50,"))
    assert load_case(tmp_path).generators[0].block_mw == (25, 25)
    path.write_text(path.read_text().replace(",33,", ",50,"))
    assert "row 3, column 'pmax_mw': it is 50, and the blocks reach 33 MW" in refusal(tmp_path)


def test_nothing_is_overwritten_or_mixed_in(tmp_path):
    (tmp_path / "Links.csv").write_text("mine")
    with pytest.raises(InputError, match="already holds links"):
        write_case(load_case("rts24"), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_wrong_case_is_not_written(tmp_path):
    with pytest.raises(InputError, match="rating_scale"):
        write_case(replace(load_case("rts24"), rating_scale=0), tmp_path / "case")
    assert not (tmp_path / "case").exists()


def test_a_full_disk_leaves_no_half_of_a_case(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(writer, "_series", full)
    with pytest.raises(OSError, match="No space"):
        write_case(load_case("rts24"), tmp_path)
    assert not list(Path(tmp_path).iterdir())
