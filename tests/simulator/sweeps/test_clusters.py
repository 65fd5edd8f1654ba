"""Real schedulers and worker processes, all on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import dask
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import simulator
from simulator import InputError, audit_results, sweep


def test_local_workers_open_no_port_and_a_sweep_outlives_one(small, moody, tmp_path):
    config = small.with_settings({"days": 2, "thermal.policy": "random"})
    points, listening = [moody("dies once"), {"seed": 2}, {"seed": 3}], set()
    others = {c.laddr for c in psutil.Process().net_connections()}

    def look(done, total):
        for process in (psutil.Process(), *psutil.Process().children()) if done == total else ():
            sockets = [c.laddr for c in process.net_connections() if c.status == "LISTEN"]
            listening.update(address.ip for address in sockets if address not in others)

    two = sweep(config, tmp_path / "two", points=points, workers=2, progress=look, report=False)
    assert not listening
    assert not (tmp_path / "trouble").exists(), "no worker died"
    one = sweep(config, tmp_path / "one", points=points, workers=1, report=False)
    assert set(two.table["status"]) == {"ok"}
    tables = [results.table.drop(columns="cpu_s") for results in (one, two)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    pd.testing.assert_frame_equal(one.rows("prices"), two.rows("prices"), check_exact=True)


# Imports take most of a worker's time here, so the three are forked after them.
THREE_WORKERS = """
import os
import simulator.sweeps.job
from distributed.cli.dask_worker import main

if os.fork():
    os.fork()
main()
"""


@pytest.fixture
def scheduler(tmp_path):
    """Three workers in a folder of their own. The scheduler gives up on a task at one death."""
    home = tmp_path / "elsewhere"
    home.mkdir()
    environment = os.environ | {
        "PYTHONPATH": str(Path(simulator.__file__).parents[1]),
        "GRIDBID_CACHE": str(home / "cache"),
    }
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        cluster = stack.enter_context(
            LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 0},
            )
        )
        address = cluster.scheduler_address
        options = [*local, "--nthreads", "1", "--no-nanny", "--local-directory", "."]
        command = [sys.executable, "-c", THREE_WORKERS, address, *options]
        workers = subprocess.Popen(command, cwd=home, env=environment, start_new_session=True)
        stack.enter_context(workers)
        stack.callback(os.killpg, workers.pid, signal.SIGKILL)
        cluster.wait_for_workers(3, timeout=300)
        yield address


def test_a_schedulers_workers_need_none_of_the_clients_files(small, moody, tmp_path, scheduler):
    def hide_files(done, total):
        if not done:
            shutil.rmtree(tmp_path / "case")
            (tmp_path / "policy.py").unlink()

    dear = "thermal.owners.dear.multiplier"
    points = [moody("dies"), *(moody("calm") | {dear: times} for times in (1, 2, 3))]
    results = sweep(
        small, tmp_path / "out", points=points, scheduler=scheduler, progress=hide_files
    )
    assert results.table["status"].tolist() == ["failed", "ok", "ok", "ok"]
    assert "worker died" in results.table["error"][0]
    assert results.table["storage_profit_usd"][1:].tolist() == pytest.approx([600, 1400, 2200])
    audit_results(results.folder / results.table["folder"][1])


def test_a_scheduler_that_does_not_answer_is_bad_input(small, tmp_path):
    with socket.socket() as mute, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        mute.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            sweep(small, tmp_path / "out", {"seed": [1]}, scheduler=address)
