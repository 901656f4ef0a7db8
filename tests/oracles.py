"""Independent references for the tests: Stim's own analysis, and dense brute force."""

import itertools
import os
from pathlib import Path

import numpy as np
import pytest
import stim

CORPUS = Path(os.environ.get("FTMAPS_CORPUS", "no-corpus"))
needs_corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="FTMAPS_CORPUS is not set")


def corpus_circuits(pattern="*"):
    """The corpus files that Stim can read."""
    paths = sorted((CORPUS / "circuits").glob(f"{pattern}.stim"))
    return [pytest.param(path, id=path.stem) for path in paths if "leakage" not in path.name]


def stim_dem(circuit, **options):
    return circuit.detector_error_model(approximate_disjoint_errors=True, **options)


def mechanisms(dem):
    """Each symptom's probability, however the errors are split or ordered."""
    found = {}
    for line in str(dem.flattened()).splitlines():
        if line.startswith("error"):
            head, _, targets = line.rpartition(")")
            key = frozenset()
            for piece in targets.split("^"):
                key ^= frozenset(piece.split())
            new, old = float(head.rpartition("(")[2]), found.get(key, 0)
            found[key] = old * (1 - new) + new * (1 - old)
    return {key: rate for key, rate in found.items() if key and rate > 1e-13}


def assert_same_model(ours, theirs, tolerance=1e-9):
    assert (ours.num_detectors, ours.num_observables) == (theirs.num_detectors, theirs.num_observables)
    first, second = mechanisms(ours), mechanisms(theirs)
    assert first.keys() == second.keys()
    np.testing.assert_allclose([first[key] for key in second], list(second.values()), rtol=tolerance)
    assert ours.get_detector_coordinates() == theirs.get_detector_coordinates()


def dense(matrix):
    return np.array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=np.uint8) % 2


def as_integers(matrix):
    return [int.from_bytes(np.packbits(row).tobytes(), "big") for row in dense(matrix)]


def integer_rank(vectors):
    leads = {}
    for vector in vectors:
        while vector and vector.bit_length() in leads:
            vector ^= leads[vector.bit_length()]
        if vector:
            leads[vector.bit_length()] = vector
    return len(leads)


def rank(*matrices):
    return integer_rank(vector for matrix in matrices for vector in as_integers(matrix))


def brute_force_distance(detectors, observables):
    """The fewest columns that flip an observable and no detector, or None."""
    columns = sorted(set(zip(as_integers(dense(detectors).T), as_integers(dense(observables).T), strict=True)))
    if rank(detectors, observables) == rank(detectors):
        return None
    for weight in range(1, len(columns) + 1):
        for chosen in itertools.combinations(columns, weight):
            syndrome = logical = 0
            for first, second in chosen:
                syndrome ^= first
                logical ^= second
            if logical and not syndrome:
                return weight
    return None


def brute_force_weights(detectors):
    """The minimum weight of every reachable syndrome, by breadth-first search."""
    columns = set(as_integers(dense(detectors).T))
    weights, frontier = {0: 0}, {0}
    while frontier:
        step = max(weights.values()) + 1
        frontier = {syndrome ^ column for syndrome in frontier for column in columns} - weights.keys()
        weights.update(dict.fromkeys(frontier, step))
    return weights


def generated(task="surface_code:rotated_memory_z", distance=3, rounds=None, p=0.005):
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds or distance,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def without(circuit, *names):
    """The circuit with some instructions dropped."""
    lines = [line for line in str(circuit).splitlines() if not line.strip().startswith(names)]
    return stim.Circuit("\n".join(lines))


def parities(circuit):
    """The records of each detector and of each observable, as integers."""
    detectors, observables, count = [], [0] * circuit.num_observables, 0
    for item in circuit.flattened():
        count += item.num_measurements
        if item.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            bits = 0
            for target in item.targets_copy():
                if target.is_measurement_record_target:
                    bits ^= 1 << (count + target.value)
            if item.name == "DETECTOR":
                detectors.append(bits)
            else:
                observables[int(item.gate_args_copy()[0])] ^= bits
    return detectors, observables


def with_noise(circuit, p=0.002):
    """A noiseless circuit with depolarizing noise after every operation, and flips of every result."""
    noisy = stim.Circuit()
    for item in circuit.without_noise().flattened():
        gate = stim.gate_data(item.name)
        qubits = [target.qubit_value for target in item.targets_copy() if target.qubit_value is not None]
        noisy.append(item.name, item.targets_copy(), p if gate.produces_measurements else item.gate_args_copy())
        if gate.is_unitary or gate.is_reset or gate.produces_measurements:
            noisy.append("DEPOLARIZE2" if gate.is_unitary and gate.is_two_qubit_gate else "DEPOLARIZE1", qubits, p)
    return noisy
