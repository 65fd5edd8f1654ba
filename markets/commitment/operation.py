"""The second stage: the whole system's operation under one course of the wind.

Power balance and flows are (3.6)-(3.11) and (4.1), storage is (4.2)-(4.7), and reserve is (4.10).
"""

from math import inf

import numpy as np

from markets.arrays import Bools, Floats
from markets.commitment.algebra import Algebra, Expression, Reader, priced, total
from markets.commitment.problem import Problem
from markets.commitment.reserve import Reserve
from markets.commitment.schedule import Dispatch
from markets.commitment.switching import Switching
from markets.commitment.thermal import Thermal

_OVERLOAD_MW = 1e-6


def _slack(price: float | Floats, most: float | Floats) -> Floats:
    return np.where(np.isfinite(price), most, 0.0)


class Operation:
    """A dispatch with its `running_usd` and, for the slacks that it uses, its `penalty_usd`.

    Line limits are left out until `watch` adds them: few of them ever bind.
    """

    def __init__(
        self,
        algebra: Algebra,
        problem: Problem,
        switching: Switching,
        available_mw: Floats,
        reserve: Reserve | None = None,
    ) -> None:
        self._algebra, self._problem, self._switching = algebra, problem, switching
        self.available_mw = available_mw
        network, hours = problem.network, problem.hours
        self.units = [
            Thermal(algebra, unit, switching.of(index), most_reserve_mw)
            for index, unit in enumerate(problem.units)
            for most_reserve_mw in [reserve.ramp_share * unit.ramp_up_mw if reserve else 0.0]
        ]
        self.wind = algebra.variables(0.0, available_mw)
        self._plant = algebra.variables(0.0, problem.plant_mw)
        self.lost = algebra.variables(0.0, _slack(problem.lost_load_usd_mwh, problem.sheddable_mw))
        anywhere = np.full(problem.load_mw.shape, inf)
        self._surplus = algebra.variables(0.0, _slack(problem.surplus_usd_mwh, anywhere))
        link_mw = np.where(network.in_service, network.limit_mw, 0.0)[network.lines :]
        self._link = algebra.variables(-link_mw, np.tile(link_mw, (hours, 1)))
        self._add_storage()
        self._add_balance()
        self.watched: Bools = np.zeros((hours, network.lines), dtype=bool)

        spilled = float(available_mw.sum()) - total(self.wind.flat)
        self.running_usd = (
            total(unit.cost_usd for unit in self.units)
            + priced(problem.stores.cost_usd_mwh, self._charge)
            + priced(problem.stores.cost_usd_mwh, self._discharge)
            + problem.spillage_usd_mwh * spilled
        )
        self.penalty_usd = (
            priced(problem.lost_load_usd_mwh, self.lost)
            + priced(problem.surplus_usd_mwh, self._surplus)
            + priced(problem.unmet_usd_mwh, self._unmet)
            + self._add_reserve(reserve)
        )
        none = np.empty((hours, 0), dtype=object)
        self._blocks = np.hstack([none, *(unit.blocks for unit in self.units)])
        self._reserve = np.hstack([none, *(unit.reserve[:, None] for unit in self.units)])
        counts = [len(unit.blocks) for unit in problem.units]
        self._block_unit = np.repeat(np.eye(len(counts)), counts, axis=0)  # (blocks, units)
        self._pmin_mw = np.array([unit.pmin_mw for unit in problem.units])

    @property
    def cost_usd(self) -> Expression:
        return self.running_usd + self.penalty_usd

    def _add_storage(self) -> None:
        algebra, problem = self._algebra, self._problem
        by_hour = np.ones((problem.hours, 1))
        self._charge = algebra.variables(0.0, by_hour * problem.stores.power_mw)
        self._discharge = algebra.variables(0.0, by_hour * problem.stores.power_mw)
        self.soc = algebra.variables(0.0, by_hour * problem.stores.energy_mwh)
        short_mwh = np.nan_to_num(problem.tonight_mwh)
        self._unmet = algebra.variables(0.0, _slack(problem.unmet_usd_mwh, short_mwh))
        for index, device in enumerate(problem.storage):
            before = float(problem.morning_mwh[index])
            for hour, soc in enumerate(self.soc[:, index]):
                stored = device.charge_efficiency * self._charge[hour, index]
                drawn = self._discharge[hour, index] / device.discharge_efficiency
                algebra.require(soc == before + stored - drawn)
                before = soc
            if not np.isnan(target := float(problem.tonight_mwh[index])):
                algebra.require(before + self._unmet[index] == target)

    def _add_balance(self) -> None:
        problem, network = self._problem, self._problem.network
        units = problem.buses_of(problem.generators)
        farms, plants = problem.buses_of(problem.farms), problem.buses_of(problem.plants)
        everywhere = range(len(network.island))
        self._injection: list[list[Expression]] = []  # [hour][bus]
        for hour in range(problem.hours):
            at_bus = [[mw] for mw in problem.fixed_mw[hour].tolist()]
            for buses, sign, flows in (
                (units, 1, [unit.output(hour) for unit in self.units]),
                (farms, 1, self.wind[hour]),
                (plants, 1, self._plant[hour]),
                (problem.stores.bus, 1, self._discharge[hour]),
                (problem.stores.bus, -1, self._charge[hour]),
                (everywhere, 1, self.lost[hour]),
                (everywhere, -1, self._surplus[hour]),
                (network.to_bus[network.lines :], 1, self._link[hour]),
                (network.from_bus[network.lines :], -1, self._link[hour]),
            ):
                for bus, flow in zip(buses, flows, strict=True):
                    at_bus[bus].append(sign * flow)
            injection = [total(flows) for flows in at_bus]
            self._injection.append(injection)
            for island in range(network.islands):
                inside = np.flatnonzero(network.island == island)
                self._algebra.require(total(injection[bus] for bus in inside) == 0)

    def _add_reserve(self, reserve: Reserve | None) -> Expression:
        price = inf if reserve is None else reserve.short_usd_mwh
        self._short = self._algebra.variables(0.0, _slack(price, np.full(len(self.wind), inf)))
        if reserve is not None:
            for hour, fixed_mw in enumerate(reserve.fixed_mw.tolist()):
                held = total(unit.reserve[hour] for unit in self.units)
                needed = fixed_mw + reserve.wind_share * total(self.wind[hour])
                self._algebra.require(held + self._short[hour] >= needed)
        return priced(price, self._short)

    def watch(self, wanted: Bools) -> None:
        """Add the limits of these (hours, lines)."""
        network = self._problem.network
        for hour, line in zip(*np.nonzero(wanted & ~self.watched), strict=True):
            factors = zip(network.shift_factors[line].tolist(), self._injection[hour], strict=True)
            flow = total(factor * injection for factor, injection in factors if factor)
            limit, loop = float(network.limit_mw[line]), float(network.loop_flow_mw[line])
            self._algebra.require((-limit - loop, flow, limit - loop))
        self.watched |= wanted

    def loading(self, dispatch: Dispatch) -> tuple[Bools, Bools]:
        """The unwatched (hours, lines) that are overloaded, and those that nearly are."""
        network = self._problem.network
        flow_mw = np.abs(network.line_flows(dispatch.injection_mw(self._problem)))
        limit_mw = network.limit_mw[: network.lines]
        over, near = flow_mw > limit_mw + _OVERLOAD_MW, flow_mw > 0.9 * limit_mw
        return over & ~self.watched, near & ~self.watched

    def read(self, values: Reader) -> Dispatch:
        above_mw = values(self._blocks) @ self._block_unit
        return Dispatch(
            available_mw=self.available_mw,
            wind_mw=values(self.wind),
            plant_mw=values(self._plant),
            output_mw=values(self._switching.on) * self._pmin_mw + above_mw,
            reserve_mw=values(self._reserve),
            reserve_short_mw=values(self._short),
            charge_mw=values(self._charge),
            discharge_mw=values(self._discharge),
            unmet_mwh=values(self._unmet),
            lost_mw=values(self.lost),
            surplus_mw=values(self._surplus),
            link_mw=values(self._link),
        )
