"""One timed job of the speed benchmark, in a process of its own: JSON in, JSON out.

The clock starts once the tool is imported, and stops when its last result is written.
"""

import json
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

from markets import load_case


def _gridbid(job: dict[str, Any]) -> dict[str, Any]:
    from simulator import Config, run

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        started = time.perf_counter(), time.process_time()
        results = run(Config().with_settings(job["settings"]), Path(folder), report=job["report"])
        spent = _since(started)
        return spent | {
            "days": len(results.days),
            "costs_usd": results.daily["production_cost_usd"][:1].tolist(),
        }


def _pypsa(job: dict[str, Any]) -> dict[str, Any]:
    from experiments._pypsa_baseline import build, daily_costs_usd

    network = build(load_case("rts24"), job["days"])  # not timed, which favours the baseline
    started = time.perf_counter(), time.process_time()
    costs = list(daily_costs_usd(network))
    return _since(started) | {"days": job["days"], "costs_usd": costs[:1]}


def _since(started: tuple[float, float]) -> dict[str, Any]:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "wall_s": time.perf_counter() - started[0],
        "cpu_s": time.process_time() - started[1],
        "peak_mb": peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6,
    }


if __name__ == "__main__":
    asked = json.loads(sys.argv[1])
    print(json.dumps((_gridbid if "settings" in asked else _pypsa)(asked)))
