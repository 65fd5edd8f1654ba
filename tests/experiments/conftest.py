import pytest

from experiments.cli import main
from experiments.common import output


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Runs a study's quick version into `tmp_path`, and checks its exit status."""
    monkeypatch.setattr(output, "DPI", 40)

    def run(name, *options, out=tmp_path, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([name, "--quick", "--out", str(out), *map(str, options)])
        assert (stopped.value.code or 0) == status

    return run
