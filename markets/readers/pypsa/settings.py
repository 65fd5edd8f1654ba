"""How a PyPSA network is read."""

from typing import Literal

from pydantic import Field

from markets.settings import Settings


class PypsaSettings(Settings):
    capacities: Literal["optimised", "existing"] = Field(
        "optimised",
        description="Of extendable components. Only a solved network has optimised ones.",
    )
    across_days: bool = Field(
        False, description="Plan all storage over the whole case, as PyPSA does, and not just long."
    )
