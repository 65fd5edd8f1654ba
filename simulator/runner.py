"""Runs a model to its end, into a results folder."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from agents.protocols import StorageStrategy, ThermalStrategy
from markets.core.component import Component
from markets.readers.paths import user_path
from markets.system.case import Case
from simulator.common.files import sole_writer, write_json
from simulator.config.settings import Config
from simulator.model import MarketModel
from simulator.results.benchmarks import Benchmarks
from simulator.results.changes import as_begun
from simulator.results.concerns import ResultWarning, concerns
from simulator.results.reader import SUMMARY, Results
from simulator.results.store import Store

DEFAULT_FOLDER = "results"


def run(
    config: Config | None = None,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    case: Case | None = None,
    storage_strategies: Mapping[str, StorageStrategy] | None = None,
    thermal_strategies: Mapping[str, ThermalStrategy] | None = None,
    rules: Mapping[str, Component] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Simulate the configured days, and store them in `out` as they pass.

    Args:
        config: None is the default year.
        out: The results folder. The default is the first free one of `results`, `results-2`, ...
        resume: Go on with the work that `out` holds.
        overwrite: Replace what `out` holds.
        report: Write `report.html`.
        case: Takes the place of the configured case.
        storage_strategies: Your own, by owner.
        thermal_strategies: Your own, by owner.
        rules: Market rules of your own, by name.
        progress: Is told the days done and the days in all.

    Example:
        >>> results = run(Config(days=2, storage={"strategy": "competitive"}), "two-days")
        >>> results.summary["days"]
        2
    """
    folder = user_path(out) if out is not None else _default_folder(resume or overwrite)
    if resume and isinstance(config, Config | None):
        config, case = as_begun(config or Config(), case, folder)
    model = MarketModel(
        config,
        storage_strategies=storage_strategies,
        thermal_strategies=thermal_strategies,
        rules=rules,
        **({"case": case} if case else {}),  # type: ignore[arg-type]
    )
    with sole_writer(folder):
        _simulate(model, Store(folder, model, resume, overwrite), folder, progress)
        results = Results(folder)
        if report or model.case.prices:
            results.case = model.case  # a large one is costly to read back
        if model.case.prices:
            results.summary |= Benchmarks.of(results).figures
            write_json(folder / SUMMARY, results.summary)
        if report:
            from simulator.report import write_report

            write_report(results)
    for concern in concerns(results):
        warnings.warn(concern, ResultWarning, stacklevel=2)
    return results


def _simulate(
    model: MarketModel, store: Store, folder: Path, progress: Callable[[int, int], None] | None
) -> None:
    try:
        while True:
            if progress:
                progress(model.day - model.days.start, len(model.days))
            if not model.running:
                break
            model.step()
            store.add_day()
        store.flush()
    except BaseException as error:
        with suppress(OSError):  # on a full disk, the last checkpoint stands
            store.stop(getattr(error, "failed_strategy", None))
        error.add_note(
            f"{store.saved_days} finished days are kept in {folder}; --resume goes on from there."
            if store.saved_days
            else f"No day was saved, so {folder} holds what it held before."
        )
        raise


def _default_folder(reuse: bool) -> Path:
    """The first free name, or the last one taken if it is to be reused."""
    last = Path(DEFAULT_FOLDER)
    for number in count(1):
        folder = Path(DEFAULT_FOLDER if number == 1 else f"{DEFAULT_FOLDER}-{number}")
        if not folder.exists():
            break
        last = folder
    return last if reuse else folder
