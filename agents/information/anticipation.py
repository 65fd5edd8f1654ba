"""How a price-maker keeps within a must-offer rule, where that pays. It is a heuristic."""

from collections.abc import Callable
from dataclasses import replace

from agents.bidding.ordering import Ordering
from agents.bidding.problem import ESTIMATE, Plan
from agents.information.beliefs import Beliefs
from agents.settings import StorageOwnerSettings
from markets.arrays import Floats
from markets.core.clearing import Clearing
from markets.core.orders import Orders
from markets.core.settlement import Settlement

_YIELDS = (0.2, 0.4, 0.6, 0.8, 0.95)  # of the way from its plan to what the ISO would make of it


def within_the_rule(
    beliefs: Beliefs,
    clear: Callable[[Orders], Clearing],
    ordering: Ordering,
    secured: tuple[Floats, Floats],
    plan: Plan,
    settings: StorageOwnerSettings,
) -> tuple[tuple[Floats, Floats], Plan]:
    """The position and prices that earn most under the rule, and the plan with that profit."""
    assets, own = beliefs.posted.assets, ordering.position.devices
    units = assets.units_bid_with(beliefs.devices)

    def outcome(mw: Floats, prices: Floats) -> tuple[float, Floats, bool]:
        cleared = clear(ordering.orders(mw, prices, settings.margin))
        taken = bool(cleared.limits.tracked[beliefs.devices].any())
        # Energy and reserve yield together, or a step could be beyond the owner's connection.
        awarded_mw, held_mw = mw.copy(), cleared.reserve_mw[..., units[: len(beliefs.devices)]]
        awarded_mw[:, own] = cleared.storage_mw[:, beliefs.devices]
        if beliefs.reserves:
            awarded_mw[:, ordering.position.reserves] = held_mw.reshape(len(mw), -1)
        return Settlement(cleared).profit_usd[units].sum(), awarded_mw, taken

    best_usd, imposed_mw, taken = outcome(*secured)
    if not taken:
        return secured, plan
    best = secured
    for share in _YIELDS:
        mw = secured[0] + share * (imposed_mw - secured[0])
        tried = mw, ordering.prices(mw)
        usd, _, taken = outcome(*tried)
        if usd > best_usd:
            best_usd, best = usd, tried
        if not taken:
            break
    lost_usd = plan.profit_usd - float(best_usd)
    return best, replace(
        plan,
        net_mw=best[0][:, own],
        profit_usd=float(best_usd),
        objective_usd=plan.objective_usd - lost_usd,
        status=ESTIMATE if plan.status == ESTIMATE else "heuristic",
    )
