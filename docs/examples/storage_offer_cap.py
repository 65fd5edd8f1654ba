from simulator import Rule


class StorageOfferCap(Rule):
    """The ISO lowers every offer of storage to sell that asks for more than this price."""

    def __init__(self, usd_mwh):
        self.usd_mwh = usd_mwh

    def accept(self, orders, devices, market):
        return orders.asking_at_most(self.usd_mwh)
