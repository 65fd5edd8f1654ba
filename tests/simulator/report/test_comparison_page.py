import base64
import json
import re
import zlib

import pytest

from simulator import compare
from tests.simulator.toys import quick, town


def test_the_page_explains_itself_and_draws_the_profit_of_its_headline(tmp_path):
    config, names = quick(storage__cvar_weight=0), ["competitive-lookahead", "lookahead"]
    comparison = compare(
        config, tmp_path, case=town(1), strategies=names, workers=1, market_power=False
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Its owner bids with tomorrow in view, knowing that it moves prices." in page
    assert "includes the owner's not knowing today's offers" in str(comparison)
    assert "aversion to risk" not in comparison._repr_html_()
    packed = json.loads(re.search('id="packed" type="application/json">(.*?)</script>', page)[1])
    runs = json.loads(zlib.decompress(base64.b64decode(packed["overview"])))["runs"]
    summary = comparison.runs["lookahead"].summary
    assert runs[1]["adjusted"] == pytest.approx([summary["storage_profit_adjusted_usd"]], abs=0.5)
    assert abs(summary["storage_profit_adjusted_usd"] - summary["storage_profit_usd"]) > 1
