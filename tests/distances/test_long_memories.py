"""The distance from shortened loops is that of the whole circuit, and the witness is one of its errors."""

import numpy as np
import pytest
from looped_circuits import FOLDING, memory, random_loops, regrouped, stability
from oracles import without

import ftmaps
from ftmaps import Spacetime
from ftmaps.commands.sources import as_model

pytestmark = pytest.mark.filterwarnings("ignore::ftmaps.FtmapsWarning")


def assert_as_unrolled(circuit, faults=None):
    found, whole = ftmaps.distance(circuit, faults=faults), ftmaps.distance(Spacetime(circuit), faults=faults)
    assert (found.lower, found.upper, found.erasures) == (whole.lower, whole.upper, whole.erasures)
    model = as_model(Spacetime(circuit))
    flipped = np.zeros(model.complex.num_errors, int)
    for fault in found.witness:
        flipped[fault["nodes"]] ^= 1
        if found.faults == "noise":
            cases = model.noise.vectors[:, [fault["nodes"][0]]].nonzero()[0]
            assert fault in [model.describe_case(model.noise, case) for case in cases]
        elif len(fault["nodes"]) == 1:
            assert fault["text"] == model.describe_node(fault["nodes"][0])["text"]
    if found.witness:
        assert set(np.flatnonzero(model.complex.detectors @ flipped % 2)) <= set(model.heralds)
        assert (model.complex.observables @ flipped % 2).any()


@pytest.mark.parametrize("name", FOLDING)
def test_memories(name):
    assert_as_unrolled(FOLDING[name])


@pytest.mark.parametrize("faults", ["nodes", "paulis"])
def test_other_faults(faults):
    assert_as_unrolled(FOLDING["two loops"], faults)


@pytest.mark.parametrize("ticks", [True, False])
@pytest.mark.parametrize("loops", ["REPEAT 90 {BODY}", "REPEAT 24 {\nREPEAT 31 {BODY}\n}"])
def test_a_weak_spot_after_the_loops(loops, ticks):
    circuit = regrouped(f"{loops}\nE(0.1) X0 X2\nBODY")
    assert_as_unrolled(circuit if ticks else without(circuit, "TICK"))


@pytest.mark.parametrize("seed", range(30, 38))
def test_random_loops(seed):
    assert_as_unrolled(ftmaps.annotate(random_loops(seed), add_observables=True))


@pytest.mark.parametrize("late", [False, True])
def test_the_distance_of_a_stability_experiment_is_its_rounds(late):
    assert ftmaps.distance(stability(75, late)).summary == "exactly 75"


def test_a_memory_too_long_to_unroll():
    assert ftmaps.distance(memory(10**9, distance=5)).summary == "exactly 5"
