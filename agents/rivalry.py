"""How storage owners arrive at their orders: once each, or by answering each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.beliefs import Beliefs
from agents.owners import StorageAgent
from agents.posting import Posting
from agents.settings import RivalrySettings
from agents.strategies import DispatchRequest, PlannedOrders
from markets.arrays import Floats
from markets.orders import Orders
from markets.settlement import Settlement


@dataclass(frozen=True, eq=False)
class Bid:
    agent: StorageAgent
    beliefs: Beliefs  # on which the orders were made
    orders: Orders


@dataclass(frozen=True)
class Rivalry:
    """How the iteration ended. Only "converged" is an equilibrium, and only up to the tolerance
    and to what the owners' own searches can find."""

    status: str  # converged, cycle or round_limit
    rounds: int
    gain_usd: dict[str, float]  # by owner: what it could still gain by changing its orders alone


def collect_bids(
    agents: Sequence[StorageAgent], posting: Posting, multipliers: Floats, settings: RivalrySettings
) -> tuple[list[Bid], Rivalry | None]:
    bids = [_bid(agent, posting, multipliers, posting.state.orders) for agent in agents]
    if not settings.iterate:
        return bids, None
    players = [i for i, bid in enumerate(bids) if not isinstance(bid.orders, DispatchRequest)]

    def profile() -> Orders:
        orders = posting.state.orders
        for player in players:
            orders = orders.replacing(bids[player].agent.devices, bids[player].orders)
        return orders

    def answer(player: int) -> tuple[Bid, float]:
        better = _bid(bids[player].agent, posting, multipliers, profile())
        return better, max(
            _payoff(better) - _payoff(replace(better, orders=bids[player].orders)), 0.0
        )

    seen, status = {_fingerprint(profile())}, "round_limit"
    for rounds in range(1, settings.rounds + 1):
        gains = {}
        for player in players:
            better, gains[agents[player].name] = answer(player)
            if gains[agents[player].name] > settings.tolerance_usd:
                bids[player] = better
        if max(gains.values(), default=0.0) <= settings.tolerance_usd:
            return bids, Rivalry("converged", rounds, gains)
        if (fingerprint := _fingerprint(profile())) in seen:
            status = "cycle"
            break
        seen.add(fingerprint)
    gains = {agents[player].name: answer(player)[1] for player in players}
    settled = max(gains.values()) <= settings.tolerance_usd
    return bids, Rivalry("converged" if settled else status, rounds, gains)


def _bid(agent: StorageAgent, posting: Posting, multipliers: Floats, rivals: Orders) -> Bid:
    beliefs = agent.beliefs(posting, multipliers, rivals)
    return Bid(agent, beliefs, agent.bid(posting, beliefs))


def _payoff(bid: Bid) -> float:
    """Today's profit as it would be settled, plus what the plan expects from tomorrow.

    Charge that the plan did not foresee at midnight counts at the inventory price, so that an
    owner gains nothing by selling what it meant to buy back.
    """
    agent, stores = bid.agent, bid.beliefs.posted.assets.stores
    settlement = Settlement(bid.beliefs.clear(bid.orders))
    payoff = settlement.profit_usd[agent.units].sum()
    unplanned = settlement.stored_mwh[agent.devices].sum()
    if isinstance(bid.orders, PlannedOrders):
        plan, net_mw = bid.orders.plan, np.zeros_like(bid.beliefs.posted.orders.sell_mw)
        net_mw[:, agent.devices] = plan.net_mw
        change = stores.soc_mwh(
            0 * stores.energy_mwh, np.maximum(-net_mw, 0), np.maximum(net_mw, 0)
        )
        unplanned -= change[-1] @ stores.discharge_efficiency
        payoff += plan.objective_usd - plan.profit_usd
    return float(payoff + unplanned * agent.settings.inventory_usd_mwh)


def _fingerprint(orders: Orders) -> bytes:
    sell_mw, sell, buy_mw, buy = (values.round(3) for values in orders.arrays())
    return (np.array([sell_mw, sell * (sell_mw > 0), buy_mw, buy * (buy_mw > 0)]) + 0.0).tobytes()
