import numpy as np

from simulator import Orders, StorageStrategy


class Threshold(StorageStrategy):
    """Buys below a running mean price, and sells above it."""

    def __init__(self, spread=0.3):
        self.spread, self.mean_price = spread, 15.0

    def bid(self, observation):
        power = np.tile([device.power_mw for device in observation.devices], (24, 1))
        price = np.full(power.shape, self.mean_price)
        return Orders(
            sell_mw=power,
            sell_usd_mwh=price * (1 + self.spread),
            buy_mw=power,
            buy_usd_mwh=price * (1 - self.spread),
        )

    def learn(self, statement):
        self.mean_price += 0.2 * (float(statement.price_usd_mwh.mean()) - self.mean_price)
