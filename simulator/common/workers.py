"""Where the runs of a comparison, a sweep or an appraisal are made: in this process, in several on
this machine, or on a Dask cluster."""

import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar
from uuid import uuid4

from joblib.externals import loky

from markets.errors import InputError, SolveError
from markets.system.case import Case

T = TypeVar("T")

_POLL_S = 0.5
_IDLE_S = 10  # after which a worker ends itself, so that none outlives a killed command
_TRIES = 2  # of a task whose worker dies


class WorkerDiedError(SolveError):
    def __init__(self) -> None:
        super().__init__("Its worker died on every try, perhaps for lack of memory.")


@dataclass(frozen=True)
class Task(Generic[T]):
    run: Callable[[Case | None], T]
    case: Case | None = None  # apart, so that a cluster is sent it only once


def worker_count(workers: int | None, tasks: int) -> int:
    """By default, one for each core."""
    return int(min(workers or loky.cpu_count(), tasks))


def run_tasks(
    tasks: Mapping[str, Task[T]],
    finish: Callable[[str, T | Exception], None],
    workers: int | None = None,
    scheduler: str | None = None,
    waiting: Callable[[], None] = lambda: None,
) -> None:
    """Tell `finish` of each task's result, or of its error, as it arrives.

    One worker is this process. While others are at work, `waiting` is called now and then.
    """
    if scheduler and tasks:
        with _attached(scheduler) as client:
            _on_cluster(client, tasks, finish)
    elif (count := worker_count(workers, len(tasks))) > 1:
        _in_processes(tasks, finish, count, waiting)
    else:
        for key, task in tasks.items():
            finish(key, _result(lambda task=task: task.run(task.case)))  # type: ignore[misc]


def _result(get: Callable[[], T]) -> T | Exception:
    try:
        return get()
    except Exception as error:
        return error


def _in_processes(
    tasks: Mapping[str, Task[T]],
    finish: Callable[[str, T | Exception], None],
    count: int,
    waiting: Callable[[], None],
) -> None:
    """Loky starts fresh interpreters, as HiGHS needs, and never imports the caller's script. Each
    worker is a pool of its own, so that its death costs only its own task."""
    pools = [loky.ProcessPoolExecutor(1, timeout=_IDLE_S) for _ in range(count)]
    queue, deaths = deque(tasks), Counter[str]()
    running: dict[Future[T], tuple[int, str]] = {}
    try:
        while queue or running:
            for slot in sorted({*range(count)} - {slot for slot, _ in running.values()}):
                if queue:
                    key = queue.popleft()
                    running[pools[slot].submit(tasks[key].run, tasks[key].case)] = slot, key
            waiting()
            for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                slot, key = running.pop(future)
                if not isinstance(future.exception(), loky.BrokenProcessPool):
                    finish(key, _result(future.result))
                    continue
                pools[slot].shutdown(kill_workers=True)
                pools[slot] = loky.ProcessPoolExecutor(1, timeout=_IDLE_S)
                deaths[key] += 1
                if deaths[key] < _TRIES:
                    queue.append(key)
                else:
                    finish(key, WorkerDiedError())
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


@contextmanager
def _attached(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        threads = client.nthreads().values()
        if not threads:
            warnings.warn(f"{address} has no workers yet; the sweep waits for some.", stacklevel=2)
        elif max(threads) > 1:
            warnings.warn(
                "A worker runs one point at a time, whatever its threads. Start workers with "
                "--nthreads 1, and one for each core.",
                stacklevel=2,
            )
        yield client


def _on_cluster(
    client: Any, tasks: Mapping[str, Task[T]], finish: Callable[[str, T | Exception], None]
) -> None:
    from distributed import KilledWorker, as_completed

    keys, suspects = _submit(client, tasks), []
    for future in as_completed(keys, loop=client.loop):
        key, result = keys.pop(future), _result(future.result)
        if isinstance(result, CancelledError):
            raise OSError(f"The scheduler was lost, or cancelled the sweep: {result}")
        if not isinstance(result, KilledWorker):
            finish(key, result)
        elif len(tasks) > 1:
            suspects.append(key)
        else:
            finish(key, WorkerDiedError())
        future.release()
    # Dask also blames a death on the tasks that were waiting there, so each gets a try alone.
    for key in suspects:
        _on_cluster(client, {key: tasks[key]}, finish)


def _submit(client: Any, tasks: Mapping[str, Task[T]]) -> dict[Any, str]:
    """Each task's future, with its key."""
    cases, keys = {}, {}
    for key, task in tasks.items():
        if task.case is not None and id(task.case) not in cases:
            # As a task, unlike scattered data, a case outlives any worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                cases[id(task.case)] = client.submit(_Parcel(task.case), key=f"case-{uuid4().hex}")
        future = client.submit(task.run, cases.get(id(task.case)), key=f"point-{uuid4().hex}")
        keys[future] = key
    return keys


class _Parcel:
    """Dask takes dataclasses among a task's arguments apart; it leaves a callable alone."""

    def __init__(self, case: Case) -> None:
        self._case = case

    def __call__(self) -> Case:
        return self._case
