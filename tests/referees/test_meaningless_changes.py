"""Changes that mean nothing change nothing."""

import random
import re

import pytest
import stim
from oracles import generated, mechanisms, stim_dem, without
from referees.features import PAIRS, ROUNDS, Experiment

import ftmaps


def inserted(text):
    def change(circuit, rng):
        lines = str(circuit).split("\n")
        qubits = re.findall(r"\d+", next(line for line in lines if re.match(r"R\b", line)))
        for _ in range(4):
            places = [place for place in range(1, len(lines)) if "ELSE" not in lines[place]]
            lines.insert(rng.choice(places), text.format(rng.choice(qubits)))
        return stim.Circuit("\n".join(lines))

    return change


def renumbered(circuit, rng):
    numbers, changed = rng.sample(range(2 * circuit.num_qubits), circuit.num_qubits), stim.Circuit()
    for item in circuit.flattened():
        head, targets = re.fullmatch(r"(\w+(?:\[.*?\])?(?:\(.*?\))?)(.*)", str(item)).groups()
        if item.name != "MPAD":
            targets = re.sub(r"(?<=[ *!XYZ])\d+", lambda match: str(numbers[int(match[0])]), targets)
        changed += stim.Circuit(head + targets)
    return changed


def with_pad(circuit, rng):
    return circuit + stim.Circuit(f"MPAD {rng.randint(0, 1)}\nOBSERVABLE_INCLUDE(0) rec[-1]")


# These take no time on a device, so a noise model must not see them either.
FREE = {
    "renumbered": renumbered,
    "unrolled": lambda circuit, rng: circuit.flattened(),
    "sweep gates": inserted("CX sweep[5] {}"),
    "a constant in an observable": with_pad,
}
CHANGES = FREE | {"I": inserted("I {}"), "Pauli gates": inserted("Y {}"), "TICK": inserted("TICK")}
CASES = PAIRS if ROUNDS else PAIRS[::16]


def under_own_noise(circuit):
    found, cluster = ftmaps.distance(circuit), ftmaps.compile_circuit(circuit).to_circuit()
    return found.upper, found.erasures, ftmaps.distance(cluster).upper, ftmaps.distance(circuit, faults="paulis").upper


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.parametrize("pair", CASES, ids=" and ".join)
def test_results_under_a_circuits_own_noise(pair, name):
    for seed in range(ROUNDS or 1):
        circuit = Experiment(pair, seed).circuit
        changed = CHANGES[name](circuit, random.Random(seed))
        assert mechanisms(ftmaps.dem(changed)) == pytest.approx(mechanisms(ftmaps.dem(circuit)))
        assert under_own_noise(changed) == under_own_noise(circuit)
        assert ftmaps.equiv(circuit, changed, faults="noise") and ftmaps.equiv(circuit, changed)


@pytest.mark.parametrize("name", FREE)
@pytest.mark.parametrize("model", [None, "depolarizing", "erasure", "uniform", "sd6", "si1000", "em3"])
def test_results_under_a_noise_model(model, name):
    for seed in range(ROUNDS or 1):
        circuit = generated(rounds=3, p=0)
        changed = FREE[name](circuit, random.Random(seed))
        if (name, model) == ("renumbered", "erasure"):  # Heralds are listed in the order of their qubits.
            assert ftmaps.equiv(*(ftmaps.add_noise(each, 0.01, noise_model=model) for each in (circuit, changed)))
            continue
        expected = pytest.approx(mechanisms(ftmaps.dem(circuit, noise=0.01, noise_model=model)))
        assert mechanisms(ftmaps.dem(changed, noise=0.01, noise_model=model)) == expected
        assert mechanisms(stim_dem(ftmaps.add_noise(changed, 0.01, noise_model=model))) == expected
        if model is None:
            assert mechanisms(stim_dem(ftmaps.compile_circuit(changed).to_circuit(noise=0.01))) == expected


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.parametrize("task", ["surface_code:rotated_memory_x", "repetition_code:memory"])
def test_distances_without_noise_and_on_derived_detectors(task, name):
    for seed in range(ROUNDS or 1):
        changed = CHANGES[name](generated(task, p=0), random.Random(seed))
        sources = [changed, without(changed, "DETECTOR"), ftmaps.compile_circuit(changed).to_circuit()]
        sources += [
            ftmaps.compile_circuit(changed).pattern,
            ftmaps.reduce_complex(ftmaps.Spacetime(changed).complex).target,
        ]
        assert [ftmaps.distance(source).summary for source in sources] == ["exactly 3"] * 5
        assert ftmaps.repair(changed).before.lower == 3
