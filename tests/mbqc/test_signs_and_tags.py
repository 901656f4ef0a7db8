"""What a closed cluster keeps beside its faults. `FTMAPS_SEEDS` sets the number of circuits."""

import os
import random
import re

import pytest
import stim
from random_circuits import random_experiment

import ftmaps

SEEDS = range(int(os.environ.get("FTMAPS_SEEDS", 20)))


def noiseless_values(circuit):
    """Of the detectors and observables. Stim's own reading leaves out an observable's Pauli targets, so those are
    measured here."""
    simulator, detectors, observables = stim.TableauSimulator(), [], [False] * circuit.num_observables
    extra = circuit.num_qubits
    for item in circuit.flattened():
        if item.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            records, targets = simulator.current_measurement_record(), item.targets_copy()
            value = sum(records[each.value] for each in targets if each.is_measurement_record_target) % 2 == 1
            if item.name == "DETECTOR":
                detectors.append(value)
                continue
            index = int(item.gate_args_copy()[0])
            observables[index] ^= value
            for each in targets:
                if not each.is_measurement_record_target:
                    simulator.do(stim.Circuit(f"{each.pauli_type}CX {each.value} {extra + index}"))
        elif item.name.startswith("HERALDED"):
            simulator.do(stim.CircuitInstruction(item.name, item.targets_copy(), [0] * len(item.gate_args_copy())))
        elif item.num_measurements or not stim.gate_data(item.name).is_noisy_gate:
            simulator.do(stim.CircuitInstruction(item.name, item.targets_copy(), []) if item.num_measurements else item)
    return detectors, [value != (simulator.peek_z(extra + index) < 0) for index, value in enumerate(observables)]


def experiment(seed):
    rng = random.Random(seed)
    text = re.sub(r"(HERALDED.*\)) ", lambda match: match[1] + rng.choice([" ", " !"]), str(random_experiment(seed)))
    return stim.Circuit(text)


def reference_values(circuit):
    """An observable that reads Paulis has no reference value in Stim. If it reads a Y, it has none in a cluster."""
    if not (letters := "".join(re.findall(r"OBSERVABLE_INCLUDE\(0\)(.*)", str(circuit)))).strip("rec[-] 0123456789"):
        return lambda each: [part.tolist() for part in each.reference_detector_and_observable_signs()]
    return lambda each: (values := noiseless_values(each))[0] + values[1]["Y" in letters :]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_cluster_has_the_signs_of_its_circuit(seed):
    circuit = experiment(seed)
    compiled, values = ftmaps.compile_circuit(circuit), reference_values(circuit)
    for options in {}, {"noise": 0.01, "noise_model": "vertex"}, {"noise": 0.01, "schedule": True}:
        assert values(compiled.to_circuit(**options)) == values(circuit), options


def test_a_flipped_observable_and_an_inverted_herald():
    circuit = stim.Circuit("X 0\nHERALDED_ERASE(0) !1\nM 0\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    for each in circuit, ftmaps.compile_circuit(circuit).to_circuit():
        converter = each.compile_m2d_converter(skip_reference_sample=True)
        values = converter.convert(measurements=each.compile_sampler().sample(1), append_observables=True)
        assert values.tolist() == [[False, True]]


def tagged(seed):
    rng = random.Random(seed)
    names = r"(?m)^\s*(\w_ERROR|DEPOLARIZE\d|PAULI_CHANNEL_\d|HERALDED\w+|E|DETECTOR|OBSERVABLE_INCLUDE|M\w*)(?=\()"
    tags = ["", "[a]", "[two words]", r"[odd\C\B#]"]
    return stim.Circuit(re.sub(names, lambda match: match[0] + rng.choice(tags), str(random_experiment(seed))))


def tags_in_model(circuit):
    found = set()
    for item in circuit.detector_error_model(approximate_disjoint_errors=True).flattened():
        if item.tag or item.type == "error":
            found.add((item.type, item.tag, frozenset(map(str, item.targets_copy()))))
    return found


@pytest.mark.parametrize("seed", SEEDS)
def test_stims_model_of_a_cluster_has_the_tags_of_its_circuit(seed):
    circuit = tagged(seed)
    ours, theirs = tags_in_model(ftmaps.compile_circuit(circuit).to_circuit()), tags_in_model(circuit)
    heralds = {("detector", "herald", frozenset([f"D{index}"])) for index in ftmaps.Spacetime(circuit).noise.heralds}
    assert theirs <= ours <= theirs | heralds
