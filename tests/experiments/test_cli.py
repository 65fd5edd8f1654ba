from pathlib import Path

from experiments import cli


def test_the_help_lists_every_study_and_no_two_share_a_name(capsys):
    cli.main(["--help"])
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines()[2:]]
    sources = {path: path.read_text("utf-8") for path in Path(cli.__file__).parent.glob("*/*.py")}
    runnable = [path.stem.replace("_", "-") for path in sources if "def main(" in sources[path]]
    assert listed == sorted(runnable)


def test_an_unknown_study_is_named(study, capsys):
    study("output", status=2)
    assert "no study is named 'output'" in capsys.readouterr().err
