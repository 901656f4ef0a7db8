"""Real runs that are killed, and a real Dask cluster on the loopback interface."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import sinter
import stim
from oracles import generated

import ftmaps
from ftmaps.studies.store import Store

BIN = Path(sys.executable).parent
CONFIG = """
noise = [0.01]
variants = ["circuit", "cluster"]
[source]
generated = "surface_code:rotated_memory_z"
sizes = [5]
[limits]
shots = {}
[decoding]
shots = 0
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def rows(folder):
    path = folder / "stats.csv"
    return path.read_text().splitlines()[1:] if path.exists() else []


@pytest.fixture
def start():
    started = []

    def launch(*command):
        started.append(
            subprocess.Popen([BIN / command[0], *command[1:]], stderr=subprocess.DEVNULL, start_new_session=True)
        )
        return started[-1]

    yield launch
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_leaves_no_worker_and_resumes_with_every_row(stop, start, tmp_path):
    config, out = tmp_path / "study.toml", tmp_path / "out"
    config.write_text(CONFIG.format(10**12))
    process = start("ftmaps", "run", config, "--out", out)
    wait_for(lambda: len(rows(out)) >= 3)
    with pytest.raises(ftmaps.FtmapsError, match="another run"):
        ftmaps.run(config, out)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(stop)
    assert process.wait() == (130 if stop == signal.SIGINT else -stop) and len(workers) >= 2
    wait_for(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in workers))

    complete = rows(out)[:-1]
    (out / "stats.csv").write_text((out / "stats.csv").read_text()[:-25])
    shots = sum(int(row.split(",")[0]) for row in complete) + 1000
    config.write_text(CONFIG.format(shots))
    ftmaps.run(config, out)
    assert rows(out)[: len(complete)] == complete
    assert [each.shots for each in sinter.read_stats_from_csv_files(out / "stats.csv")] == [shots] * 2


def test_a_file_cut_anywhere_keeps_its_whole_rows(tmp_path):
    line = sinter.TaskStats("abc", "pymatching", {"d": 3, "p": 0.1}, shots=1234, errors=56).to_csv_line()
    text = f"{sinter.CSV_HEADER}\n{line}\n{line}\n"
    for length in range(len(text) + 1):
        (tmp_path / "stats.csv").write_text(text[:length])
        Store(tmp_path, {"abc"}).append(sinter.read_stats_from_csv_files(io.StringIO(text))[0])
        (total,) = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
        assert total.shots == 1234 * (2 + text[:length].count(line[:-1]))


@pytest.fixture
def cluster(start, tmp_path):
    """Its address, its scheduler and two workers."""
    contact = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact]
    scheduler = start("dask", "scheduler", "--port", "0", *local)
    wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
    workers = [start("dask", "worker", "--nthreads", "1", "--no-nanny", *local) for _ in range(2)]
    return json.loads(contact.read_text())["address"], scheduler, workers


def test_a_cluster_splits(cluster):
    config = {"noise": [1e-4], "variants": ["circuit"]}
    circuit = stim.Circuit("X_ERROR(0.0001) 0 1 2\nM 0 1 2\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]")
    circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(-1)], 0)
    config |= {"source": {"function": lambda d, p: circuit, "sizes": [3]}, "method": "splitting"}
    assert ftmaps.run(config, scheduler=cluster[0]).points[0].rate == pytest.approx(3e-8, rel=0.02)


def test_a_cluster_post_selects_and_a_lost_scheduler_is_no_verdict(cluster, start, tmp_path):
    config, out, (address, scheduler, _) = tmp_path / "study.toml", tmp_path / "out", cluster
    config.write_text("postselect = [0, 1]" + CONFIG.format(10**12))
    process = start("ftmaps", "run", config, "--out", out, "--scheduler", address)
    wait_for(lambda: len(rows(out)) >= 6)
    scheduler.kill()
    assert process.wait(timeout=120) == 2
    stats = sum(sinter.read_stats_from_csv_files(out / "stats.csv"), sinter.AnonTaskStats())
    events = generated(distance=5, p=0.01).compile_detector_sampler(seed=0).sample(100_000)
    expected = stats.shots * events[:, :2].any(axis=1).mean()
    assert abs(stats.discards - expected) < 5 * expected**0.5  # A false alarm in 100,000.


def test_a_cluster_that_loses_a_worker_counts_each_batch_once_and_adds_to_a_local_run(cluster, start, tmp_path):
    config, out, (address, _, workers) = tmp_path / "study.toml", tmp_path / "out", cluster
    config.write_text(CONFIG.format(1000))
    ftmaps.run(config, out)
    before = len(rows(out))

    config.write_text(CONFIG.format(150_000))
    process = start("ftmaps", "run", config, "--out", out, "--scheduler", address)
    wait_for(lambda: len(rows(out)) >= before + 4)
    assert process.poll() is None
    workers[0].kill()
    # Status 1, a false alarm of the verdict, has a chance of 0.1% and is not what is tested here.
    assert process.wait(timeout=180) in (0, 1)
    stats = sinter.read_stats_from_csv_files(out / "stats.csv")
    assert [each.shots for each in stats] == [150_000] * 2
    assert all(0.07 < each.errors / each.shots < 0.095 for each in stats)
