"""Task ids, the cores that workers use, and the qubits that a report counts."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter

import ftmaps

CONFIG = {"source": {"generated": "surface_code:rotated_memory_x", "sizes": [3]}, "noise": [0.00125, 0.01]}


def ids(**changes):
    return [task.strong_id() for task in ftmaps.study_tasks(CONFIG | changes)]


@pytest.mark.parametrize("direction", [-np.inf, np.inf])
def test_ids_do_not_hang_on_the_last_bit_of_a_logarithm(direction, monkeypatch):
    tasks, expm1 = ftmaps.study_tasks(CONFIG), np.expm1
    monkeypatch.setattr(np, "expm1", lambda x: np.where(x, np.nextafter(expm1(x), direction), x))
    others = ftmaps.study_tasks(CONFIG)
    assert str(others[0].detector_error_model) != str(tasks[0].detector_error_model)
    assert [task.strong_id() for task in others] == [task.strong_id() for task in tasks]


def test_ids_follow_what_is_sampled():
    assert ids(noise=[0.1 * 0.1]) == ids(noise=[0.01])
    others = [ids(), ids(noise=[0.0100001]), ids(postselect=[0]), ids(decoders=["bposd"]), ids(erasure=[0.01])]
    assert len({each for own in others for each in own}) == sum(map(len, others))


def test_plain_sinter_stores_shots_that_a_study_continues(tmp_path):
    config = CONFIG | {"noise": [0.1 * 0.1], "variants": ["circuit"], "limits": {"shots": 100}}
    path = tmp_path / "stats.csv"
    sinter.collect(num_workers=1, tasks=ftmaps.study_tasks(config), max_shots=100, save_resume_filepath=path)
    before = path.read_text()
    assert ftmaps.run(config | {"noise": [0.01]}, tmp_path).points[0].shots == 100 and path.read_text() == before


def test_tasks_take_the_ids_of_an_earlier_release(monkeypatch):
    released = Path(__file__).parents[1] / "released"
    monkeypatch.chdir(released / "inputs")
    path = released / "f6cd310/results-erasure/stats.csv"
    stored = {stats.strong_id for stats in sinter.read_stats_from_csv_files(path)}
    assert {task.strong_id() for task in ftmaps.study_tasks("erasure.toml", resume=path)} == stored


@pytest.mark.parametrize(
    "source", [{"code": "toric", "sizes": [2]}, ftmaps.named_code("steane"), {"circuits": "*.stim"}]
)
def test_a_config_can_be_built_from_its_dump(source):
    config = ftmaps.StudyConfig(source=source, noise=0.01, limits={"failures": 5})
    assert ftmaps.StudyConfig(**config.model_dump()) == config


@pytest.mark.parametrize("model", [None, "em3"])
def test_qubits_are_those_in_use(model):
    source = {"generated": "surface_code:rotated_memory_z"} if model is None else {"code": "bacon-shor"}
    config = {"source": source | {"sizes": [3]}, "noise": [0.01], "noise_model": model, "variants": ["circuit"]}
    (point,) = ftmaps.run(config | {"limits": {"shots": 10}}, workers=1).points
    assert point.sizes["qubits"] == (9 if model else 17)


WATCH_WORKERS = """
import os, threading, time, psutil, ftmaps
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
seen = set()
def watch():
    while True:
        for child in psutil.Process().children():
            try:
                seen.update(child.cpu_affinity())
            except psutil.Error:
                pass
        time.sleep(0.02)
threading.Thread(target=watch, daemon=True).start()
ftmaps.run({"source": {"code": "repetition:3"}, "noise": [0.1], "variants": ["circuit"], "limits": {"shots": 10**6}})
assert seen == os.sched_getaffinity(0), seen
"""


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="there is no affinity to set")
def test_workers_keep_to_the_cores_of_the_process():
    subprocess.run([sys.executable, "-c", WATCH_WORKERS], check=True)
