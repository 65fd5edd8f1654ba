"""What the page of a run says of reservoirs, bids, zones and failures, and in which currency."""

import re
from dataclasses import replace

import pytest

from markets import load_case, write_case
from markets.system.currency import in_currency
from simulator import InputError, write_report
from tests.simulator.real_systems.test_links_and_bids import buyers
from tests.simulator.real_systems.test_reservoirs import valley
from tests.simulator.real_systems.test_two_markets import TRADER, failing, windy
from tests.simulator.real_systems.test_zones import north_and_south

pytestmark = pytest.mark.filterwarnings("ignore")


def text_of(results):
    page = write_report(results).read_text("utf-8")
    return " ".join(
        re.sub("<[^>]*>", " ", page[page.index("<main>") : page.index("</main>")]).split()
    )


@pytest.mark.parametrize(
    ("case", "settings", "said"),
    [
        (valley([80, 80], 70.0, initial=2000.0), {}, "lake 3,360 960 2,400 2,000 2,000 0.00"),
        (buyers(), {}, "Buyers took 480 MWh on top of the firm load. It was worth $14,400"),
        (north_and_south(), {"market.pricing": "zonal"}, "all buses 10.00 960 960"),
        (north_and_south(), {"market.pricing": "zonal"}, "Load -24,000 -38,400"),
        (windy(50, 30), {"market.real_time": True, "virtual": TRADER}, "virtual traders bought"),
        (
            failing(3),
            {"market.design": "full", "forced_outages.enabled": True},
            "Units that failed",
        ),
    ],
)
def test_each_has_its_section(simulate, case, settings, said):
    assert said in text_of(simulate(case, **settings))


def test_a_case_in_euros(simulate, tmp_path):
    write_case(buyers(), folder := tmp_path / "case")
    for path in (folder / "generators.csv", folder / "demand_bids.csv"):
        path.write_text(path.read_text().replace("usd", "eur"))
        if path.stem == "generators":
            with pytest.raises(InputError, match="mixes currencies"):
                load_case(folder)
    case = load_case(folder)
    assert (case.currency, case.generators) == ("€", buyers().generators)
    text = text_of(simulate(case))
    assert "It was worth €14,400" in text
    assert "$" not in text
    assert "CHF 14,400" in text_of(simulate(replace(case, currency="$"), currency="chf"))


def test_only_money_changes_its_sign():
    text = "A$B: -$1,200, 5 k$ at 3 $/MWh; `${name}` and /x(?=\\s|$)/"
    assert in_currency(text, "GBP") == "A$B: -£1,200, 5 k£ at 3 £/MWh; `${name}` and /x(?=\\s|$)/"
