"""How a PyPSA network is read."""

from typing import Literal

from pydantic import Field

from markets.settings import Settings


class PypsaSettings(Settings):
    capacities: Literal["optimised", "existing"] = Field(
        "optimised",
        description="Of extendable components. Only a solved network has optimised ones.",
    )
