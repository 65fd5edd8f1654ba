"""Which devices' charge a market respects, and where it must end."""

from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.system.storage import Stores, Transition


@dataclass(frozen=True, eq=False)
class ChargeLimits:
    """Each array is (devices,)."""

    tracked: Bools
    morning_mwh: Floats  # at the window's start
    least_end_mwh: Floats  # at its end
    most_end_mwh: Floats

    @classmethod
    def untracked(cls, morning_mwh: Floats) -> "ChargeLimits":
        devices = len(morning_mwh)
        return cls(np.zeros(devices, dtype=bool), morning_mwh, *np.zeros((2, devices)))

    def tracking(
        self, devices: Ints, morning_mwh: Floats, least_mwh: Floats, most_mwh: Floats
    ) -> "ChargeLimits":
        """These limits, and those of further devices."""
        tracked = self.tracked.copy()
        tracked[devices] = True
        values = np.array([self.morning_mwh, self.least_end_mwh, self.most_end_mwh])
        values[:, devices] = morning_mwh, least_mwh, most_mwh
        return ChargeLimits(tracked, *values)

    def ending_at(self, devices: Ints, end_mwh: Floats) -> "ChargeLimits":
        """These limits, with these devices tracked from their morning charge to exactly this."""
        return self.tracking(devices, self.morning_mwh[devices], end_mwh, end_mwh)

    def ending_anywhere(self, devices: Bools, stores: Stores) -> "ChargeLimits":
        """These limits, with no condition on the final charge of these devices."""
        return replace(
            self,
            least_end_mwh=np.where(devices, stores.least_mwh, self.least_end_mwh),
            most_end_mwh=np.where(devices, stores.energy_mwh, self.most_end_mwh),
        )

    def expected_end_mwh(self, window: Transition) -> Floats:
        """What unit commitment counts on. Where a look-ahead has yet to set it, as if at rest."""
        fixed = self.least_end_mwh == self.most_end_mwh
        return np.where(fixed, self.least_end_mwh, window.idle_mwh(self.morning_mwh))

    def without_recharge(self, window: Transition) -> "ChargeLimits":
        """No device has to end with more than it would have at rest."""
        idle_mwh = window.idle_mwh(self.morning_mwh)
        return replace(self, least_end_mwh=np.minimum(self.least_end_mwh, idle_mwh))

    def joined(self, other: "ChargeLimits") -> "ChargeLimits":
        """These limits, and the other's on the devices that these leave free."""
        more = np.flatnonzero(other.tracked & ~self.tracked)
        return self.tracking(
            more, other.morning_mwh[more], other.least_end_mwh[more], other.most_end_mwh[more]
        )
