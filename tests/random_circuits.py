"""Seeded random circuits over all of Stim's instructions."""

import random

import stim

GATES = stim.gate_data()
ONE_QUBIT = sorted(name for name, data in GATES.items() if data.is_unitary and data.is_single_qubit_gate)
TWO_QUBIT = sorted(name for name, data in GATES.items() if data.is_unitary and data.is_two_qubit_gate)


def _product(rng, size):
    qubits = rng.sample(range(size), rng.randint(1, min(3, size)))
    return rng.choice(["", "!"]) + "*".join(f"{rng.choice('XYZ')}{qubit}" for qubit in qubits)


def _rates(rng, count):
    return ", ".join(str(rng.choice([0, rng.randint(1, 40) / 1000])) for _ in range(count))


def _noise(rng, size):
    a, b = rng.sample(range(size), 2)
    p = rng.randint(1, 200) / 1000
    paulis = [_product(rng, size).lstrip("!").replace("*", " ") for _ in range(3)]
    return rng.choice(
        [
            f"{rng.choice(['X_ERROR', 'Y_ERROR', 'Z_ERROR', 'DEPOLARIZE1', 'I_ERROR'])}({p}) {a} {b}",
            f"{rng.choice(['DEPOLARIZE2', 'DEPOLARIZE2', 'II_ERROR'])}({p}) {a} {b}",
            f"PAULI_CHANNEL_1({_rates(rng, 3)}) {a}",
            f"PAULI_CHANNEL_2({_rates(rng, 15)}) {a} {b}",
            f"HERALDED_ERASE({p}) {a}",
            f"HERALDED_PAULI_CHANNEL_1({_rates(rng, 4)}) {a}",
            f"E({p}) {paulis[0]}",
            f"E({p}) {paulis[0]}" + "".join(f"\nELSE_CORRELATED_ERROR(0.2) {each}" for each in paulis[1:]),
        ]
    )


def _operation(rng, size, records, noisy, unitary):
    a, b = rng.sample(range(size), 2)
    tag = rng.choice(["", "", "", "[note]", "[box]", "[box]"])
    flip = f"({rng.randint(1, 99) / 1000})" if noisy and rng.random() < 0.5 else ""
    bang = rng.choice(["", "!"])
    options = [
        f"{rng.choice(ONE_QUBIT)}{tag} {a} {b}",
        f"{rng.choice(TWO_QUBIT)}{tag} {a} {b}",
        f"{rng.choice(TWO_QUBIT)}{tag} {a} {b} {b} {a}",
        f"CZ{tag} {a} {b}",
        f"{rng.choice(['SPP', 'SPP_DAG'])}{tag} {_product(rng, size)}",
        "TICK",
    ]
    if not unitary:
        options += [
            f"{rng.choice(['M', 'MX', 'MY', 'MR', 'MRX', 'MRY'])}{tag}{flip} {bang}{a}",
            f"{rng.choice(['R', 'RX', 'RY'])}{tag} {a}",
            f"{rng.choice(['MXX', 'MYY', 'MZZ'])}{tag}{flip} {bang}{a} {b}",
            f"MPP{tag}{flip} {_product(rng, size)} {_product(rng, size)}",
            rng.choice([f"MPAD{flip} {rng.randint(0, 1)}", f"CX sweep[0] {a}", f"MPP X{a}*Z{b}*Z{a}*X{b}"]),
        ]
        if records:
            control = f"rec[-{rng.randint(1, records)}]"
            options.append(rng.choice([f"C{rng.choice('XYZ')}{tag} {control} {a}", f"YCZ {a} {control}"]))
    return rng.choice(options)


def random_circuit(seed, size=4, length=14, *, noisy=False, unitary=False):
    rng = random.Random(seed)
    text = ""
    for _ in range(length):
        step = _operation(rng, size, stim.Circuit(text).num_measurements, noisy, unitary)
        if noisy and rng.random() < 0.7:
            step += "\n" + _noise(rng, size)
        text += f"REPEAT 2 {{\n{step}\n}}\n" if rng.random() < 0.1 else f"{step}\n"
    return stim.Circuit(text)


def random_experiment(seed, size=4, length=14):
    """A noisy circuit with detectors and observables, all found by Stim."""
    rng = random.Random(seed)
    circuit = random_circuit(seed, size, length, noisy=True)
    flows = (stim.Circuit(f"R {' '.join(map(str, range(size)))}") + circuit.without_noise()).flow_generators()
    count, observables = circuit.num_measurements, 0
    live = [flow for flow in flows if flow.output_copy().weight]
    if live and rng.random() < 0.3:
        flow = live.pop()
        targets = [stim.target_pauli(q, flow.output_copy()[q]) for q in flow.output_copy().pauli_indices()]
        targets += [stim.target_rec(record - count) for record in flow.measurements_copy()]
        circuit.append("OBSERVABLE_INCLUDE", targets, 0)
        observables = 1
    parities = [flow.measurements_copy() for flow in flows if not flow.output_copy().weight]
    for flow in live:
        circuit.append("MPP", stim.target_combined_paulis(flow.output_copy()))
        parities.append([*flow.measurements_copy(), circuit.num_measurements - 1])
    for index, records in enumerate(parities):
        targets = [stim.target_rec(record - circuit.num_measurements) for record in records]
        if rng.random() < 0.25:
            circuit.append("OBSERVABLE_INCLUDE", targets, observables)
            observables += 1
        elif rng.random() < 0.9:
            circuit.append("SHIFT_COORDS", [], [0.5, 1])
            circuit.append("DETECTOR", targets, [index, 0, 2])
    return circuit
