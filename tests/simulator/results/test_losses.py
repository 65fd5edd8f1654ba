"""Nothing that was stored is lost or changed without a word."""

import shutil

import pytest

from markets import write_case
from simulator import InputError, audit_results, export_csv, load_results, run
from tests.simulator.results.test_migrations import unpacked
from tests.simulator.toys import quick, town

FAILING = """
from simulator import ThermalStrategy

class Own(ThermalStrategy):
    def __init__(self, step=0.1):
        self.step, self.days = step, 0

    def offer(self, observation):
        assert observation.day != 2
        self.days += 1
        return 1 + self.step * self.days
"""


@pytest.fixture
def old(tmp_path):
    return load_results(unpacked("cut-off", tmp_path))


def test_a_run_that_lost_its_checkpoint_is_not_wiped(old):
    (old.folder / "checkpoint.json").unlink()
    for resume in (False, True):
        with pytest.raises(InputError, match="lost their checkpoint"):
            run(old.config, old.folder, case=old.case, resume=resume)
    assert len(list((old.folder / "prices.parquet").iterdir())) == 3


@pytest.mark.parametrize("harm", [lambda p: p.unlink(), lambda p: shutil.copy(p, f"{p}.2")])
def test_a_missing_or_doubled_part_is_refused(old, harm):
    harm(old.folder / "ledger.parquet" / "part-00001.parquet")
    for reading in (load_results, export_csv):
        with pytest.raises(InputError, match="'ledger' has been changed in days 1 to 1"):
            reading(old.folder)


def test_overwriting_keeps_the_old_results_until_a_day_is_saved(old):
    def stop(done, _):
        raise KeyboardInterrupt

    config, options = quick(days=1, storage__strategy="none"), {"case": town(), "report": False}
    with pytest.raises(KeyboardInterrupt):
        run(config, old.folder, overwrite=True, progress=stop, **options)
    assert audit_results(old.folder) == 2
    run(config, old.folder, overwrite=True, **options)
    assert audit_results(old.folder) == 1


def test_a_failed_strategy_goes_on_once_it_is_fixed(tmp_path):
    write_case(town(), tmp_path / "case")
    file, out = tmp_path / "own.py", tmp_path / "out"
    file.write_text(FAILING)
    config = quick(
        case=tmp_path / "case", storage__strategy="competitive", thermal__policy=f"{file}:Own"
    )
    with pytest.raises(AssertionError):
        run(config, out)
    file.write_text(FAILING.replace("assert observation.day != 2", ""))
    fixed = config.with_settings({"thermal.options.step": 0.2})
    with pytest.raises(InputError, match="seed was 1"):
        run(fixed.with_settings({"seed": 2}), out, resume=True)
    results = run(fixed, out, resume=True, report=False)
    # It remembers its days, and takes its new step.
    offers = results.offers.query("unit == 'peak'")["multiplier"]
    assert offers.tolist() == pytest.approx([1.1, 1.2, 1.6, 1.8])
    assert "On day 2 the strategy of thermal owner 'base' failed" in results.manifest["notes"][-1]
    assert audit_results(out) == 4
    file.write_text(FAILING)
    with pytest.raises(InputError, match="the code of thermal owner"):
        run(fixed, out, resume=True)
