"""The `[storage.exact]` table of a configuration."""

from typing import Literal

from pydantic import Field

from agents.bidding.problem import BiddingProblem
from markets.settings import Settings


class ExactSettings(Settings):
    solver: str = Field("highs", min_length=1, description="Any MILP solver that Pyomo knows.")
    gap: float = Field(1e-4, ge=0, lt=1, description="Stop at this relative gap to the bound.")
    time_limit_s: float = Field(
        60.0, gt=0, le=1e7, description="The solver's wall-clock seconds for each owner and day."
    )
    tomorrow_bids: Literal["per-scenario", "shared"] = Field(
        "per-scenario",
        description="Whether tomorrow's bids may differ by scenario. The dissertation shares them.",
    )
    big_m_scale: float = Field(
        4.0,
        gt=0,
        le=1000,
        description="The duals' big-M, in multiples of the lost-load price plus the surplus price.",
    )
    price_regions: bool = Field(
        False, description="Without ramps, use the faster price-region program, which has no big-M."
    )

    def shares_bids(self, problem: BiddingProblem) -> bool:
        """With one scenario there is nothing to share."""
        return self.tomorrow_bids == "shared" and len(problem.tomorrow) > 1
