import re
from pathlib import Path

import pandas as pd
import pytest

from experiments.manual import _tables, manual
from simulator import InputError

PAGE = """Before

<!-- table: zones -->
old
<!-- end -->

<!-- table: speed -->
kept
<!-- end -->
"""


@pytest.fixture
def clone(tmp_path):
    (tmp_path / "README.md").write_text(PAGE)
    (tmp_path / "zones").mkdir()
    (tmp_path / "zones" / "summary.md").write_text("# Zonal prices\n")
    totals = {
        "prices": ["nodal", "one zone"],
        "system_cost_usd": [149_260_000.0, 149_992_000.0],
        "redispatch_cost_usd": [None, 7_340_000.0],
        _tables.PROFIT: [1_043_000.0, 846_000.0],
    }
    pd.DataFrame(totals).to_csv(tmp_path / "zones" / "totals.csv")
    return tmp_path


def test_a_table_is_written_and_a_missing_study_is_named(clone, capsys):
    manual.main(clone, clone)
    text = (clone / "README.md").read_text()
    assert "| nodal | 149 | 0 | 0 | 1,000 |\n| one zone | 150 | 730 | 7.3 | 850 |\n\n<!--" in text
    assert text.startswith("Before\n")
    assert "old" not in text
    assert "\nkept\n" in text
    assert "speed needs: gridbid-study speed --only year" in capsys.readouterr().out
    manual.main(clone, clone)
    assert (clone / "README.md").read_text() == text


def test_a_quick_version_is_refused(study, clone):
    study("zones", out=clone / "zones")
    with pytest.raises(InputError, match="quick version"):
        manual.main(clone, clone)
    assert (clone / "README.md").read_text() == PAGE


def test_an_unknown_table_and_a_folder_with_no_manual_are_refused(clone):
    with pytest.raises(InputError, match="holds no manual"):
        manual.main(clone, clone / "zones")
    (clone / "README.md").write_text(PAGE.replace("speed", "haste"))
    with pytest.raises(InputError, match="No table is named 'haste'"):
        manual.main(clone, clone)


def test_the_manual_shows_every_table_filled():
    root = Path(manual.__file__).parents[2]
    text = "".join(page.read_text("utf-8") for page in root.glob("docs/*.md"))
    assert set(re.findall(r"<!-- table: (\S+) -->\n\n\|", text)) == set(_tables.TABLES)


def test_digits_are_counted_after_rounding():
    values = pd.Series([9.96, 0.004321, -1035.0, 99.6])
    assert _tables.digits(values).tolist() == ["10", "0.0043", "-1,000", "100"]
