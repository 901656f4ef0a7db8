"""Circuits in a device's gates, against Stim's flows and error models."""

import pytest
import stim
from hooked_circuits import assert_no_qubit_twice_in_a_layer, surface_code
from oracles import assert_same_model, corpus_circuits, stim_dem
from random_circuits import random_circuit, random_experiment
from referees.features import LONG, ROUNDS

import ftmaps
from ftmaps.gates.cliffords import decomposed

ALLOWED = {"cz": {"CZ"}, "iswap": {"ISWAP"}, "pair-measurements": {"MXX", "MYY", "MZZ", "MPP"}}
TWO_QUBIT_GATES = [name for name, data in stim.gate_data().items() if data.is_unitary and data.is_two_qubit_gate]


def assert_only_uses(circuit, gates):
    for each in circuit.without_noise().flattened():
        if each.tag != "ideal" and each.name not in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            for group in each.target_groups():
                size = len({target.qubit_value for target in group} - {None})
                assert size < 2 or size == 2 and each.name in ALLOWED[gates], each


@pytest.mark.parametrize("gates", ALLOWED)
def test_every_two_qubit_gate_keeps_its_signed_flows(gates):
    for name in TWO_QUBIT_GATES:
        source = stim.Circuit(f"{name} 0 1")
        result = ftmaps.transpile(source, gates=gates)
        assert result.verified and result.circuit.has_all_flows(source.flow_generators()), name
    assert [len(decomposed(name, "ISWAP")) - 1 for name in ("II", "CXSWAP", "CX", "SWAP")] == [0, 1, 2, 3]


@pytest.mark.parametrize("gates", ALLOWED)
@pytest.mark.parametrize("seed", range(12 * ROUNDS or 6))
def test_random_circuits_keep_their_flows_and_error_models(gates, seed):
    source = random_circuit(seed, unitary=gates == "pair-measurements")
    result = ftmaps.transpile(source, gates=gates).circuit
    assert result.has_all_flows(source.flow_generators())
    assert_only_uses(result, gates)
    source = random_experiment(seed)
    assert_same_model(stim_dem(result := ftmaps.transpile(source, gates=gates).circuit), stim_dem(source), 1e-6)
    assert_only_uses(result, gates)


@pytest.mark.parametrize(("gates", "model"), [("cz", "si1000"), ("iswap", "uniform"), ("pair-measurements", "em3")])
def test_a_surface_code_keeps_its_distance_and_loop_under_fresh_noise(gates, model):
    source = surface_code(3, rounds=12)
    result = ftmaps.transpile(source, gates=gates, noise=0.001, noise_model=model)
    assert ftmaps.verify(result.maps) and result.distance.lower == len(result.circuit.shortest_graphlike_error()) == 3
    assert "REPEAT" in str(result.circuit) and not result.notes
    assert result.circuit.get_detector_coordinates() == source.get_detector_coordinates()
    assert_no_qubit_twice_in_a_layer(ftmaps.transpile(source, gates=gates).circuit)


def test_a_wide_measurement_is_not_called_fault_tolerant_unless_it_is_an_ideal_end():
    code = ftmaps.named_code("steane")
    wide = ftmaps.transpile(ftmaps.memory_circuit(code, rounds=2, noise=0.01), gates="cz")
    assert not wide.verified and wide.maps is None and wide.distance.upper < 3 and "can spread" in wide.notes[-1]
    untagged = stim.Circuit(str(ftmaps.extract(code, rounds=2, noise=0.01).circuit).replace("[ideal]", ""))
    assert ftmaps.transpile(untagged, gates="cz").verified


@pytest.mark.parametrize("path", corpus_circuits("*d3*"))
def test_the_corpus_keeps_its_error_models(path):
    source, gates = ftmaps.read_circuit(path), list(ALLOWED)[len(path.name) % 3]
    source = source if source.num_detectors else ftmaps.annotate(source)
    assert_same_model(stim_dem(ftmaps.transpile(source, gates=gates, time_limit=0).circuit), stim_dem(source), 1e-6)


@pytest.mark.parametrize(
    ("name", "basis", "distance"),
    [
        ("rotated-surface:3", "X", 3),
        pytest.param("rotated-surface:5", None, 5, marks=LONG),
        ("steane", None, 3),
        ("five-qubit", None, 3),
        ("bacon-shor:3", "Z", 3),
        ("mid-cycle-surface:2", None, 2),
    ],
)
def test_pair_measurements_keep_a_codes_distance_under_em3(name, basis, distance):
    options = {"rounds": 3, "gates": "pair-measurements", "basis": basis}
    result = ftmaps.extract(ftmaps.named_code(name), **options)
    assert_only_uses(result.circuit, "pair-measurements")
    assert_no_qubit_twice_in_a_layer(result.circuit)
    assert "rec[" not in "".join(line for line in str(result.circuit).split("\n") if line.strip().startswith("C"))
    noisy = ftmaps.add_noise(result.circuit, 0.001, noise_model="em3")
    assert result.distance.lower == ftmaps.distance(stim_dem(noisy)).lower == distance


def test_a_study_has_each_set_of_gates_and_a_damaged_device():
    source = {"code": "mid-cycle-surface", "sizes": [3], "rounds": 2, "couplers": "square", "dead": [8]}
    config = {"source": source, "noise": [0.001], "variants": ["gates", *ALLOWED, "device", "damaged"]}
    tasks = ftmaps.study_tasks(config | {"decoders": ["pymatching"]})
    for task, gates in zip(tasks[1:], ALLOWED, strict=False):
        assert_only_uses(task.circuit, gates)
    assert [8 in task.circuit.get_final_qubit_coordinates() for task in tasks[-2:]] == [True, False]
    (task,) = ftmaps.study_tasks(
        {"source": {"circuit": surface_code(3), "sizes": [3]}, "noise": [0.01], "variants": ["cz"]}
    )
    assert_only_uses(task.circuit, "cz")
