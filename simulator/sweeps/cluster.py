"""Where jobs run: in this process, on a local Dask cluster, or on one that already exists."""

import logging
import multiprocessing
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias
from uuid import uuid4

from markets.errors import InputError
from markets.system.case import Case
from simulator.sweeps.job import Job, Outcome, failure, run_job

Jobs: TypeAlias = Mapping[str, tuple[Job, Case | None]]
Finish: TypeAlias = Callable[[str, Outcome], None]

_LOOPBACK = "127.0.0.1"


def refuse_unguarded_script() -> None:
    """A new worker imports the user's script, which must not start the sweep again."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit('Call `sweep` under `if __name__ == "__main__":` in a script.')


def run_jobs(jobs: Jobs, finish: Finish, workers: int | None, scheduler: str | None) -> None:
    """Tell `finish` of each job's outcome as it arrives."""
    if scheduler is None:
        from dask.system import CPU_COUNT

        workers = min(workers or CPU_COUNT, len(jobs))
    if not jobs or workers == 1:
        for key, (job, case) in jobs.items():
            finish(key, run_job(job, case))
        return
    with _attached(scheduler) if scheduler else local_cluster(workers) as client:
        _distribute(client, jobs, finish)


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Any]:
    import dask
    from distributed import Client, LocalCluster

    settings = {
        "distributed.worker.multiprocessing-method": "spawn",  # HiGHS can hang after a fork
        "distributed.scheduler.worker-ttl": None,  # a long solve is no sign of death
        "distributed.scheduler.worker-saturation": 1.0,  # no point waits behind a slow one
        "distributed.worker.profile.enabled": False,  # it keeps an hour of history in each worker
    }
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(settings))
        try:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                # Dask serves health pages even with no dashboard, by default on a fixed port.
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,  # nothing can be spilled, so a paused worker would never go on
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            raise OSError(
                f"The workers did not start ({error}). A script must call `sweep` under "
                '`if __name__ == "__main__":`.'
            ) from error
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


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


def _distribute(client: Any, jobs: Jobs, finish: Finish) -> None:
    from distributed import KilledWorker, as_completed

    keys, suspects = _submit(client, jobs), []
    for future in as_completed(keys, loop=client.loop):
        key = keys.pop(future)
        if (
            len(jobs) > 1
            and future.status == "error"
            and isinstance(future.exception(), KilledWorker)
        ):
            suspects.append(key)
        else:
            finish(key, _outcome(future))
        future.release()
    # Dask also blames a death on the points that were waiting there, so each gets a try alone.
    for key in suspects:
        _distribute(client, {key: jobs[key]}, finish)


def _submit(client: Any, jobs: Jobs) -> dict[Any, str]:
    """Each job's future, with its key."""
    shared, keys = {}, {}
    for key, (job, case) in jobs.items():
        if case is not None and id(case) not in shared:
            # A case is sent once. As a task, unlike scattered data, it outlives any worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                shared[id(case)] = client.submit(_Parcel(case), key=f"case-{uuid4().hex}")
        future = client.submit(_Errand(job), shared.get(id(case)), key=f"point-{uuid4().hex}")
        keys[future] = key
    return keys


class _Parcel:
    """Dask takes dataclasses among a task's arguments apart; it leaves a callable alone."""

    def __init__(self, case: Case) -> None:
        self._case = case

    def __call__(self) -> Case:
        return self._case


class _Errand:
    def __init__(self, job: Job) -> None:
        self._job = job

    def __call__(self, case: Case | None) -> Outcome:
        return run_job(self._job, case)


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return failure("Its worker died on every try, perhaps for lack of memory.")
    except CancelledError as error:
        raise OSError(f"The scheduler was lost, or cancelled the sweep: {error}") from None
    except Exception as error:
        return failure(f"The worker could not run it. {type(error).__name__}: {error}")
    return outcome
