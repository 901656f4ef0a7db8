"""Numba's cache and the SAT solver's signal handler, each in a process of its own."""

import os
import subprocess
import sys

import pytest

from ftmaps.support import process as clock

PROVE = """
import ftmaps
from ftmaps.distances import compiled
compiled._steps_left = 0
assert ftmaps.distance(ftmaps.named_code("steane"), time_limit=0.5).summary == "exactly 3"
"""
INTERRUPT = """
import os, signal, subprocess, time
import numpy as np
from ftmaps.gates.layering import Layering, LayerSolver
signal.signal(signal.SIGINT, signal.default_int_handler)
pigeons = Layering([list(range(30))], lambda spare: [range(29)] * 30, np.zeros(30, int), 0, 0)
solver = LayerSolver(pigeons, np.arange(30), 0)
for wait in lambda: solver.solve(10**9), lambda: time.sleep(30):
    subprocess.Popen(f"sleep 0.5; kill -INT {os.getpid()}", shell=True)
    try:
        wait()
    except KeyboardInterrupt:
        print("interrupted")
"""


def python(script, **variables):
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_a_damaged_or_unwritable_cache_costs_only_time(tmp_path):
    """Compiling takes several times the limit on the search."""
    python(PROVE, NUMBA_CACHE_DIR=str(tmp_path))
    indexes = list(tmp_path.rglob("*.nbi"))
    assert indexes
    indexes[0].write_bytes(b"")
    for index in indexes[1:]:
        index.unlink()
        index.mkdir()
    assert "compiled code cannot be kept" in python(PROVE, NUMBA_CACHE_DIR=str(tmp_path)).stderr
    assert indexes[0].stat().st_size


def test_numba_may_be_switched_off():
    python(PROVE.replace("0.5", "60"), NUMBA_DISABLE_JIT="1")


def test_the_clock_stands_still_while_it_is_paused(monkeypatch):
    times = iter([10, 11, 16, 17])
    monkeypatch.setattr(clock, "_paused_seconds", 0.0)
    monkeypatch.setattr(clock, "time", type("Time", (), {"monotonic": lambda: next(times)}))
    start = clock.now()
    with clock.paused():
        pass
    assert clock.now() - start == 2


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_works_again_after_it_stops_the_solver():
    assert python(INTERRUPT).stdout.split() == ["interrupted"] * 2
