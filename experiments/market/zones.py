"""What zonal prices cost, and what they do to storage, in the dissertation's market."""

from collections.abc import Iterator

from experiments.common.options import with_options
from experiments.market._claims import Claim, conclude, more
from experiments.market._runs import Runs, Settings, Study

# The 138 kV part of the system, and the 230 kV part.
_BY_VOLTAGE = {"south": list(map(str, range(1, 11))), "north": list(map(str, range(11, 25)))}
PRICES: dict[str, Settings] = {
    "nodal": {},
    "two zones": {"market.pricing": "zonal", "network.zones": _BY_VOLTAGE},
    "one zone": {"market.pricing": "zonal"},
}


@with_options(Study)
def main(study: Study) -> None:
    common = {"thermal.policy": "fixed", "storage.strategy": "daily"}
    runs = study.run(common, ["prices"], {(name,): own for name, own in PRICES.items()}, ())
    conclude("Zonal prices", runs, _claims(runs))


def _claims(runs: Runs) -> Iterator[Claim]:
    for name in list(PRICES)[1:]:
        costs = (runs.daily(each, figure="system_cost_usd") for each in (name, "nodal"))
        yield more(f"The system costs more with {name}", *costs)
        yield more(f"Storage earns less with {name}", runs.daily("nodal"), runs.daily(name))
