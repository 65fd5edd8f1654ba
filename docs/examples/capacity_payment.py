from simulator import Payment, Rule


class CapacityPayment(Rule):
    """Load pays each storage device for its power, whatever the device does."""

    def __init__(self, usd_kw_year):
        self.usd_mw_day = usd_kw_year * 1000 / 365

    def payments(self, day, so_far):
        assets = day.assets
        usd = self.usd_mw_day * assets.stores.discharge_mw
        return Payment.from_load("capacity", assets.storage_units, usd)
