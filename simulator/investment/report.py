"""An appraisal's web page."""

from pathlib import Path

from simulator.common.spreadsheet import records
from simulator.investment.candidates import Candidate
from simulator.investment.outcome import Investment
from simulator.report.frame import changed_settings, framed
from simulator.report.positions import bus_positions

_MOST_ROWS = 500


def page(answer: Investment) -> str:
    case, table = answer.base.case, answer.candidates
    grid, devices = case.grid, table[["bus", "power_mw", "energy_mwh"]].itertuples(index=False)
    shown = table[["bus", "pick"]].assign(
        place=grid.locate(table["bus"]),
        size=[Candidate(*device).size for device in devices],
        taker=table["price_taker_usd_year"] / table["power_mw"] / 1000,
        profit=table["profit_usd_year"] / table["power_mw"] / 1000,
    )
    return framed(
        "simulator.investment",
        title=f"Where to build storage in {Path(answer.base.config.case).name}",
        answer=answer,
        settings=changed_settings([answer.base.config]),
        most_rows=_MOST_ROWS,
        plots={
            "positions": bus_positions(grid, case.coordinates).round(4).tolist(),
            "branches": [grid.locate([b.from_bus, b.to_bus]).tolist() for b in grid.branches],
            "candidates": records(shown),
            "entry": None if answer.entry is None else records(answer.entry),
        },
    )
