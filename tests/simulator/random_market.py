"""A small random case, with a random choice of features."""

from dataclasses import replace

import numpy as np

from markets.system.actuals import Recording
from markets.system.case import CommitmentData, Reserve
from markets.system.schedule import Outage, Schedule
from tests.helpers import random_system

DAYS = 2


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng([seed, 23])

    def chance(self, share):
        return bool(self.rng.random() < share)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def between(self, low, high):
        return float(self.rng.uniform(low, high))

    def hour(self):
        return int(self.rng.integers(1, 24 * DAYS - 1))


def random_market(seed):
    """A case and its dotted settings."""
    draw = Draw(seed)
    case = random_system(seed, 24 * DAYS, devices=draw.one_of(1, 2, 3))
    error_mw = draw.rng.normal(0, 0.15 * case.farms[0].capacity_mw, case.wind_mw.shape)
    case = replace(
        case,
        generators=tuple(_generator(draw, each) for each in case.generators),
        storage=tuple(_device(draw, each) for each in case.storage),
        wind_actual_mw=np.clip(case.wind_mw + error_mw, 0, case.farms[0].capacity_mw),
        design=draw.one_of("case", "dissertation", "full"),
        **_optional_data(draw, case),
    )
    return case, _settings(draw, case)


def _generator(draw, unit):
    unit = replace(unit, fuel="gas", heat_rate_mmbtu_mwh=(draw.between(1, 3),))
    if draw.chance(0.3):
        return unit
    running = draw.chance(0.6)
    data = CommitmentData(
        pmin_mw=draw.between(0, 0.4) * unit.pmax_mw,
        no_load_usd_h=draw.between(0, 200),
        min_up_h=draw.one_of(1, 1, 3, 8),
        min_down_h=draw.one_of(1, 2, 5),
        startup_usd=(draw.between(0, 500), 800.0),
        initial_h=draw.one_of(1, 10) * (1 if running else -1),
        notice_h=draw.one_of(None, 0.0, 1.0),
    )
    initial_mw = draw.between(data.pmin_mw, unit.pmax_mw) if running else 0.0
    return replace(unit, commitment=data, initial_mw=initial_mw, no_load_mmbtu_h=5.0)


def _device(draw, device):
    if draw.chance(0.2):
        device = replace(device, replacement_usd_mwh=50_000.0, cycle_life=4000.0)
    if draw.chance(0.2):
        device = replace(device.rated(device.power_mw / 2), min_soc_mwh=device.energy_mwh / 10)
    return replace(device, owner=draw.one_of("storage", "storage", "rival"))


def _optional_data(draw, case):
    def by_the_hour(name, values):
        return Schedule((name,), np.array([0, draw.hour()]), np.array(values)[:, None])

    data = {}
    if draw.chance(0.3):
        start, unit = draw.hour(), draw.one_of(*case.units)
        data["outages"] = (Outage(unit.name, start, start + draw.one_of(1, 5, 30)),)
    if draw.chance(0.2):
        unit = case.generators[0]
        data["unit_limits"] = by_the_hour(unit.name, [unit.pmax_mw, unit.pmax_mw / 2])
    if draw.chance(0.2):
        data["line_ratings"] = by_the_hour("l0", [100.0, 25.0])
    if draw.chance(0.2):
        data["fuel_prices"] = by_the_hour("gas", [2.0, 6.0])
    if draw.chance(0.3):
        rules = {"storage": draw.chance(0.8), "real_time": draw.chance(0.7)}
        way, minutes = draw.one_of("up", "down"), draw.one_of(5.0, 10.0, 30.0)
        data["reserves"] = (Reserve("held", way, np.full(24, 8.0), minutes, **rules),)
    if draw.chance(0.2):
        course = draw.rng.uniform(0.9, 1.1, (24 * DAYS, draw.one_of(1, 2), 1))
        data["actuals"] = (Recording("load", ("b0",), case.load_mw[:, None, :1] * course),)
    return data


def _settings(draw, case):
    strategies = "competitive competitive-lookahead price-taker daily lookahead"
    settings = {
        "wind.model": "perfect",
        "storage.search": "quick",
        "storage.strategy": draw.one_of(*strategies.split()),
        "thermal.policy": draw.one_of("fixed", "fixed", "learning", "random"),
    }
    features = {
        "market.mitigation": draw.one_of("cap", "conduct-impact"),
        "market.flexible_load": [{"share": 0.1, "price_usd_mwh": 70}],
        "market.ramps": False,
        "market.real_time": draw.one_of(True, "rolling"),
        "network.contingencies": "n-1",
        "storage.information": "perfect",
    }
    settings |= {key: value for key, value in features.items() if draw.chance(0.15)}
    rolling = settings.get("market.real_time", "rolling" if case.design == "full" else False)
    if rolling == "rolling" and draw.chance(0.3):
        settings |= {"real_time.step_minutes": 30, "real_time.window_hours": 2}
    if case.storage[0].bus == case.farms[0].bus and draw.chance(0.6):
        settings["connections.site"] = {
            "units": [case.storage[0].name, case.farms[0].name],
            "limit_mw": draw.between(0.3, 1.0) * case.farms[0].capacity_mw,
            "grid_charging": draw.chance(0.5),
        }
    return settings


def scaled(case, settings, factor):
    """With every MW, and every cost of a start or of an hour on, times `factor`."""

    def times(thing, *names):
        values = {name: getattr(thing, name) for name in names}
        return replace(thing, **{name: grown(value) for name, value in values.items()})

    def grown(value):
        if isinstance(value, tuple):
            return tuple(map(grown, value))
        return None if value is None else value * factor

    def generator(unit):
        sizes = ["block_mw", "ramp_up_mw_h", "ramp_down_mw_h", "initial_mw", "no_load_mmbtu_h"]
        data = unit.commitment and times(unit.commitment, "pmin_mw", "no_load_usd_h", "startup_usd")
        return replace(times(unit, *sizes), commitment=data)

    charges = ["power_mw", "energy_mwh", "initial_soc_mwh", "min_soc_mwh"]
    case = replace(
        times(case, "load_mw", "wind_mw", "wind_actual_mw"),
        grid=replace(case.grid, lines=tuple(times(line, "rating_mw") for line in case.grid.lines)),
        generators=tuple(map(generator, case.generators)),
        storage=tuple(times(device, *charges) for device in case.storage),
        farms=tuple(times(farm, "capacity_mw") for farm in case.farms),
        reserves=tuple(times(product, "requirement_mw") for product in case.reserves),
        actuals=tuple(times(recording, "mw") for recording in case.actuals),
        unit_limits=case.unit_limits and times(case.unit_limits, "values"),
        line_ratings=case.line_ratings and times(case.line_ratings, "values"),
    )
    if site := settings.get("connections.site"):
        settings = settings | {"connections.site": site | {"limit_mw": site["limit_mw"] * factor}}
    return case, settings
