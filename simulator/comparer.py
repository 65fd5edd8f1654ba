"""Runs the same days under each storage strategy."""

import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from agents.protocols import ThermalStrategy
from agents.settings import LOOKING_AHEAD, PRICE_MAKERS, STRATEGIES, is_custom
from markets.components.rule import has_own_rows
from markets.core.component import Component
from markets.errors import InputError, cause_of
from markets.readers.paths import user_path
from markets.system.case import Case
from simulator.analysis import market_power as power
from simulator.analysis import placebo
from simulator.analysis.comparison import (
    COMPARISON,
    Comparison,
    conditions,
    load_comparison,
    placebo_name,
    run_names,
)
from simulator.common.files import claim, read_json, remove, sole_writer, write_json
from simulator.common.spreadsheet import write_csv
from simulator.common.workers import Task, run_tasks, worker_count
from simulator.config.dotted import flatten
from simulator.config.settings import Config
from simulator.config.unused import without_others_options
from simulator.model import MarketModel
from simulator.report.page import REPORT, write_report
from simulator.results.changes import as_begun
from simulator.results.reader import MANIFEST, SUMMARY, read_manifest, stored_config
from simulator.results.store import OWN_FILES
from simulator.runner import run

_TOTALS, _DIFFERENCES = "comparison.csv", "differences.csv"

_Warnings: TypeAlias = list[tuple[str, type[Warning]]]


@dataclass(frozen=True)
class _Job:
    config: Config
    folder: Path
    options: dict[str, Any]  # for `run`
    measured: bool  # whether market power follows
    progress: Callable[[int, int], None] | None = None

    @property
    def name(self) -> str:
        return self.folder.name

    def __call__(self, case: Case | None) -> _Warnings:
        """Returns its warnings, since a worker cannot show them."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            options = copy.deepcopy(self.options)  # a strategy from Python starts afresh each time
            try:
                results = run(
                    self.config,
                    self.folder,
                    report=False,
                    case=case,
                    progress=self.progress,
                    **options,
                )
                if self.measured:
                    power.market_power(results)
            except Exception as error:
                error.add_note(f"This was the run '{self.name}' of the comparison.")
                raise
        return [(str(each.message), each.category) for each in caught]


def compare(
    config: Config | None,
    out: str | Path,
    *,
    strategies: Sequence[str] = STRATEGIES,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    market_power: bool = True,
    report: bool = True,
    case: Case | None = None,
    thermal_strategies: Mapping[str, ThermalStrategy] | None = None,
    rules: Mapping[str, Component] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Simulate the configured days with every storage owner following each strategy in turn.

    If a run fails, the others go on, and get their tables and their page. Its error is raised after
    that, and holds the comparison of the others as `error.comparison`.

    Args:
        config: What all the runs share. None is the default year.
        out: The comparison's folder. Each run gets a results folder inside it.
        strategies: Names of built-in strategies, or `file.py:Class`.
        workers: Processes. The default is one for each free core, and 1 stays in this process.
        resume: Go on with the work that `out` holds.
        overwrite: Replace what `out` holds.
        report: Write `report.html`.
        market_power: Measure it in the runs in which storage is a price-maker.
        case: Takes the place of the configured case.
        thermal_strategies: Your own, by owner.
        rules: Market rules of your own, by name.
        progress: Is told the days done and the days in all.

    Example:
        >>> config = Config(case="case", days=2)
        >>> both = compare(config, "comparison", strategies=["none", "competitive"], workers=1)
    """
    if config is not None and not isinstance(config, Config):
        raise InputError(f"Expected a Config, not {config!r}. For a file, use Config.from_file.")
    if workers is not None and workers < 1:
        raise InputError(f"A comparison needs at least one worker, not {workers}.")
    folder, config = user_path(out), config or Config()
    if resume:
        config, case = as_begun(config, case, *folder.glob("*/"))
    configs = _configs(config, strategies)
    given = {"thermal_strategies": thermal_strategies, "rules": rules}
    model = [_checked(each, given | {"case": case}) for each in configs.values()][-1]
    days = len(model.days)
    checked = model.config.with_settings({"days": days})
    common = conditions(checked, model._inputs())
    if market_power and (coded := [rule.name for rule in model._rules if has_own_rows(rule)]):
        market_power = False
        warnings.warn(
            f"Market power is not measured, since the rule '{coded[0]}' writes rows of its own.",
            stacklevel=2,
        )
    market_power = market_power and not model.case.prices
    options = given | {"resume": True, "overwrite": overwrite}
    jobs = [
        _Job(
            each,
            folder.absolute() / name,
            options,
            market_power and (name in PRICE_MAKERS or is_custom(each.storage.strategy)),
        )
        for name, each in configs.items()
    ]
    twins = []
    if placebo.needs_placebo(checked):  # of the runs that are quickest, or else of the first
        for name in [name for name in ("none", "competitive") if name in configs] or [*configs][:1]:
            nudged = configs[name].with_settings(placebo.placebo_settings(checked))
            twins.append(
                _Job(nudged, folder.absolute() / placebo_name(name), options, measured=False)
            )

    def show(done: int) -> None:
        if progress:
            progress(done, days * (len(jobs) + len(twins)))

    with sole_writer(folder):
        _claim(folder, jobs, case, common, resume, overwrite)
        outcomes = _run([*jobs, *twins], case, workers, days, show)
        errors = {name: each for name, each in outcomes.items() if isinstance(each, Exception)}
        causes = {name: cause_of(error) for name, error in errors.items()}
        write_json(folder / COMPARISON, {"strategies": list(configs), "failed": causes})
        if configs.keys() <= errors.keys():
            raise _first_of(errors)
        comparison = load_comparison(folder)
        write_csv(comparison.table, folder / _TOTALS)
        write_csv(comparison.differences, folder / _DIFFERENCES)
        if report:
            write_report(folder)
    for name in configs:
        outcome = outcomes[name]
        for message, category in () if isinstance(outcome, Exception) else outcome:
            warnings.warn(f"{name}: {message}", category, stacklevel=2)
    if errors:
        error = _first_of(errors)
        error.add_note(f"The other runs finished, and are compared in {folder}.")
        vars(error)["comparison"] = comparison
        raise error
    return comparison


def _first_of(errors: Mapping[str, BaseException]) -> BaseException:
    """The first run's error, with a note of each other one."""
    (_, first), *others = errors.items()
    for name, error in others:
        first.add_note(f"The run '{name}' failed too: {cause_of(error)}")
    return first


def _configs(config: Config, strategies: Sequence[str]) -> dict[str, Config]:
    """By the name of each run's folder."""
    configs: dict[str, Config] = {}
    for strategy in [strategies] if isinstance(strategies, str) else strategies:
        data, name = config.to_dict(), strategy
        if is_custom(strategy):
            file, _, name = strategy.rpartition(":")
            strategy = f"{user_path(file).absolute()}:{name}"
            name = f"own-{name}"  # apart from the built-in ones, even where capitals do not count
        data["storage"]["strategy"] = strategy
        for own in data["storage"]["owners"].values():
            own.pop("strategy", None)
        others = [flatten(config.to_dict()), *({"storage.strategy": each} for each in strategies)]
        changed = without_others_options(Config(**data), others)
        if name.lower() in map(str.lower, configs):
            raise InputError(f"The strategy '{name}' is listed twice.")
        configs[name] = changed
    if not configs:
        raise InputError("A comparison needs at least one strategy.")
    return configs


def _checked(config: Config, given: dict[str, Any]) -> MarketModel:
    """What a run would refuse is refused here."""
    model = MarketModel(config, **{key: value for key, value in given.items() if value})
    model.remove_all_agents()
    if not model.case.storage:
        raise InputError(
            "This case has no storage, so every strategy would give the same result. "
            "Add a device under [storage.devices]."
        )
    return model


class _DaySaved(Exception):
    pass


def _stop_after_a_day(done: int, _: int) -> None:
    if done:
        raise _DaySaved


def _save_a_day(jobs: list[_Job], case: Case | None) -> str:
    """Begin each run anew until one has saved a day, and give its name."""
    errors: dict[str, BaseException] = {}
    for job in jobs:
        try:
            with suppress(_DaySaved):
                options = job.options | {"resume": False}
                replace(job, options=options, progress=_stop_after_a_day)(case)
            return job.name
        except Exception as error:
            errors[job.name] = error
    raise _first_of(errors)


def _claim(
    folder: Path,
    jobs: list[_Job],
    case: Case | None,
    common: dict[str, object],
    resume: bool,
    overwrite: bool,
) -> None:
    names = [job.name for job in jobs]
    if claim(folder, "a comparison", COMPARISON, resume, overwrite):
        earlier = list(dict.fromkeys([*run_names(folder), *names]))
        if not resume:  # the earlier runs stay until a new one has saved a day
            earlier.remove(_save_a_day(jobs, case))
            earlier += map(placebo_name, {*run_names(folder), *names})
        # Then all go at once, or a failure would leave old runs beside new ones.
        for name in earlier:
            if (folder / name / MANIFEST).exists() and resume:
                _refuse_changes(folder / name, common)
            elif (folder / name / MANIFEST).exists():
                with sole_writer(folder / name):
                    remove(folder / name / own for own in OWN_FILES)
    remove(folder / name for name in (_TOTALS, _DIFFERENCES, REPORT))
    write_json(folder / COMPARISON, {"strategies": names})


def _refuse_changes(folder: Path, now: dict[str, object]) -> None:
    manifest = read_manifest(folder)
    before = conditions(stored_config(manifest), manifest["inputs"])
    if changed := [key for key in sorted(before | now) if before.get(key) != now.get(key)]:
        raise InputError(
            f"{folder.parent} cannot be resumed, since these have changed: {', '.join(changed)}."
        )


def _run(
    jobs: list[_Job], case: Case | None, workers: int | None, days: int, show: Callable[[int], None]
) -> dict[str, _Warnings | Exception]:
    """Each job's outcome, in their order. `show` is told the days done in all."""
    outcomes: dict[str, _Warnings | Exception] = {}

    def show_days(done: int, _: int) -> None:
        show(days * len(outcomes) + done)

    if worker_count(workers, len(jobs)) == 1:
        in_order = [replace(job, progress=show_days) for job in jobs]
    else:  # the slowest first
        in_order = sorted(jobs, key=lambda job: (not job.measured, job.name not in LOOKING_AHEAD))
    run_tasks(
        {job.name: Task(job, case) for job in in_order},
        finish=outcomes.__setitem__,
        workers=workers,
        waiting=lambda: show(sum(_days_done(job.folder) for job in jobs)),
    )
    return {job.name: outcomes[job.name] for job in jobs}


def _days_done(folder: Path) -> int:
    with suppress(InputError):  # there is no summary before the first checkpoint
        return int(read_json(folder / SUMMARY)["days"])
    return 0
