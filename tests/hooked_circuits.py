"""Circuits with hooks, and Stim's own word on a distance."""

import numpy as np
import stim

CHANNELS = ("after_clifford_depolarization", "after_reset_flip_probability", "before_measure_flip_probability")


def surface_code(d, basis="z", rounds=None, p=0.001):
    noise = dict.fromkeys(CHANNELS, p)
    return stim.Circuit.generated(f"surface_code:rotated_memory_{basis}", distance=d, rounds=rounds or d, **noise)


def turned(circuit):
    """With the second and third layers of gates in each round swapped, which turns every hook of a surface code."""
    lines = str(circuit).split("\n")
    layers = [index for index, line in enumerate(lines) if line.strip().startswith("CX")]
    for second, third in zip(layers[1::4], layers[2::4], strict=True):
        for step in range(2 if "DEPOLARIZE2" in lines[second + 1] else 1):
            lines[second + step], lines[third + step] = lines[third + step], lines[second + step]
    return stim.Circuit("\n".join(lines))


def stims_distance(circuit, most=6):
    """An upper bound, and exact for the small circuits here."""
    return len(
        circuit.search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=most,
            dont_explore_edges_with_degree_above=most,
            dont_explore_edges_increasing_symptom_degree=False,
        )
    )


def has_error_of_four_faults_or_fewer(circuit):
    """By meeting in the middle on Stim's model: two pairs with one syndrome and different observables."""
    keys, faults = np.random.default_rng(0).integers(2**61, size=circuit.num_detectors) * 4, [0]
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            parts = [
                keys[each.val] if each.is_relative_detector_id() else 1 << each.val for each in error.targets_copy()
            ]
            faults.append(np.bitwise_xor.reduce(parts))
    assert circuit.num_observables <= 2
    singles = np.unique(faults)
    sums = np.unique(np.concatenate([singles[index:] ^ each for index, each in enumerate(singles)]))
    return bool((np.diff(sums // 4) == 0).any())


def layers(circuit):
    """The instructions between TICKs."""
    found = [[]]
    for instruction in circuit.flattened():
        if instruction.name == "TICK":
            found.append([])
        else:
            found[-1].append(instruction)
    return found


def operations(layer):
    """The qubits of each gate, reset and measurement that is not ideal."""
    acting = (
        each
        for each in layer
        if each.tag != "ideal"
        and (data := stim.gate_data(each.name))
        and (data.is_unitary or data.is_reset or data.produces_measurements)
    )
    return [(each.name, *(target.value for target in group)) for each in acting for group in each.target_groups()]


def assert_no_qubit_twice_in_a_layer(circuit):
    for layer in layers(circuit):
        qubits = [qubit for _, *on in operations(layer) for qubit in on]
        assert len(qubits) == len(set(qubits))
