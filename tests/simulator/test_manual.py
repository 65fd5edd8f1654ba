"""The settings and commands that the manual prints."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from simulator import Config, MarketModel

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


@pytest.mark.parametrize("page", ["batteries.md", "full-design.md", "real-year.md"])
def test_a_pages_settings_give_an_audited_day(page):
    for block in blocks(page, "toml"):
        rolling = {"market.real_time": "rolling", "real_time.step_minutes": 60}
        quick = {"days": 1, "start_day": 100, "storage.strategy": "competitive"}
        model = MarketModel(
            Config(**tomllib.loads(block)), **quick, **(rolling if "real_time" in block else {})
        )
        model.step()
        assert model.summary["production_cost_usd"] != 0


def test_the_remedies_lower_the_cost_to_load(gridbid, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    sweep, compare = (shlex.split(block)[1:-1] for block in blocks("mitigation.md", "sh"))
    quick = ["--set", "days=1", "--set", "storage.strategy=competitive", "--workers", 1]
    done = gridbid(*sweep, tmp_path / "a", *quick, "--replications", 1, "--no-report")
    changes = re.findall(r"the cost to load by (.)", done.out)
    assert (done.status, changes) == (0, ["-"] * 3), done.out + done.err
    done = gridbid(*compare, tmp_path / "b", *quick, "--days", 1, "--json", "--no-report")
    assert len(json.loads(done.out)["comparison"]) == 3


@pytest.mark.parametrize("example", ["emission_cap.py", "capacity_payment.py"])
def test_the_rules_are_printed_as_their_files_have_them(example):
    assert (ROOT / "docs" / "examples" / example).read_text() in blocks("rules.md", "python")
