"""The kinds of thing in a market, each with its rows, quantities, checks, payments and state."""

from markets.components.commitment import Commitment
from markets.components.connections import SharedConnections
from markets.components.demand import Demand
from markets.components.network import Transmission
from markets.components.price_steps import PriceSteps
from markets.components.renewables import Renewables
from markets.components.reserves import Reserves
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


def components_of(assets: Assets, observed_prices: bool = False) -> tuple[Component, ...]:
    """With those that only some cases need."""
    components: tuple[Component, ...] = BUILT_IN
    if assets.stores.has_warranty:
        components += (Warranty(),)
    if observed_prices:
        components += (RestOfMarket(),)
    return components
