import numpy as np
import pymatching
import pytest
import stim
from hooked_circuits import (
    assert_no_qubit_twice_in_a_layer,
    has_error_of_four_faults_or_fewer,
    layers,
    operations,
    stims_distance,
    surface_code,
)
from oracles import stim_dem
from referees.features import LONG

import ftmaps
from ftmaps.circuits.text import circuit_text
from ftmaps.complexes.paulis import to_paulis


def shuffled(code, seed, letters=False):
    """As Pauli strings in another order, and with `letters` in another basis on each qubit."""
    rng = np.random.default_rng(seed)
    order, names = (
        rng.permutation(code.n),
        ["_" + "".join(rng.permutation(list("XYZ")) if letters else "XYZ") for _ in range(code.n)],
    )
    checks = ["".join(names[qubit][pauli[int(qubit)]] for qubit in order) for pauli in to_paulis(code.stabilizers)]
    return ftmaps.Code.from_paulis(rng.permutation(checks).tolist())


@pytest.mark.parametrize(
    ("d", "basis", "letters"), [(3, None, False), (5, "Z", False), (7, "X", False), (5, None, True)]
)
def test_the_surface_code_keeps_its_distance_in_four_layers(d, basis, letters):
    found = ftmaps.extract(
        shuffled(ftmaps.named_code(f"rotated-surface:{d}"), d, letters), rounds=d, basis=basis, flags=True, noise=0.001
    )
    assert found and (found.layers, found.qubits, found.distance.lower, found.code_distance.upper) == (
        4,
        2 * d * d - 1,
        d,
        d,
    )
    assert len(found.circuit.shortest_graphlike_error()) == d
    assert "REPEAT" in circuit_text(found.circuit)
    assert_no_qubit_twice_in_a_layer(found.circuit)


def test_the_surface_code_fails_no_more_often_than_stims():
    """Some 2,000 failures each, so a fifth more is six deviations."""
    ours = ftmaps.extract(shuffled(ftmaps.named_code("rotated-surface:5"), 1), rounds=5, basis="Z").circuit
    failures = []
    for circuit in ours, surface_code(5):
        noisy = ftmaps.add_noise(circuit, 0.005, noise_model="uniform")
        events, truth = noisy.compile_detector_sampler(seed=1).sample(80_000, separate_observables=True)
        failures.append(
            (pymatching.Matching(stim_dem(noisy, decompose_errors=True)).decode_batch(events) != truth).sum()
        )
    assert failures[0] < 1.2 * failures[1]


@pytest.mark.parametrize(("name", "d"), [("five-qubit", 3)])
def test_flags_keep_what_no_order_can(name, d):
    code = shuffled(ftmaps.named_code(name), 0)
    with pytest.warns(ftmaps.FtmapsWarning, match="does not keep the code's distance"):
        plain = ftmaps.extract(code, rounds=2, noise=0.001)
    flagged = ftmaps.extract(code, rounds=2, flags=True, noise=0.001)
    assert not plain and plain.distance.upper == stims_distance(plain.circuit) == d - 1
    assert flagged and flagged.distance.lower == stims_distance(flagged.circuit) == d
    assert_no_qubit_twice_in_a_layer(flagged.circuit)


def test_steanes_code_needs_no_flag_where_its_checks_see_each_others_hooks_in_time():
    found = ftmaps.extract(shuffled(ftmaps.named_code("steane"), 0), rounds=3, flags=True, noise=0.001)
    assert (found.flags, found.distance.lower, stims_distance(found.circuit, 8)) == (0, 3, 3)


@LONG
def test_the_colour_code_keeps_five():
    found = ftmaps.extract(ftmaps.named_code("colour:5"), rounds=2, flags=True, noise=0.001)
    assert found.distance.lower == 5 and not has_error_of_four_faults_or_fewer(found.circuit)
    assert has_error_of_four_faults_or_fewer(surface_code(4, rounds=1))


def test_the_smallest_bicycle_code_keeps_six_in_the_published_depth():
    found = ftmaps.extract(shuffled(ftmaps.named_code("bivariate-bicycle:72"), 2), rounds=6)
    assert (found.distance.lower, found.layers) == (6, 7)


@pytest.mark.parametrize(
    ("name", "basis"),
    [("bacon-shor:3", None), ("bacon-shor:3", "X"), ("ladder:2", None), ("honeycomb:1", None), ("repetition:4", "Z")],
)
def test_subsystem_and_dynamical_codes(name, basis):
    code = ftmaps.named_code(name)
    found = ftmaps.extract(code, rounds=3, basis=basis, noise=0.001)
    assert found.distance.lower == found.distance.upper == stims_distance(found.circuit, 8)
    assert found.circuit.num_observables == code.k * (1 if basis else 2)
    assert all(len(qubits) <= 2 for layer in layers(found.circuit) for _, *qubits in operations(layer))


@pytest.mark.parametrize("seed", range(8))
def test_a_round_measures_the_checks_of_a_random_code(seed):
    rng = np.random.default_rng(seed)
    scramble = stim.Circuit(
        "\n".join(
            f"{rng.choice(['CX', 'CY', 'XCY'])} {a} {b}\nH {a}" for a, b in (rng.permutation(6)[:2] for _ in range(14))
        )
    )
    checks = [stim.Tableau.from_circuit(stim.Circuit("I 5") + scramble).z_output(qubit) for qubit in range(4)]
    found = ftmaps.extract(ftmaps.Code.from_paulis(checks), rounds=1, flags=seed % 2 == 0, time_limit=5)
    gates = stim.Circuit(
        "\n".join(str(each) for each in found.circuit.flattened() if each.name[0] in "RC" or each.name == "MRX")
    )
    for record, check in enumerate(checks):
        assert gates.has_flow(stim.Flow(input=check, measurements=[record]), unsigned=True)
    stim_dem(found.circuit)


def test_a_seed_fixes_the_circuit_and_no_time_still_gives_one():
    code = ftmaps.named_code("toric:3")
    assert ftmaps.extract(code, rounds=2, seed=4).circuit == ftmaps.extract(code, rounds=2, seed=4).circuit
    with pytest.warns(ftmaps.FtmapsWarning, match="distance"):
        hurried = ftmaps.extract(
            shuffled(ftmaps.named_code("rotated-surface:5"), 0), rounds=2, noise=0.001, time_limit=0
        )
    assert hurried.distance.lower <= len(hurried.circuit.shortest_graphlike_error())


def test_gates_are_a_variant_of_a_study():
    (task,) = ftmaps.study_tasks(
        {"source": {"code": "rotated-surface:3"}, "noise": [0.001], "noise_model": "si1000", "variants": ["gates"]}
    )
    assert len(task.circuit.shortest_graphlike_error()) == 3 and "MRX(0.005)" in str(task.circuit)
