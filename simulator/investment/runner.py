"""Checks a question, answers it round by round, and writes the answer."""

import warnings
from collections.abc import Callable, Iterable
from itertools import count
from pathlib import Path
from typing import Any

from markets.errors import InputError
from markets.readers.paths import user_path
from simulator.common.files import claim, remove, sole_writer
from simulator.common.spreadsheet import write_csv
from simulator.config.cases import build_case
from simulator.config.investment import InvestmentSettings
from simulator.config.settings import Config
from simulator.investment.appraisal import Appraisal, Round, with_device
from simulator.investment.candidates import Size, candidates_of
from simulator.investment.outcome import Investment
from simulator.investment.period import period_of
from simulator.investment.report import FINDINGS, store_findings, write_page
from simulator.investment.runs import Runs, as_appraised
from simulator.results.concerns import ResultWarning
from simulator.sweeps.folder import MARKER, REPORT, SweepFolder
from simulator.sweeps.grid import check_points
from simulator.sweeps.runner import check_options, mixed_versions

RUNS = "runs"
_CANDIDATES, _ENTRY, _CASH_FLOW = "candidates.csv", "entry.csv", "cash_flow.csv"


def invest(
    config: Config | None,
    out: str | Path,
    sizes: str | Iterable[Size],
    *,
    buses: str | Iterable[object] | None = None,
    entry: bool = False,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
    screening: Callable[[int, int], None] | None = None,
) -> Investment:
    """Value a new owner's device of each size at each bus.

    Args:
        config: The market to enter, with the costs in `investment`. None is the default year.
        out: The appraisal's folder.
        sizes: Such as "100x4,50x2", or pairs of MW and hours.
        buses: Where it may stand. The default is anywhere.
        entry: Build the best and ask again, until the next does not pay.
        workers: Processes. The default is one for each free core, and 1 stays in this process.
        resume: Go on with the work that `out` holds.
        overwrite: Replace what `out` holds.
        report: Write `report.html`.
        progress: Is told the days simulated, and about how many there will be.
        screening: Is told the same of the candidates.

    Example:
        >>> answer = invest(Config(case="case", days=2), "site", "10x2", workers=1)
    """
    check_options(workers, None, resume, overwrite)
    if config is not None and not isinstance(config, Config):
        raise InputError(f"Expected a Config, not {config!r}. For a file, use Config.from_file.")
    costs = (config := config or Config()).investment
    if resume:
        config = as_appraised(config, user_path(out) / RUNS)
    spread = "start_day" not in config.model_fields_set
    # No run depends on the costs, so that other costs find the same runs.
    config = Config(**config.to_dict() | {"investment": {}})
    case = build_case(config)
    if case.prices and costs.replications > 1:
        raise InputError("investment.replications: the years of a file of prices take their place.")
    candidates = candidates_of(sizes, buses, case.grid.buses)
    period = period_of(config, case, spread)
    taken = {name for unit in case.units for name in (unit.name, unit.owner)}
    names = (name for number in count(1) if (name := f"entrant-{number}") not in taken)
    if (costs.strategy or config.storage.strategy) == "none":
        raise InputError("Under the strategy 'none' a new device idles. Set investment.strategy.")
    name, by_size = next(names), {each.size: each for each in candidates}
    tried = [{}, *(with_device(name, each, costs) for each in by_size.values())]
    config = check_points(config.to_dict(), tried, Path())[0].config

    folder, rounds = user_path(out), list[Appraisal]()
    days = len(period)
    per_round, done = _days_a_round(days, costs, len(candidates)), 0

    def advance(more: int) -> None:
        nonlocal done
        done += more
        if progress:
            progress(done, max(done + 1, days + (len(rounds) + 1) * per_round))

    with sole_writer(folder):
        runs = Runs(_claim(folder, resume, overwrite), workers, advance)
        try:
            while True:
                last = Round(config, period, costs, candidates, name, runs, screening).appraisal()
                rounds.append(last)
                if not entry or last.table["npv_usd"][0] <= 0 or len(rounds) == costs.most_entrants:
                    break
                config, name = (
                    config.with_settings(with_device(name, last.pick, costs)),
                    next(names),
                )
        except BaseException as error:
            error.add_note(f"The finished runs are kept in {folder}; --resume goes on from there.")
            raise
        records = list(runs.used.values())
        concerns = [*_warnings(records), *mixed_versions(records)]
        answer = Investment(folder, costs, rounds, entry, concerns)
        remove(folder / name for name in (_ENTRY, FINDINGS, REPORT))
        write_csv(answer.candidates, folder / _CANDIDATES)
        write_csv(answer.cash_flow, folder / _CASH_FLOW)
        if answer.entry is not None:
            write_csv(answer.entry, folder / _ENTRY)
        store_findings(answer)
        if report:
            write_page(folder)
    if progress:
        progress(done, done)
    for concern in concerns:
        warnings.warn(concern, ResultWarning, stacklevel=2)
    return answer


def _days_a_round(days: int, costs: InvestmentSettings, candidates: int) -> int:
    simulated, sample = min(costs.shortlist, candidates), 7 * costs.weeks
    return (simulated + 1) * sample + days if 0 < 2 * sample < days else simulated * days


def _claim(folder: Path, resume: bool, overwrite: bool) -> SweepFolder:
    claim(folder, "an appraisal", f"{RUNS}/{MARKER}", resume, overwrite)
    (folder / RUNS).mkdir(exist_ok=True)
    return SweepFolder(folder / RUNS, None, resume, overwrite)


def _warnings(records: list[dict[str, Any]]) -> list[str]:
    """The base run's, and a count of the others that have any."""
    base, *others = (record["warnings"] for record in records)
    found = [f"Without a new device: {warning}" for warning in base]
    if new := [warned[0] for each in others if (warned := [w for w in each if w not in base])]:
        found.append(f"{len(new)} of {len(others)} further runs have warnings. One: {new[0]}")
    return found
