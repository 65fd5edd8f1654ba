"""How large a difference between two runs the lumpiness of commitment alone can make.

A unit is on or off, so a change that is too small to matter can tip a commitment and move a day's
prices. A placebo is a run with such a change. What it moves is the noise floor, and a smaller
difference is no finding.

A comparison runs `none` and `competitive` again as placebos, or else its first strategy. The noise
of a figure is its daily change in the placebo, less what the missing load would itself have paid or
cost. The floor is twice the standard deviation of the total of such days, were they independent,
and at least the total that the placebo showed. In a what-if it falls with the root of the number of
replications.
"""

import numpy as np
import pandas as pd

from simulator.config.settings import Config

NUDGE = 3e-4  # the share of load that a placebo takes away
UNDECIDED = "undecided"
_DEVIATIONS = 2.0  # a sum of independent changes stays within these 95 times in 100
_ROUNDING = 1e-6  # a difference below this is none
_GROW_WITH_LOAD = ("load_payment_usd", "load_mwh")


def needs_placebo(config: Config) -> bool:
    """Of a run's own settings. Without commitment, costs change smoothly with the inputs."""
    return config.market.commitment != "none"


def placebo_settings(config: Config) -> dict[str, float]:
    return {"load.scale": config.load.scale * (1 - NUDGE)}


def system_noise(placebo: pd.DataFrame, actual: pd.DataFrame) -> pd.DataFrame:
    """The placebo's figures less the actual ones, a row a day, without the nudge's own effect:
    load that is gone neither pays its price nor has to be produced at it."""
    noise = placebo - actual
    for figure in _GROW_WITH_LOAD:
        noise[figure] += NUDGE * actual[figure]
    saved_usd = NUDGE * actual["mean_lmp_usd_mwh"] * actual["load_mwh"]
    for figure in ("production_cost_usd", "fuel_cost_usd", "system_cost_usd"):
        noise[figure] += saved_usd
    if "welfare_usd" in noise:
        noise["welfare_usd"] -= saved_usd
    return noise


def noise_floor(noise: pd.DataFrame) -> pd.Series:
    """For each column, the size below which a difference in its total is undecided.

    The days' noise may happen to cancel in the placebo's total. So the floor is twice the standard
    deviation of such a total, were the days independent, and at least the total itself. A price is
    a mean over days, and so is its floor.
    """
    floor = np.maximum(_DEVIATIONS * np.sqrt((noise**2).sum()), noise.sum().abs())
    is_price = noise.columns.get_level_values(-1).str.endswith("_usd_mwh")
    return floor / np.where(is_price, len(noise), 1)


def within_noise(difference: float, floor: float) -> bool:
    """Whether there is a difference, and a placebo could have made it. A floor of NaN is none."""
    return bool(_ROUNDING < abs(difference) <= floor)


def caveat(difference: float, low: float, high: float, floor: float) -> str:
    """What to say after a difference, given its interval and its noise floor."""
    if within_noise(difference, floor):
        return f" ({UNDECIDED})"
    return " (which may be chance)" if low < 0 < high else ""


EXPLAINED = (
    f"A placebo run, with {100 * NUDGE:g} % less load, measured how far the lumpiness of "
    f"commitment alone moves each figure. A smaller difference is {UNDECIDED}."
)
