"""Markets small enough to analyse by hand."""

from markets.system.grid import Line
from simulator import Config, run
from tests.helpers import battery, system, unit

AT_COST = {"policy": "fixed"}


def stepped(days=2, **device):
    """One bus. Hour 0 costs 10, hour 23 costs 60 until 30 MW are added, and the others cost 20.

    Storage pays 6 each way, so that it trades only between those two hours.
    """
    units = [unit("base", "a", 100, 10), unit("mid", "a", 50, 20), unit("peak", "a", 100, 60)]
    load = [20, *[110] * 22, 180] * days
    return system(units, {"a": load}, storage=[battery(cost_usd_mwh=6.0, **device)])


def pocket(days=3, names=("a", "b", "ab", "far", "local", "es", "owner")):
    """Two buses. The line is full in hour 18 of every day, and load is lost then on day 1."""
    a, b, line, far, local, device, owner = names
    load = [40] * 24 * days
    load[18::24] = [300 if day == 1 else 100 for day in range(days)]
    return system(
        [unit(far, a, 500, 10), unit(local, b, 100, 30)],
        {a: [100] * 24 * days, b: load},
        [Line(line, a, b, 0.1, 60)],
        buses=(a, b),
        storage=[battery(device, b, 10.0, 20.0, cost_usd_mwh=1.0, owner=owner)],
        wind={a: [20, 40] * 12 * days},
    )


def simulate(case, folder, strategy="competitive", **settings):
    config = Config(thermal=AT_COST, storage={"strategy": strategy}, wind={"model": "perfect"})
    return run(config.with_settings(settings), folder, case=case, report=False, overwrite=True)
