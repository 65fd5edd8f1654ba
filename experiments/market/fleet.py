"""Storage's market power and its cost to load, by the fleet's size and owners, in both designs."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from experiments.common.options import with_options
from experiments.common.output import panels, save_figure, save_table
from experiments.market._charts import named
from experiments.market._claims import Claim, conclude, more
from experiments.market._runs import PROFIT, Runs, Study
from markets import load_case

LOAD = "load_payment_usd"
ISO = "ISO dispatch"
OWNERS = {ISO: "aaaa", "1 owner": "aaaa", "4 owners": "abcd"}


@with_options(Study)
def main(
    study: Study,
    design: Annotated[str, typer.Option(help="`market.design`.")] = "dissertation",
    size: Annotated[
        list[float] | None, typer.Option(help="Times the case's fleet. Default: 1, 2 and 4.")
    ] = None,
) -> None:
    sizes = sorted(size or ([1.0, 4.0] if study.quick else [1.0, 2.0, 4.0]))
    variants = {(times, name): _fleet(times, name) for times in sizes for name in OWNERS}
    common = {"market.design": design, "thermal.policy": "fixed"}
    found = study.run(common, ("size", "structure"), variants, tables=())
    _draw(found)
    conclude(f"The fleet, in the {design} design", found, _claims(found, sizes))


def _fleet(times: float, structure: str) -> dict[str, Any]:
    """Four equal devices where the case has its own, and as large in sum."""
    devices = load_case("rts24").storage
    settings: dict[str, Any] = {"storage.strategy": "competitive" if structure == ISO else "daily"}
    for device, owner in zip(devices, OWNERS[structure], strict=True):
        settings[f"storage.devices.{device.name}"] = {"owner": owner} | {
            key: times * sum(getattr(each, key) for each in devices) / len(devices)
            for key in ("power_mw", "energy_mwh", "initial_soc_mwh")
        }
    return settings


def _draw(runs: Runs) -> None:
    totals, (figure, axes) = runs.totals(), panels(2)
    for panel, column in zip(axes, (PROFIT, LOAD), strict=True):
        wide = totals.pivot_table(column, "size", "structure", sort=False) / 1e3
        above = wide.drop(columns=ISO).sub(wide[ISO], axis=0)
        above.plot(ax=panel, marker="o", grid=True, xticks=wide.index)
        panel.set(xlabel="Times the case's fleet", ylabel="Above ISO dispatch (k$)")
        save_table(wide.reset_index(), runs.study.out, column.removesuffix("_usd"))
    named(axes, ["Storage's profit", "Cost to load"])
    save_figure(figure, runs.study.out, "fleet")


def _claims(runs: Runs, sizes: list[float]) -> Iterator[Claim]:
    for figure, text in ((PROFIT, "storage earns"), (LOAD, "load pays")):
        for times in sizes:
            iso = runs.daily(times, ISO, figure=figure)
            for name in list(OWNERS)[1:]:
                own = runs.daily(times, name, figure=figure)
                yield more(f"At size {times:g}, {text} more under {name} than the ISO", own, iso)
