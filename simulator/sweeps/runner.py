"""Checks a sweep, runs the points that are missing, and writes its tables.

Each point is saved as it finishes, under a hash of its configuration, case and strategy files. On
resuming, a point runs again if it failed, lost a file or kept less than is now asked for, or if its
case or strategy has been edited. An unfinished point starts from its first day. Points that have
left the grid stay on disk, but not in the tables. Points made by another version of gridbid or its
libraries are reused, with a warning.

If a worker dies, its point runs again on a new one, and a point that kills every worker fails. One
worker starts no process, so a crash then ends the sweep. Overwriting replaces the earlier points
only once a new one has finished. Points with the same seed and wind settings share their wind fits
through the cache, though workers that need a fit at the same moment each compute it.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from markets.errors import InputError, cause_of
from markets.readers import BUILT_IN
from markets.readers.paths import user_path
from markets.system.case import Case
from markets.system.faults import suggestion
from simulator.common.files import sole_writer
from simulator.common.spreadsheet import write_csv
from simulator.common.workers import Task, run_tasks
from simulator.config.cases import case_origin, read_case
from simulator.config.dotted import assign, flatten
from simulator.config.settings import Config, own_classes
from simulator.results.concerns import ResultWarning
from simulator.results.migrations import with_defaults_of
from simulator.results.schema import FORMAT_VERSION, SCHEMAS
from simulator.sweeps.folder import ESTIMATES, MEANS, TABLE, SweepFolder, first_format_in
from simulator.sweeps.grid import Dotted, Grid, Point, check_points, combine, placebo_of, read_sweep
from simulator.sweeps.job import Job, Outcome, code_digest, failure
from simulator.sweeps.outcome import SweepResults, Twins


def sweep(
    config: Config | str | Path,
    out: str | Path,
    grid: Grid | None = None,
    *,
    points: Sequence[Dotted] | None = None,
    settings: Dotted | None = None,
    replications: int | None = None,
    keep: str | Sequence[str] = "all",
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
    checking: Callable[[int, int], None] | None = None,
) -> SweepResults:
    """Run each of `points` with each combination of `grid`, into the folder `out`.

    A point that fails does not raise: see `failed` of the result.

    Args:
        config: A configuration, or a sweep file.
        out: The sweep's folder.
        grid: The values to try, by dotted key.
        points: Settings that go together.
        settings: Changes to `config` for every point.
        replications: How often each point runs, under other seeds and weather.
        keep: "all", "summary", or names of tables.
        workers: Processes. The default is one for each free core, and 1 stays in this process.
        scheduler: The address of a Dask cluster, to use in their place.
        resume: Go on with the work that `out` holds.
        overwrite: Replace what `out` holds.
        report: Write `report.html`, and the pages of the runs that it links to.
        progress: Is told the runs done and the runs in all.
        checking: Is told the same, before that, of the points that have been checked.

    Example:
        >>> grid = {"market.ramp_scale": [1, 2]}
        >>> len(sweep(Config(case="case", days=1), "ramps", grid, workers=1).table)
        2
    """
    check_options(workers, scheduler, resume, overwrite)
    tables = _tables(keep)
    version = first_format_in(user_path(out)) if resume else FORMAT_VERSION
    checked = _points(config, grid, points, settings or {}, replications, version, checking)
    noisy = [point for point in checked if point.noisy] if len(checked) > 1 else []
    twins = [(point, placebo_of(point)) for point in noisy[:1]]
    with sole_writer(user_path(out)):
        folder = SweepFolder(user_path(out), tables, resume, overwrite)
        runs = {point.key: point for point in (*checked, *(twin for _, twin in twins))}
        missing = tasks_of([run for key, run in runs.items() if key not in folder.records], tables)
        done, show = len(runs) - len(missing), progress or (lambda *_: None)

        def finish(key: str, outcome: Outcome) -> None:
            nonlocal done
            folder.save(runs[key], outcome)
            done += 1
            show(done, len(runs))

        try:
            show(done, len(runs))
            run_points(missing, finish, workers, scheduler)
        except BaseException as error:
            with suppress(OSError):
                _write(folder, checked, twins, report=False)
            error.add_note(f"{done} of {len(runs)} points are kept in {out}; --resume goes on.")
            raise
        results = _write(folder, checked, twins, report)
    for concern in _concerns(results, [folder.records[key] for key in runs]):
        warnings.warn(concern, ResultWarning, stacklevel=2)
    return results


def check_options(workers: Any, scheduler: Any, resume: bool, overwrite: bool) -> None:
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers should be a whole number, 1 or more, not {workers!r}.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler should be an address, tcp://HOST:PORT, not {scheduler!r}.")
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers or --scheduler: a scheduler brings its own workers.")
    if resume and overwrite:
        raise InputError("Give --resume or --overwrite, not both.")


def _tables(keep: str | Sequence[str]) -> tuple[str, ...] | None:
    names = [keep] if isinstance(keep, str) else list(keep)
    known = ["all", "summary", *SCHEMAS]
    for name in names:
        if name not in known:
            raise InputError(
                f"keep: {name!r} is not all, summary or a table{suggestion(name, known)}."
            )
    return None if "all" in names else tuple(name for name in names if name != "summary")


def _points(
    config: Config | str | Path,
    grid: Grid | None,
    points: Any,
    settings: Dotted,
    replications: int | None,
    version: int,
    checking: Callable[[int, int], None] | None = None,
) -> list[Point]:
    """Under the defaults of the format `version`, in which the sweep began."""
    if isinstance(config, Config):
        base, home = config._to_change(), Path()
    elif isinstance(config, str | Path):
        (base, own_grid, own_points), home = read_sweep(user_path(config)), user_path(config).parent
        own_grid = dict(own_grid)
        stated = own_grid.pop("replications", None)
        replications = stated if replications is None else replications  # type: ignore[assignment]
        if (grid and own_grid) or (points is not None and own_points is not None):
            raise InputError(f"{config} has its own [sweep]; give the values in one place.")
        grid, points = grid or own_grid, own_points if points is None else points
    else:
        raise InputError(f"Expected a Config or the path of a sweep file, not {config!r}.")
    alone = replications is not None and not grid and points is None
    asked = [{}] if alone else combine(grid or {}, points)
    for key in flatten(settings):
        if all(key in point for point in asked):
            raise InputError(f"{key} is swept, so setting it for every point would do nothing.")
    base = with_defaults_of(version, assign(base, settings))
    return check_points(base, asked, home, 1 if replications is None else replications, checking)


def run_points(
    tasks: Mapping[str, Task[Outcome]],
    finish: Callable[[str, Outcome], None],
    workers: int | None,
    scheduler: str | None = None,
) -> None:
    """Tell `finish` of each point's outcome as it arrives."""

    def arrived(key: str, outcome: Outcome | Exception) -> None:
        if isinstance(outcome, Exception):
            outcome = failure(f"The worker could not run it. {cause_of(outcome)}")
        finish(key, outcome)

    run_tasks(tasks, arrived, workers, scheduler)


def tasks_of(points: Iterable[Point], tables: tuple[str, ...] | None) -> dict[str, Task[Outcome]]:
    """Files are read here, once each, since a worker may not see them."""
    cases: dict[Any, Case | None] = {}
    sources: dict[str, bytes] = {}
    jobs = {}
    for point in points:
        config, data = point.config, point.config.to_dict()
        origin = case_origin(config)
        if origin not in cases:
            own = config.case not in BUILT_IN
            cases[origin] = read_case(config) if own else None
        files = {table[key].rpartition(":")[0] for table, key in own_classes(data)}
        sources |= {
            f: user_path(f).read_bytes() for f in files - set(sources) if user_path(f).is_file()
        }
        used = {file: sources[file] for file in files & set(sources)}
        jobs[point.key] = Task(Job(data, point.inputs, used, tables), cases[origin])
    return jobs


def _write(
    folder: SweepFolder, points: Sequence[Point], twins: Twins, report: bool
) -> SweepResults:
    results = SweepResults(folder.path, points, folder.records, twins)
    for name, table in ((TABLE, results.table), (MEANS, results.means)):
        write_csv(table, folder.path / name)
    for name in ESTIMATES:
        write_csv(getattr(results, name), folder.path / f"{name}.csv")
    if report:
        from simulator.sweeps.report import write_pages

        write_pages(results)
    return results


def _concerns(results: SweepResults, records: Sequence[Mapping[str, Any]]) -> Iterable[str]:
    table, where = results.table, results.folder / TABLE
    if failed := len(results.failed):
        yield f"{failed} of {len(table)} points failed, and are left out of the means; see {where}."
    if placebo_error := results.placebo_error:
        yield f"The placebo run failed, so no difference is set against its noise: {placebo_error}"
    if len(warned := table["warnings"][table["warnings"] != ""]):
        example = warned.iloc[0]
        yield f"{len(warned)} of {len(table)} points have warnings in {where}. One: {example}"
    yield from mixed_versions(records)


def mixed_versions(records: Sequence[Mapping[str, Any]]) -> Iterable[str]:
    versions = {pair for record in records for pair in record.get("versions", {}).items()}
    names = [name for name, _ in versions | {("gridbid's code", code_digest())}]
    if mixed := sorted({name for name in names if names.count(name) > 1}):
        yield (
            f"Some points were run under other versions of {', '.join(mixed)}, so they may differ "
            "from runs made now."
        )
