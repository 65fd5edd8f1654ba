import errno
import os
from pathlib import Path

import pytest

from markets import load_case, write_case
from markets.readers.paths import user_path
from simulator import Config, load_results, run
from simulator.common import files
from tests.simulator.toys import town

PLAIN = {"days": 1, "storage.strategy": "none", "thermal.policy": "fixed"}


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "home"


def test_a_tilde_is_the_home_folder_in_commands_and_in_python(home, gridbid):
    write_case(town(), home / "town")
    assert load_case("~/town").days == 4
    assert gridbid("init", "~/project", "--case=~/town").status == 0
    config = Config.from_file("~/project/config.toml", PLAIN)
    run(config.with_settings({"case": "~/town"}), "~/week", report=False)
    assert load_results("~/week").folder == home / "week"
    assert gridbid("export", "~/week", "--out=~/tables").status == 0
    assert {path.name for path in home.iterdir()} == {"town", "project", "week", "tables"}
    assert not list(Path().iterdir())


def test_what_was_stored_in_a_folder_named_tilde_is_still_found(home):
    Path("~/week").mkdir(parents=True)
    (home / "week").mkdir()
    assert user_path("~/week") == home / "week"
    assert user_path("./~/week") == Path.cwd() / "~" / "week"
    assert user_path("~$book.csv") == Path("~$book.csv")


def test_a_failed_write_names_its_file_and_keeps_the_old_one(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    files.write_json(tmp_path / "summary.json", {"days": 1})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*[/\\]summary\.json'"):
        files.write_json(tmp_path / "summary.json", {"days": 2})
    assert files.read_json(tmp_path / "summary.json") == {"days": 1}


@pytest.mark.parametrize("method", ["replace", "read_bytes"])
def test_a_file_that_another_process_holds_is_tried_again(method, tmp_path, monkeypatch):
    real, refusals = getattr(Path, method), [PermissionError(errno.EACCES, "in use")] * 2

    def busy(*arguments):
        if refusals:
            raise refusals.pop()
        return real(*arguments)

    monkeypatch.setattr(Path, method, busy)
    files.write_json(tmp_path / "summary.json", {"days": 1})
    assert (files.read_json(tmp_path / "summary.json"), refusals) == ({"days": 1}, [])
