from simulator import Limit, Rule


class EmissionCap(Rule):
    """All generators together may emit so many tonnes an hour, in every step of every stage."""

    def __init__(self, t_h):
        self.t_h = t_h

    def limits(self, assets):
        yield Limit("co2", assets.thermal_units, per_mw=assets.fleet.co2_t_mwh, most=self.t_h)
