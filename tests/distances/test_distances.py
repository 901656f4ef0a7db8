import numpy as np
import pytest
import stim
from oracles import brute_force_distance, generated, without
from random_circuits import random_experiment

import ftmaps
from ftmaps import ChainComplex, Spacetime


def assert_exact(source, complex_, expected, **options):
    found = ftmaps.distance(source, **options)
    assert (found.lower, found.upper, found.exact) == (expected, expected, True)
    syndrome, flipped = complex_.flips(node for fault in found.witness for node in fault["nodes"])
    assert len(found.witness) == (expected or 0) and not syndrome.any() and flipped.any() == bool(expected)


@pytest.mark.parametrize("seed", range(150))
def test_random_models_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    flips = rng.integers(1 + seed % 2, 3 + seed % 3, 14)
    detectors = np.array([rng.permutation(11) < count for count in flips]).T
    complex_ = ChainComplex(None, detectors, rng.random((1 + seed % 3, 14)) < 0.2)
    assert_exact(complex_, complex_, brute_force_distance(detectors, complex_.observables))


@pytest.mark.parametrize("seed", range(40))
def test_random_circuits_agree_with_brute_force(seed):
    spacetime = Spacetime(random_experiment(seed))
    complex_, cases = spacetime.complex, spacetime.noise.vectors.T
    items = [item for item in spacetime.circuit.flattened() for _ in range(item.num_measurements)]
    pads = {record for record, item in enumerate(items) if item.name == "MPAD" and not any(item.gate_args_copy())}
    nodes = [complex_.nodes[index] for index in range(complex_.num_errors)]
    faulty = [index for index, node in enumerate(nodes) if node.kind != "record" or node.number not in pads]
    expected = brute_force_distance(complex_.detectors[:, faulty], complex_.observables[:, faulty])
    assert_exact(spacetime, complex_, expected, faults="nodes")
    if "HERALDED" not in str(spacetime.circuit):  # A herald is no alarm; see test_erasure.py.
        assert_exact(
            spacetime, complex_, brute_force_distance(complex_.detectors @ cases, complex_.observables @ cases)
        )


def test_a_model_whose_graphlike_distance_is_too_high():
    dem = stim.DetectorErrorModel(
        "\n".join(f"error(0.1) {each}" for each in ["D0 D1 D2 L0", "D0 D1 D2", "D3 L0", "D3 D4", "D4"])
    )
    assert len(dem.shortest_graphlike_error()) == 3
    assert_exact(dem, ftmaps.complex_from_dem(dem)[0], 2)


@pytest.mark.parametrize(
    "task, size, expected",
    [("surface_code:rotated_memory_z", 11, 11), ("color_code:memory_xyz", 3, 2), ("color_code:memory_xyz", 5, 3)],
)
def test_generated_circuits(task, size, expected):
    circuit = generated(task, size)
    assert_exact(circuit, Spacetime(circuit).complex, expected)


def test_out_of_time_the_bounds_hold_and_are_not_called_exact():
    found = ftmaps.distance(ftmaps.named_code("bivariate-bicycle:144"), time_limit=0)
    assert found.lower <= 12 <= found.upper and not found.exact and "exactly" not in str(found)


def test_the_audit_tells_missing_detectors_from_a_weak_circuit():
    assert ftmaps.audit(generated())
    bare = ftmaps.audit(without(generated(), "DETECTOR"))
    assert not bare and len(bare.missing_detectors) == 24 and bare.diagnosis.startswith("Detectors are missing")
    weak = ftmaps.audit(
        stim.Circuit(str(generated("repetition_code:memory")).replace("R 0 1 2 3 4", "R 0 1 2 3 4\nE(0.1) X0 X2 X4", 1))
    )
    assert weak and weak.diagnosis.startswith("The circuit is weak")


def test_the_audit_lists_each_kind_of_finding():
    found = ftmaps.audit(
        stim.Circuit("""
            H 2
            M 0 1 2
            DETECTOR rec[-3]
            DETECTOR rec[-1]
            DETECTOR rec[-2]
            DETECTOR rec[-2] rec[-3]
            OBSERVABLE_INCLUDE(0) rec[-2]
            OBSERVABLE_INCLUDE(1) rec[-1]
        """)
    )
    assert (found.nondeterministic_detectors, found.dependent_detectors) == ([1], [3])
    assert (found.trivial_observables, found.random_observables, found.missing_detectors) == ([0], [1], [])


@pytest.mark.parametrize("name, faults, expected", [("steane", "paulis", 3), ("toric:4", None, 4)])
def test_a_memory_experiment_has_no_faults_in_its_ideal_ends(name, faults, expected):
    code = ftmaps.named_code(name)
    assert ftmaps.distance(code, rounds=2, faults=faults).summary == f"exactly {expected}"
    with pytest.warns(ftmaps.FtmapsWarning, match="meant to be perfect"):
        assert ftmaps.distance(ftmaps.memory_circuit(code, rounds=2)).upper == 1
