"""N-1 security, against hand-worked cases and the LP with every outage written out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from markets.analysis.audit import find_faults
from markets.core.settlement import Settlement
from markets.errors import InputError
from markets.settings import NetworkSettings
from markets.system import contingencies
from markets.system.contingencies import AfterOutage
from markets.system.derating import NetworkCalendar
from markets.system.grid import Line, Link, Network
from tests.helpers import auction_of, market_of, random_system, system, system_cost_usd, unit

approx = pytest.approx


def corridor(hours=1, **more):
    """Cheap power at a reaches the load at b over two lines, and c hangs on one."""
    lines = [Line("north", "a", "b", 0.1, 100), Line("south", "a", "b", 0.2, 60)]
    units = [unit("cheap", "a", 300, 10), unit("dear", "b", 300, 40)]
    load = {"b": [120] * hours, "c": [5] * hours}
    return system(units, load, [*lines, Line("spur", "b", "c", 0.1, 50)], **more)


def secured(case, ramps=True, **settings):
    settings = NetworkSettings(**{"contingencies": "n-1", **settings})
    return replace(market_of(case, ramps=ramps), network=NetworkCalendar(case, settings).on(0))


@pytest.mark.parametrize(
    ("settings", "cheap_mw", "binding"),
    [
        ({"contingencies": "none"}, 125, []),
        ({}, 60, [(0, 1, 0, approx(30))]),
        ({"emergency_scale": 1.5}, 90, [(0, 1, 0, approx(30))]),
        ({"contingencies": ["south"]}, 100, [(0, 0, 1, approx(30))]),
    ],
)
def test_a_corridor_carries_what_its_weaker_line_could_carry_alone(settings, cheap_mw, binding):
    c = auction_of(secured(corridor(), **settings)).clearing
    assert c.output_mw[0] == approx([cheap_mw, 125 - cheap_mw])
    assert c.lmp_usd_mwh[0] == approx([10, 40, 40] if binding else [10] * 3)
    assert list(c.after_outage.rows()) == binding
    assert Settlement(c).congestion_rent_usd == approx(c.line_shadow_usd_mwh[0] @ [100, 60, 50])
    assert find_faults(c) == []


def written_out(market, hour):
    """The cost and prices of one hour, with a set of angles for every state of the grid."""
    network, fleet = market.network, market.assets.fleet
    buses, lines = len(network.island), network.lines
    at = np.eye(buses)
    supply = np.hstack(
        [at[:, fleet.bus[fleet.block_unit]], at[:, market.assets.renewable_bus], at, -at]
    )
    sizes = [*fleet.blocks_at(fleet.pmax_mw), *market.available_mw[hour], *market.load_mw[hour]]
    cost = [*fleet.block_usd_mwh, 0, *[5000] * buses, *[150] * buses]
    states = [None, *network.contingencies]
    incidence, equal, within = network.incidence.toarray(), [], []
    for index, outage in enumerate(states):
        susceptance = network.mw_per_rad * (np.arange(lines) != outage)
        flows = np.kron(np.eye(len(states))[index], susceptance[:, None] * incidence)
        loop = -susceptance * network.shift_rad
        limit = network.limit_mw * (1 if outage is None else network.emergency_scale)
        equal.append(
            (np.hstack([supply, -incidence.T @ flows]), market.load_mw[hour] + loop @ incidence)
        )
        flows, held = np.hstack([np.zeros((lines, len(cost))), flows]), np.isfinite(limit)
        within += [(flows[held], (limit - loop)[held]), (-flows[held], (limit + loop)[held])]
    angles = len(states) * buses
    found = linprog(
        [*cost, *[0] * angles],
        *map(np.concatenate, zip(*within, strict=True)),
        *map(np.concatenate, zip(*equal, strict=True)),
        bounds=[*((0, mw) for mw in sizes), *[(0, None)] * buses, *[(None, None)] * angles],
    )
    return found.fun, found.eqlin.marginals.reshape(-1, buses).sum(axis=0)


@pytest.mark.parametrize("seed", range(8))
def test_cost_and_prices_are_those_of_the_lp_with_every_outage(seed, monkeypatch):
    if seed % 2:  # as on a large grid, where most factors are not kept
        monkeypatch.setattr(contingencies, "_KEPT", 1)
    case = random_system(seed, hours=3, devices=0)
    first, second, *rest = case.grid.lines
    lines = (replace(first, shift_deg=0.5), replace(second, rating_mw=np.inf), *rest)
    case = replace(case, grid=replace(case.grid, lines=lines))
    market = secured(case, ramps=False, rating_scale=0.4, emergency_scale=1.1)
    c = auction_of(market).clearing
    costs, prices = zip(*(written_out(market, hour) for hour in range(3)), strict=True)
    assert system_cost_usd(c) == approx(sum(costs), rel=1e-9)
    assert c.lmp_usd_mwh == approx(np.array(prices), abs=1e-6)
    assert len(c.after_outage)
    assert find_faults(c) == []


def test_the_audit_finds_an_insecure_dispatch_and_a_misplaced_price():
    market = secured(corridor())
    plain = auction_of(market_of(corridor())).clearing
    assert find_faults(replace(plain, market=market)) == [
        "flow after an outage exceeds its limit at 'south' without 'north' in hour 0, by 65"
    ]
    c = auction_of(market).clearing
    found = c.after_outage
    swapped = replace(found, line=found.outage, outage=found.line)
    for wrong, fault in (
        (AfterOutage.none(), "not full has a shadow price"),
        (swapped, "not reached has a shadow price"),
        (replace(found, value=found.value / 2), "prices do not follow"),
    ):
        assert fault in " ".join(find_faults(c.changed(outage_shadow_usd_mwh=wrong)))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nort", "no line 'nort' .did you mean 'north'"),
        ("spur", "loss of 'spur' would split the grid"),
        ("dc", "'dc' is a DC link"),
    ],
)
def test_a_contingency_that_cannot_be_kept_is_named(name, message):
    case = corridor(links=[Link("dc", "a", "c", 10)])
    with pytest.raises(InputError, match=message):
        NetworkCalendar(case, NetworkSettings(contingencies=["north", name]))


def test_lines_that_would_split_the_grid_are_skipped_and_named_from_their_day():
    out = [{"line": "south", "factor": 0, "days": [3, 4]}]
    calendar = NetworkCalendar(corridor(), NetworkSettings(contingencies="n-1", derating=out))
    assert [note.split("on day ")[1] for note in calendar.notes(range(9))] == [
        "0: spur.",
        "3: north.",
    ]
    assert [calendar.on(day).contingencies.tolist() for day in (2, 3)] == [[0, 1], []]
    assert not len(Network(corridor().grid, enabled=False, contingencies=[0]).contingencies)
