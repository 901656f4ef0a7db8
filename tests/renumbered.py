"""The same circuit or code, written down in another order."""

import random
import re

import numpy as np
import stim

import ftmaps


def mixed(rows, rng):
    """Another basis of some sets."""
    rows = list(rows)
    for _ in range(len(rows) if len(rows) > 1 else 0):
        a, b = rng.sample(range(len(rows)), 2)
        rows[a] = rows[a] ^ rows[b]
    return rows


def renumbered(circuit, seed, *, qubits=True, targets=True, basis=False, offset=0):
    """Without coordinates, and with the detectors and observables shuffled."""
    rng = random.Random(seed)
    names = list(range(offset, offset + circuit.num_qubits))
    if qubits:
        rng.shuffle(names)
    sums = [{index} for index in range(circuit.num_observables)]
    # A Pauli that two observables read would have a new fault between its two readings.
    reads_paulis = re.search(r"OBSERVABLE_INCLUDE.* [XYZ]\d", str(circuit))
    sums = rng.sample(mixed(sums, rng) if basis and not reads_paulis else sums, len(sums))
    result, places, detectors = stim.Circuit(), [], []

    def moved(target):
        if target.is_measurement_record_target:
            return stim.target_rec(places[target.value] - len(places))
        if target.qubit_value is None:
            return target
        if target.pauli_type != "I":
            return stim.target_pauli(names[target.value], target.pauli_type, target.is_inverted_result_target)
        return stim.target_inv(names[target.value]) if target.is_inverted_result_target else names[target.value]

    for item in circuit.flattened():
        if item.name == "DETECTOR":
            detectors.append(set())
            for target in item.targets_copy():
                detectors[-1] ^= {places[target.value]}
        elif item.name == "OBSERVABLE_INCLUDE":
            for index in (index for index, own in enumerate(sums) if item.gate_args_copy()[0] in own):
                result.append(item.name, list(map(moved, item.targets_copy())), [index])
        elif item.name != "QUBIT_COORDS":
            groups = item.target_groups()
            order, used = list(range(len(groups))), [target.value for group in groups for target in group]
            if targets and len(set(used)) == len(used):
                rng.shuffle(order)
            new = []
            for index in order:
                group = groups[index] if item.name == "MPAD" else list(map(moved, groups[index]))
                if item.name in ("MPP", "SPP", "SPP_DAG"):
                    group = [each for target in group for each in (stim.target_combiner(), target)][1:]
                new += group
            result.append(item.name, new, item.gate_args_copy(), tag=item.tag)
            if item.num_measurements:
                places += (len(places) + np.argsort(order)).tolist()
    for row in rng.sample(mixed(detectors, rng) if basis else detectors, len(detectors)):
        lookbacks = [stim.target_rec(record - len(places)) for record in row]
        result.append("DETECTOR", lookbacks)
        if basis and sums and rng.random() < 0.3:
            result.append("OBSERVABLE_INCLUDE", lookbacks, [rng.randrange(len(sums))])
    return result


def renumbered_code(code, seed, *, basis=False):
    rng = random.Random(seed)
    order = rng.sample(range(code.n), code.n)
    rows = list(code.gauges.toarray()[:, order + [qubit + code.n for qubit in order]])
    rng.shuffle(rows)
    return ftmaps.Code.from_symplectic(mixed(rows, rng) if basis else rows, gauge=code.kind == "subsystem")
