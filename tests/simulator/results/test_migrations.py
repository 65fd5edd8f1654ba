"""What the release stored opens whole and goes on, whatever has been added since.

The archives were made by the release, and are never regenerated. Their case has two buses. `base`
sells at 10 $/MWh behind a line, `peak` at 50, and load is 100 MW until noon and 230 MW after it.
"""

import json
import os
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from markets.system.case import Case
from markets.system.storage import Storage
from simulator import (
    Config,
    MarketModel,
    audit_results,
    compare,
    export_csv,
    load_results,
    run,
    sweep,
)
from simulator.analysis.market_power import stored_power
from simulator.common.files import json_digest, write_json
from simulator.config.fingerprints import fingerprints
from simulator.results import store
from simulator.results.migrations import (
    MIGRATIONS,
    schema_of,
    stored_columns,
    upgrade_state,
    upgrade_summary,
    upgrade_table,
)
from simulator.results.schema import FORMAT_VERSION, SCHEMAS

STORED = Path(__file__).parent / "stored"
pytestmark = pytest.mark.filterwarnings("ignore:.*other versions of")


def unpacked(name, folder):
    shutil.unpack_archive(STORED / f"format-1-{name}.zip", folder)
    return folder


def resumed(folder, case=None):
    old = load_results(folder)
    return run(old.config, folder, case=case or old.case, resume=True, report=False)


def keys(state):
    nested = {key: keys(value) for key, value in state.items() if isinstance(value, dict)}
    return dict.fromkeys(state) | nested


@pytest.fixture(params=["cut-off", "real-time"])
def old(request, tmp_path):
    return load_results(unpacked(request.param, tmp_path / "old"))


@pytest.fixture
def grown(monkeypatch):
    """Today's format with one more table and one more column."""
    monkeypatch.setitem(SCHEMAS, "toy", pa.schema([("day", pa.int64()), ("mw", pa.float64())]))
    monkeypatch.setitem(SCHEMAS, "offers", SCHEMAS["offers"].append(pa.field("per", pa.float64())))
    monkeypatch.setitem(MIGRATIONS[1].columns, "off*.per", lambda row: 100 * row["multiplier"])
    day_rows = store.day_rows

    def rows(*arguments):
        yield "toy", [[7.0]]
        for name, columns in day_rows(*arguments):
            yield name, [*columns, 100 * columns[1]] if name == "offers" else columns

    monkeypatch.setattr(store, "day_rows", rows)


@pytest.mark.parametrize("version", MIGRATIONS)
def test_every_new_column_has_its_line_in_the_migration(version):
    for name in MIGRATIONS[version].tables:
        today = schema_of(name, valued=version == 2)
        schema = pa.schema([today.field(each) for each in stored_columns(name, version)])
        row = pa.table({column: ["1"] for column in schema.names}).cast(schema)
        assert upgrade_table(name, row, version).schema == today


def test_every_new_figure_and_key_of_the_state_has_its_line_in_the_migration(old):
    model = MarketModel(old.config, case=old.case)
    model.step()
    assert keys(upgrade_state(old._checkpoint["state"], 1)) == keys(model._save_state())
    assert set(old.summary) == set(model.summary)
    assert set(MIGRATIONS[1].tables) <= set(SCHEMAS)


def test_a_line_gives_a_value_or_a_function_of_the_old_row(monkeypatch):
    step = replace(
        MIGRATIONS[1],
        figures={"twice": lambda row: 2 * row["load_mwh"]},
        state={"thermal.*.seen": [], "top": 1},
    )
    monkeypatch.setitem(MIGRATIONS, 1, step)
    monkeypatch.setattr("simulator.results.migrations.FORMAT_VERSION", 2)
    assert upgrade_summary({"load_mwh": 3}, 1) == {"load_mwh": 3, "twice": 6}
    assert upgrade_state({"totals": {"load_mwh": 3}, "thermal": {"a": {}, "b": None}}, 1) == {
        "totals": {"load_mwh": 3, "twice": 6},
        "thermal": {"a": {"seen": []}, "b": None},
        "top": 1,
    }


def test_a_released_run_loads_audits_reports_exports_and_certifies(old, gridbid):
    assert (old.days, old.complete, audit_results(old.folder)) == (range(2), False, 2)
    assert old.summary["load_mwh"] == 2 * 12 * (100 + 230)
    assert all(list(old.table(name)) == SCHEMAS[name].names for name in old.tables)
    assert gridbid("report", old.folder).status == 0
    assert gridbid("certify", old.folder, "--days", 1).status == 0
    export_csv(old)
    assert len(pd.read_csv(old.folder / "csv" / "prices.csv")) == 2 * 24 * 2


def test_a_released_run_is_resumed_from_the_command_line(old, gridbid, tmp_path):
    case = shutil.copytree(old.folder / "case", tmp_path / "tiny")
    settings = {"case": case, "wind.model": "perfect", "storage.search": "quick"}
    settings |= {"storage.lookahead_hours": 6, "days": old.config.days}
    if old.config.market.real_time:
        settings |= {"market.real_time": "true", "market.commitment": "deterministic"}
    flags = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    before = old.prices
    assert gridbid("run", "--out", old.folder, "--resume", "--no-report", *flags).status == 0
    new, days = load_results(old.folder), old.config.days
    assert (new.manifest["format_version"], audit_results(old.folder)) == (FORMAT_VERSION, days)
    assert new.summary["load_mwh"] == days * 12 * (100 + 230)
    pd.testing.assert_frame_equal(new.prices[: len(before)], before)
    for name in new.tables:
        direct = pd.read_parquet(old.folder / f"{name}.parquet")
        pd.testing.assert_frame_equal(direct, new.table(name))


def test_a_table_and_a_column_can_be_added(tmp_path, grown):
    old = load_results(unpacked("cut-off", tmp_path))
    assert (len(old.toy), old._damage()) == (0, [])
    assert old.offers["per"].tolist() == (100 * old.offers["multiplier"]).tolist()
    assert resumed(tmp_path)._damage() == []
    assert pd.read_parquet(tmp_path / "toy.parquet")["day"].tolist() == [2, 3]
    assert pd.read_parquet(tmp_path / "offers.parquet")["per"].count() == 4 * 2


class Killed(BaseException):
    pass


@pytest.mark.parametrize("fatal", ["offers", "manifest", "checkpoint"])
def test_an_upgrade_may_be_killed_after_any_file(tmp_path, monkeypatch, grown, fatal):
    """Nothing is written after the fatal file, as after a kill."""
    unpacked("cut-off", tmp_path)
    real, written = os.replace, []

    def dying(source, target):
        if any(fatal in name for name in written[1:]):  # the first is the summary, on opening
            raise Killed
        real(source, target)
        written.append(Path(target).relative_to(tmp_path).parts[0])

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", dying)
        with pytest.raises(Killed):
            resumed(tmp_path)
    assert load_results(tmp_path)._damage() == []
    assert resumed(tmp_path)._damage() == []
    days = pd.read_parquet(tmp_path / "prices.parquet")["day"]
    assert days.tolist() == np.arange(4).repeat(48).tolist()


@dataclass(frozen=True)
class Wearing(Storage):
    toy_life: float = float("nan")


@dataclass(frozen=True, eq=False)
class Richer(Case):
    toy_mw: np.ndarray = field(default_factory=lambda: np.zeros((24, 0)))


def richer(case, life=float("nan"), **more):
    parts = {name: getattr(case, name) for name in case.__dataclass_fields__}
    storage = tuple(Wearing(**vars(device), toy_life=life) for device in case.storage)
    return Richer(**parts | {"storage": storage}, **more)


def test_a_new_field_is_hashed_by_name_unless_it_is_at_its_default():
    old = load_results(STORED / "format-1")
    assert fingerprints(richer(old.case)) == old.manifest["inputs"]
    one, other = (fingerprints(richer(old.case, n, toy_mw=np.full((24, 1), n))) for n in (1, 2))
    assert {key for key in one if one[key] != other[key]} == {
        "case.storage.toy_life",
        "case.toy_mw",
    }


def test_a_released_run_goes_on_without_what_its_case_has_gained(tmp_path):
    case = richer(load_results(unpacked("cut-off", tmp_path)).case, life=5000)
    with pytest.warns(UserWarning, match=r"before cases held storage\.toy_life"):
        resumed(tmp_path, case)
    assert audit_results(tmp_path) == 4


def test_a_released_run_goes_on_without_the_options_that_it_ignored(tmp_path):
    old = load_results(unpacked("cut-off", tmp_path))
    old.manifest["config"]["storage"]["options"] = {"spread": 0.2}
    checkpoint = old._checkpoint | {"manifest": json_digest(old.manifest)}
    del checkpoint["digest"]
    write_json(tmp_path / "manifest.json", old.manifest)
    write_json(tmp_path / "checkpoint.json", checkpoint | {"digest": json_digest(checkpoint)})
    assert resumed(tmp_path).complete


def test_a_released_comparison_goes_on_and_keeps_its_market_power(tmp_path):
    daily = load_results(unpacked("comparison", tmp_path) / "daily")
    measured = stored_power(daily).folder / "source.json"
    stamp, names = measured.stat().st_mtime_ns, ["daily", "none", "competitive"]
    options = {"case": daily.case, "workers": 1, "resume": True, "report": False}
    runs = compare(daily.config, tmp_path, strategies=names, **options).runs
    assert [audit_results(each.folder) for each in runs.values()] == [2, 2, 2]
    assert len(stored_power(runs["daily"]).concentration) == 48
    assert measured.stat().st_mtime_ns == stamp


def test_a_released_sweep_keeps_its_points(tmp_path):
    (point,) = unpacked("sweep", tmp_path).glob("points/*")
    stored = json.loads((point / "point.json").read_text())
    config, options = Config(**stored["config"]), {"workers": 1, "resume": True, "report": False}
    results = sweep(config, tmp_path, {"seed": [1]}, keep=["daily"], **options)
    assert results.table["cpu_s"].tolist() == [stored["cpu_s"]]
    assert list(results.rows("daily")) == ["point", *SCHEMAS["daily"].names]
