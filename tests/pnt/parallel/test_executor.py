import logging
import multiprocessing
import operator
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from functools import partial

import pytest

from pnt.base.errors import InputError, RefusedError
from pnt.parallel import cluster
from pnt.parallel.executor import open_executor

LOCAL = [{"workers": 1}, {"workers": 2}, {"workers": 2, "processes": True}]


def square(job):
    print("noise on stdout")
    if job < 0:
        logging.getLogger("pnt.test").warning("about to refuse")
        raise RefusedError("negative", [{"score": 1.0}])
    return job * job


def die_once(marker, job):
    if job == 2 and not marker.exists():
        marker.touch()
        os._exit(1)
    return job * job


def check_results_errors_and_warnings(executor, caplog):
    assert dict(executor.run(square, range(6))) == {n: n * n for n in range(6)}
    with pytest.raises(RefusedError, match="negative") as refusal:
        list(executor.run(square, [1, -1]))
    assert refusal.value.candidates == ({"score": 1.0},)
    assert ("pnt.test", logging.WARNING, "about to refuse") in caplog.record_tuples
    refused, *squares = executor.in_order(square, [-1, 2, 3])
    assert [outcome() for outcome in squares] == [4, 9]
    with pytest.raises(RefusedError, match="negative"):
        refused()


@pytest.mark.parametrize("options", LOCAL)
def test_results_errors_and_warnings_reach_the_caller(options, caplog):
    with open_executor(**options) as executor:
        check_results_errors_and_warnings(executor, caplog)


def test_results_come_as_they_finish():
    gates = [threading.Event(), threading.Event()]
    gates[1].set()
    with open_executor(workers=2) as executor:
        results = executor.run(lambda gate: gate.wait(30), gates)
        assert next(results) == (1, True)
        gates[0].set()
        assert list(results) == [(0, True)]


def test_outcomes_in_order_wait_for_a_slow_first_job():
    gate = threading.Event()
    with open_executor(workers=2) as executor:
        jobs = [partial(gate.wait, 30), str, gate.set]
        assert [outcome() for outcome in executor.in_order(operator.call, jobs)] == [True, "", None]


def test_a_daemon_gets_threads_for_processes(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with open_executor(workers=2, processes=True) as executor:
        assert dict(executor.run(operator.call, [os.getpid])) == {0: os.getpid()}


def test_a_killed_workers_job_is_run_again_but_not_for_ever(tmp_path):
    with open_executor(workers=2, processes=True) as executor:
        results = dict(executor.run(partial(die_once, tmp_path / "died"), range(5)))
        assert results == {n: n * n for n in range(5)}
        assert (tmp_path / "died").exists()
        with pytest.raises(InputError, match="workers in a row died"):
            list(executor.run(os._exit, [1]))


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_an_unguarded_script_runs_once_and_ctrl_c_leaves_no_worker(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import operator, os, time\n"
        "from pnt.parallel.executor import open_executor\n"
        "with open_executor(workers=2, processes=True) as executor:\n"
        "    print(*{pid for _, pid in executor.run(operator.call, [os.getpid] * 8)}, flush=True)\n"
        "    list(executor.run(time.sleep, [600] * 4))\n"
    )
    default_sigint = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], preexec_fn=default_sigint, **pipes) as caller:
        workers = [int(pid) for pid in caller.stdout.readline().split()]
        time.sleep(0.1)
        caller.send_signal(signal.SIGINT)
        rest, errors = caller.communicate(timeout=60)
    assert (rest, errors.count("KeyboardInterrupt")) == ("", 1)
    assert workers
    for pid in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_bad_options_are_explained(monkeypatch):
    with pytest.raises(InputError, match="--workers is 0"), open_executor(workers=0):
        pass
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"starlink-pnt\[dask\]"), open_executor(scheduler="x"):
        pass


def test_an_unreachable_scheduler_is_explained(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as ours:  # bound, so that it is nobody else's, and not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler"), open_executor(scheduler=address):
            pass


def test_a_dask_cluster_survives_a_killed_worker(tmp_path, caplog, monkeypatch):
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet
    ) as ours:
        with open_executor(scheduler=ours.scheduler_address) as executor:
            assert executor.workers == 2
            check_results_errors_and_warnings(executor, caplog)
            results = dict(executor.run(partial(die_once, tmp_path / "died"), range(5)))
        assert results == {n: n * n for n in range(5)}
        assert (tmp_path / "died").exists()

        ours.scale(0)
        ours.sync(ours._correct_state)
        monkeypatch.setattr(cluster, "WORKER_TIMEOUT_S", 0.2)
        with (
            pytest.raises(InputError, match="no workers"),
            open_executor(scheduler=ours.scheduler_address),
        ):
            pass
