"""One timed job of a benchmark, in a process of its own: JSON in, JSON out.

The clock starts once the tool is imported, and stops when its last result is written.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

from markets import load_case
from simulator import SolveError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


def gridbid_job(days: int, settings: dict[str, Any], report: bool = False) -> dict[str, Any]:
    return {"tool": "gridbid", "settings": {"days": days, **settings}, "report": report}


def measure(job: dict[str, Any]) -> dict[str, Any]:
    """With one thread and an empty wind cache. `whole_s` includes the process's start."""
    print(f"Timing {job}"[:200], file=sys.stderr)
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", __name__, json.dumps(job)],
            env=os.environ | _ONE_THREAD | {"GRIDBID_CACHE": cache},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise SolveError(f"The job {job} failed:\n{done.stderr}")
    found = dict(json.loads(done.stdout.splitlines()[-1]))
    print(f"  {found['wall_s']:.1f} s, {found['peak_mb']:.0f} MB", file=sys.stderr)
    return found | {"whole_s": time.perf_counter() - started}


def _gridbid(job: dict[str, Any]) -> dict[str, Any]:
    from simulator import Config, run

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        config = Config().with_settings(job["settings"])
        if job.get("trained"):  # a first run fills the wind cache, and is not timed
            hourly = config.with_settings({"real_time.step_minutes": 60})
            run(hourly, Path(folder) / "training", report=False)
        started = time.perf_counter(), time.process_time()
        results = run(config, Path(folder) / "timed", report=job["report"])
        spent = _since(started)
        if "export" in job:
            from simulator import export_pypsa

            export_pypsa(results, job["export"], overwrite=True)
        daily = results.daily
        costs = daily["production_cost_usd"] + daily["slack_cost_usd"]
        return spent | {"days": len(results.days), "costs_usd": costs.tolist()}


def _pypsa(job: dict[str, Any]) -> dict[str, Any]:
    from experiments.benchmarks._pypsa_baseline import build, daily_costs_usd

    if "network" in job:  # building is not timed, which favours the baseline
        network = import_module("pypsa").Network(job["network"])
    else:
        network = build(load_case("rts24"), job["days"], job.get("one_block", False))
    started = time.perf_counter(), time.process_time()
    costs = list(daily_costs_usd(network))
    return _since(started) | {"days": job["days"], "costs_usd": costs}


def _egret(job: dict[str, Any]) -> dict[str, Any]:
    from experiments.benchmarks._egret_baseline import daily_costs_usd, read_days

    days = read_days(job["folder"], job["start_day"], job["days"])  # not timed
    started = time.perf_counter(), time.process_time()
    costs = list(daily_costs_usd(days))
    return _since(started) | {"days": job["days"], "costs_usd": costs}


def _since(started: tuple[float, float]) -> dict[str, Any]:
    return {
        "wall_s": time.perf_counter() - started[0],
        "cpu_s": time.process_time() - started[1],
        "peak_mb": _peak_bytes() / 1e6,
    }


def _peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil  # Dask brings it

        return int(psutil.Process().memory_info().peak_wset)
    if sys.platform == "linux":  # whose `ru_maxrss` starts at the parent's
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    asked = json.loads(sys.argv[1])
    tools = {"gridbid": _gridbid, "pypsa": _pypsa, "egret": _egret}
    print(json.dumps(tools[asked["tool"]](asked)))
