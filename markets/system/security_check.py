"""Checks flows against contingencies, from bus angles and not from the market's own factors.

Losing a line is the same as keeping it, and injecting at its ends exactly what it then carries.
"""

import numpy as np

from markets.arrays import Floats, Ints
from markets.system.contingencies import AfterOutage
from markets.system.grid import Network


def _moved(network: Network, outages: Ints) -> Floats:
    """(outages, lines): the change in each flow, for each MW that the lost line carried."""
    transfer = network.line_flows(network.incidence[outages].toarray()) - network.loop_flow_mw
    own = np.arange(len(outages)), outages
    moved: Floats = transfer / (1 - transfer[own])[:, None]
    moved[own] = -1.0
    return moved


def worst_overload_mw(
    network: Network, flow_mw: Floats, limit_mw: Floats
) -> tuple[Floats, list[str]]:
    """(steps, 1): by how much the worst pair of a line and an outage is over, and its name.

    `limit_mw`, (steps, lines), holds after an outage.
    """
    flow, lowest_mw = flow_mw[:, : network.lines], limit_mw.min(axis=0)
    peak = np.abs(flow).max(axis=0)
    worst, name = np.zeros((len(flow), 1)), ""
    for some in network.batches(network.contingencies):
        moved = _moved(network, some)
        row, line = np.nonzero(peak + np.abs(moved) * peak[some, None] > lowest_mw)
        over = np.abs(flow[:, line] + moved[row, line] * flow[:, some[row]]) - limit_mw[:, line]
        if over.max(initial=0.0) > worst.max():
            pair = over.max(axis=0).argmax()
            worst, name = over[:, [pair]], _name(network, line[pair], some[row[pair]])
    return worst, [name]


def priced_limits(
    network: Network, flow_mw: Floats, limit_mw: Floats, priced: AfterOutage
) -> tuple[Floats, Floats, list[str]]:
    """What the priced post-outage limits charge for a MW of each flow, (steps, branches).

    Also what each one's unused room would be worth, and their names.
    """
    step, line, outage = priced.step, priced.line, priced.outage
    charge, factor = np.zeros_like(flow_mw), np.zeros(len(priced))
    guarded = np.isin(outage, network.contingencies)
    for some in network.batches(np.unique(outage[guarded])):
        own = np.isin(outage, some)
        factor[own] = _moved(network, some)[some.searchsorted(outage[own]), line[own]]
    after = flow_mw[step, line] + factor * flow_mw[step, outage]
    np.add.at(charge, (step, line), priced.value * np.sign(after))
    np.add.at(charge, (step, outage), priced.value * np.sign(after) * factor)
    room = np.where(guarded & (priced.value > 0), limit_mw[step, line] - abs(after), np.inf)
    names = [_name(network, *pair) for pair in zip(line, outage, strict=True)]
    return charge, np.abs(priced.value) * room, names


def _name(network: Network, line: int, outage: int) -> str:
    return f"{network.grid.lines[line].name}' without '{network.grid.lines[outage].name}"
