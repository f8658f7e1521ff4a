import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from loopback import free_port
from studies import all_gone, launch, logged_pids, probe, read_cells, toy, wait_for, write_config

from experiments import load_results
from experiments.study.runner.state import Journal

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, each in a folder of its own."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    common = ["--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny"]
    processes = []
    for number, command in enumerate([["scheduler", "--port", str(port)], worker, worker]):
        (folder := tmp_path / f"node{number}").mkdir()
        command = [sys.executable, "-m", "dask", *command, *common]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
    try:
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            yield address, processes, client
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
@pytest.mark.workers
def test_same_numbers_and_limits_though_a_worker_is_killed(cli, cluster):
    address, processes, client = cluster
    tuned = {"name": "pilot", "tune": {"penalty": [0.5, 2]}}
    methods = [tuned, probe("slow", seconds=0.2), probe("stuck", seconds=100)]
    config = write_config(datasets=[toy("a"), toy("b", 1)], methods=methods, folds=4, time_limit=30)
    run = launch("run", config, "--scheduler", address, "--methods", "pilot,slow")
    wait_for(logged_pids)
    busy = psutil.Process(logged_pids()[0]).ppid()
    next(process for process in processes[1:] if process.pid == busy).kill()
    errors = run.communicate(timeout=120)[1]
    assert run.returncode == 0, errors
    cli("run", config, "--methods", "pilot,slow", "--out", "local")
    assert Path("out/mse.csv").read_bytes() == Path("local/mse.csv").read_bytes()
    remote, local = (load_results(name).predictions("b", "pilot") for name in ("out", "local"))
    assert remote.equals(local)

    received = client.run(
        lambda dask_worker: [e["keys"] for e in dask_worker.transfer_incoming_log]
    )
    keys = [key for log in received.values() for transfer in log for key in transfer]
    assert len(keys) == len(set(keys)) <= 2  # No data set came twice.

    write_config(methods=methods[2:], time_limit=0.5)
    cli("run", config, "--scheduler", address, "--out", "limited")
    assert read_cells("limited").status.tolist() == ["timeout"] * 2
    wait_for(lambda: all_gone(logged_pids()))


@pytest.mark.workers
def test_results_that_leave_with_their_worker_are_waited_for(cli, cluster, monkeypatch):
    """The client lags, so the departing worker holds results that are finished but unread."""
    address, _, client = cluster
    add = Journal.add

    def cells_by_worker():
        return {w: sum(k.startswith("cell") for k in ks) for w, ks in client.has_what().items()}

    def lag(journal, *stored):
        if not journal.outcomes:
            wait_for(lambda: sum(cells_by_worker().values()) >= 19)
            held = cells_by_worker()
            pids = client.run(os.getpid)
            staying, leaving = (
                psutil.Process(pids[worker]) for worker in sorted(held, key=held.get)
            )
            staying.suspend()  # So that nothing is computed again before the client looks.
            leaving.kill()
            wait_for(lambda: len(client.has_what()) == 1)
            threading.Timer(2, staying.resume).start()
            time.sleep(0.5)
        add(journal, *stored)

    monkeypatch.setattr(Journal, "add", lag)
    cli("run", write_config(methods=[probe("p", fewest_rows=50)], folds=20), "--scheduler", address)
    assert read_cells().status.tolist() == ["ok"] * 20
    assert len(logged_pids()) > 20


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_run_and_keeps_its_cells(cli, cluster):
    address, processes, _ = cluster
    config = write_config(methods=[probe("slow", seconds=0.3, fewest_rows=50)], folds=20)
    run = launch("run", config, "--scheduler", address)
    wait_for(lambda: len(logged_pids()) >= 6)
    processes[0].kill()
    errors = run.communicate(timeout=120)[1]
    assert run.returncode == 1
    assert "was lost" in errors
    assert "Traceback" not in errors
    assert " 0 stored" not in cli("run", config).err


def test_no_scheduler(cli, monkeypatch):
    monkeypatch.setattr("experiments.study.runner.workers.cluster._CONNECT_SECONDS", 0.5)
    printed = cli("run", write_config(), "--scheduler", f"127.0.0.1:{free_port()}", status=2)
    assert "dask scheduler" in printed.err
