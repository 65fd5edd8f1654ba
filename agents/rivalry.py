"""How storage owners arrive at their orders: once each, or by answering each other.

In answering, each owner in turn plans again against the others' latest orders. Its gain is measured
by clearing both sets of orders: today's profit, plus the plan's value of tomorrow, with any
unplanned charge at midnight at the day's median price. Curves are measured by their trial, against
the rivals' own curves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.information.observation import PlannedCurves, PlannedOrders, StorageObservation
from agents.owners import StorageAgent
from agents.settings import RivalrySettings
from markets.arrays import Floats
from markets.core.orders import DispatchRequest, Orders
from markets.system.storage import Stores


@dataclass(frozen=True)
class Rivalry:
    """How the iteration ended. Only "converged" is an equilibrium, and only up to the tolerance
    and to what the owners' own searches can find."""

    status: str  # converged, cycle or round_limit
    rounds: int
    gain_usd: dict[str, float]  # by owner: what it could still gain by changing its orders alone


def collect_bids(
    agents: Sequence[StorageAgent],
    observations: Mapping[str, StorageObservation],
    settings: RivalrySettings,
) -> tuple[dict[str, Orders], Rivalry | None]:
    """Each owner's orders, by its name."""
    bids = {agent.name: agent.bid(observations[agent.name]) for agent in agents}
    if not settings.iterate:
        return bids, None
    players = [agent for agent in agents if _is_strategic(bids[agent.name])]
    if not players:
        return bids, Rivalry("converged", 1, {})

    def profile() -> Orders:
        orders = observations[players[0].name].history.orders
        for player in players:
            orders = orders.replacing(player.devices, bids[player.name])
        return orders

    def answer(player: StorageAgent) -> tuple[Orders, float]:
        seen = observations[player.name].assuming(orders=profile())
        rivals = [(each.devices, bids[each.name]) for each in players if each is not player]
        requests = [(own, bid) for own, bid in rivals if isinstance(bid, DispatchRequest)]
        seen = replace(seen, _rivals=requests)
        better = player.bid(seen)
        return better, max(_payoff(seen, better) - _payoff(seen, bids[player.name]), 0.0)

    seen, status = {_fingerprint(profile())}, "round_limit"
    for rounds in range(1, settings.rounds + 1):
        gains = {}
        for player in players:
            better, gains[player.name] = answer(player)
            if gains[player.name] > settings.tolerance_usd:
                bids[player.name] = better
        if max(gains.values(), default=0.0) <= settings.tolerance_usd:
            return bids, Rivalry("converged", rounds, gains)
        if (fingerprint := _fingerprint(profile())) in seen:
            status = "cycle"
            break
        seen.add(fingerprint)
    gains = {player.name: answer(player)[1] for player in players}
    settled = max(gains.values()) <= settings.tolerance_usd
    return bids, Rivalry("converged" if settled else status, rounds, gains)


def _is_strategic(orders: Orders) -> bool:
    return isinstance(orders, PlannedOrders) or not isinstance(orders, DispatchRequest)


def _payoff(seen: StorageObservation, orders: Orders) -> float:
    """Today's profit as it would be settled, plus what the plan expects from tomorrow.

    Charge that the plan did not foresee at midnight counts at the day's median price at its bus,
    or at `inventory_usd_mwh`, so that an owner gains nothing by selling what it meant to buy back.
    """
    stores = Stores(seen.devices, seen.network.grid.locate(each.bus for each in seen.devices))

    def saleable_mwh(net_mw: Floats) -> Floats:
        end_mwh = stores.transition().net_path_mwh(seen.soc_mwh, net_mw)[-1]
        return np.asarray((end_mwh - seen.soc_mwh) * stores.discharge_efficiency)

    if isinstance(orders, PlannedCurves):  # the ISO leaves it the planned charge
        return (
            seen._rehearsal.trial_usd(orders) + orders.plan.objective_usd - orders.plan.profit_usd
        )
    outcome = seen.what_if(orders)
    payoff, unplanned = outcome.profit_usd, saleable_mwh(outcome.mw)
    if isinstance(orders, PlannedOrders):
        unplanned -= saleable_mwh(orders.plan.net_mw)
        payoff += orders.plan.objective_usd - orders.plan.profit_usd
    if seen.settings.inventory_usd_mwh is None:
        return payoff + float(unplanned @ np.median(outcome.price_usd_mwh, axis=0))
    return payoff + float(unplanned.sum()) * seen.settings.inventory_usd_mwh


def _fingerprint(orders: Orders) -> bytes:
    sell_mw, sell, buy_mw, buy = (values.round(3) for values in orders.arrays())
    held = [values.round(3) for _, offer in sorted(orders.reserve.items()) for values in offer]
    steps = [values.round(3) for rise in orders.rises for values in rise.arrays()]
    placed = [sell_mw, sell * (sell_mw > 0), buy_mw, buy * (buy_mw > 0), *held, *steps]
    return bytes((np.array(placed) + 0.0).tobytes())
