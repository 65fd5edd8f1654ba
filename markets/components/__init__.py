"""The kinds of thing in a market, each with its rows, quantities, checks, payments and state."""

from markets.components.bids import DemandBids, VirtualBids
from markets.components.commitment import Commitment
from markets.components.connections import SharedConnections
from markets.components.demand import Demand
from markets.components.links import RealLinks
from markets.components.must_run import MustRun
from markets.components.network import Transmission
from markets.components.price_steps import PriceSteps
from markets.components.redispatch import RedispatchPayments
from markets.components.renewables import Renewables
from markets.components.reserves import Reserves
from markets.components.reservoirs import ChargeTargets, Inflow, MidnightValue
from markets.components.rest_of_market import RestOfMarket
from markets.components.storage import Devices
from markets.components.thermal import Thermal
from markets.components.warranty import Warranty
from markets.components.wear import Wear
from markets.core.component import Component
from markets.system.assets import Assets

# Uplift covers what the components before `Commitment` have paid. Users' rules follow these.
BUILT_IN = (
    Thermal(),
    Renewables(),
    Demand(),
    Devices(),
    Transmission(),
    Reserves(),
    Wear(),
    SharedConnections(),
    PriceSteps(),
    Commitment(),
)


def components_of(
    assets: Assets, observed_prices: bool = False, zonal: bool = False
) -> tuple[Component, ...]:
    """With those that only some cases need."""
    *before_uplift, commitment = BUILT_IN
    wanted = (
        (Inflow, assets.stores.spills.any()),
        (MidnightValue, assets.long_storage.any()),
        (ChargeTargets, assets.has_targets),
        (MustRun, assets.has_minimums),
        (RealLinks, len(assets.grid.real_links)),
        (DemandBids, assets.demand_bids),
        (VirtualBids, assets.virtuals),
        (RedispatchPayments, zonal),
    )
    components = (*before_uplift, *(kind() for kind, needed in wanted if needed), commitment)
    if assets.stores.has_warranty:
        components += (Warranty(),)
    if observed_prices:
        components += (RestOfMarket(),)
    return components
