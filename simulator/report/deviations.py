"""What wind and other free output paid in real time for missing their day-ahead schedules."""

from collections.abc import Iterator

import numpy as np

from markets.core.settlement import Settlement
from markets.system.assets import Assets
from simulator.common.wording import dollars, fixed, whole

_LEAST_USD = 0.5  # a smaller cost would print as $0


class Deviations:
    """Adds up the energy trades of the farms and plants of one kind, such as "wind"."""

    def __init__(self, assets: Assets, kind: str) -> None:
        self.kind = kind
        self._own = np.array(assets.unit_kind)[assets.renewable_units] == kind
        self._buses = assets.unit_bus[assets.renewable_units][self._own]
        self._scheduled_mwh = self._scheduled_usd = 0.0
        self._short_mwh_by_day: dict[int, float] = {}
        self._beyond_mwh = self._beyond_usd = 0.0
        self._short_usd_by_day: dict[int, float] = {}

    def add(self, day: int, settlement: Settlement) -> None:
        (ahead, scheduled_mwh), *later = settlement.traded_mwh(
            lambda cleared: cleared.renewable_mw[:, self._own]
        )
        self._scheduled_mwh += scheduled_mwh.sum()
        self._scheduled_usd += (scheduled_mwh * ahead.lmp_usd_mwh[:, self._buses]).sum()
        self._short_mwh_by_day[day] = self._short_usd_by_day[day] = 0.0
        for cleared, traded_mwh in later:
            price_usd_mwh = cleared.lmp_usd_mwh[:, self._buses]
            short_mwh, beyond_mwh = np.maximum(-traded_mwh, 0.0), np.maximum(traded_mwh, 0.0)
            self._short_mwh_by_day[day] += short_mwh.sum()
            self._short_usd_by_day[day] += (short_mwh * price_usd_mwh).sum()
            self._beyond_mwh += beyond_mwh.sum()
            self._beyond_usd += (beyond_mwh * price_usd_mwh).sum()

    @property
    def net_cost_usd(self) -> float:
        return sum(self._short_usd_by_day.values()) - self._beyond_usd

    @property
    def is_costly(self) -> bool:
        """Whether it bought back its shortfall for more than its other deviations earned."""
        return min(self.net_cost_usd, sum(self._short_usd_by_day.values())) >= _LEAST_USD

    def sentences(self) -> Iterator[str]:
        """Of one that `is_costly`."""
        by_day = self._short_usd_by_day
        short_mwh, short_usd = sum(self._short_mwh_by_day.values()), sum(by_day.values())
        yield (
            f"{self.kind.capitalize()} sold {_trade(self._scheduled_mwh, self._scheduled_usd)} "
            "a day ahead, on its forecast."
        )
        yield (
            "Where it delivered less, it had to buy the shortfall back at the real-time price: "
            f"{_trade(short_mwh, short_usd)}."
        )
        if len(by_day) > 1:
            worst = max(by_day, key=lambda day: by_day[day])
            trade = _trade(self._short_mwh_by_day[worst], by_day[worst])
            yield f"The dearest was day {worst}: {trade}."
        if round(self._beyond_mwh):
            yield f"Where it delivered more, it sold {_trade(self._beyond_mwh, self._beyond_usd)}."
        yield f"So real time cost it {dollars(self.net_cost_usd)}."


def _trade(mwh: float, usd: float) -> str:
    price = f" ({fixed(usd / mwh, 2)} $/MWh)" if round(mwh) else ""
    return f"{whole(mwh)} MWh for {dollars(usd)}{price}"
