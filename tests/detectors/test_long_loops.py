"""Detectors found on shortened loops are deterministic, complete and independent in the whole circuit."""

import pytest
import stim
from looped_circuits import FOLDING, memory, random_loops, stability
from oracles import integer_rank, parities, stim_dem, without

import ftmaps

pytestmark = pytest.mark.filterwarnings("ignore::ftmaps.FtmapsWarning")


def assert_a_basis(circuit, bare):
    ignored = "DETECTOR", "OBSERVABLE_INCLUDE"
    assert without(circuit.flattened(), *ignored).flattened() == without(bare.flattened(), *ignored).flattened()
    stim_dem(circuit)  # It refuses a random parity.
    detectors, observables = parities(circuit)
    assert integer_rank(detectors + observables) == len(detectors + observables)
    flows = (stim.Circuit(f"R {' '.join(map(str, range(bare.num_qubits)))}") + bare.flattened()).flow_generators()
    assert len(detectors + observables) == sum(not flow.output_copy().weight for flow in flows)


def annotated_within(circuit, share=0.6, **options):
    """The limit forbids unrolling."""
    size = sum(len(item.targets_copy()) or 1 for item in circuit.flattened())
    with ftmaps.limits(max_size=int(share * size)):
        return ftmaps.annotate(circuit, **options)


@pytest.mark.parametrize("seed", range(13, 25))
def test_random_loops(seed):
    bare = random_loops(seed)
    circuit = ftmaps.annotate(bare, add_observables=True)
    assert_a_basis(circuit, bare)
    assert [sum(1 << r for r in each) for each in ftmaps.find_detectors(bare).detectors] == parities(circuit)[0]


@pytest.mark.parametrize("name", [name for name in FOLDING if name != "long inside long"])
def test_the_detectors_are_those_of_the_flat_circuit(name):
    bare = without(FOLDING[name], "DETECTOR")
    circuit, flat = ftmaps.annotate(bare), ftmaps.annotate(bare.flattened())
    assert sorted(parities(circuit)[0]) == sorted(parities(flat)[0])


@pytest.mark.parametrize("late", [False, True])
def test_stability(late):
    bare = without(stability(200, late), "DETECTOR")
    assert_a_basis(annotated_within(bare, add_observables=True), bare)


def test_a_detector_around_the_loop():
    bare = stim.Circuit("MXX 1 2\nREPEAT 300 {\nH 0\nH 0\nMR 0\n}\nMXX 1 2")
    circuit = annotated_within(bare, all_declared=True)
    assert_a_basis(circuit, bare)
    assert 1 | 1 << 301 in parities(circuit)[0]


def test_a_check_that_starts_late_is_not_missed():
    """Zeros move along a register, one place an iteration, and reach its measured end after the shortened loop."""
    line = " ".join(map(str, range(30)))
    swaps = " ".join(f"{q} {q + 1}" for q in range(29))
    bare = stim.Circuit(f"RX {line}\nREPEAT 120 {{\nMR 0\nSWAP {swaps}\n}}")
    assert_a_basis(ftmaps.annotate(bare, all_declared=True), bare)


def test_declared_detectors_are_completed():
    partial = without(memory(80), "DETECTOR(2, 0")
    assert_a_basis(annotated_within(partial), partial)


def test_a_circuit_too_long_to_unroll():
    circuit = ftmaps.annotate(memory(10**9), replace=True)
    assert circuit.num_detectors == memory(10**9).num_detectors
    assert len(str(circuit)) < 2 * len(str(memory(10**9)))
    stim_dem(circuit)
