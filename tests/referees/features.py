"""The rows of the table of referees: features of an input, which are drawn in pairs into small seeded circuits."""

import os
import random
from itertools import combinations

import pytest
import stim

# How often the whole table is run. Without the variable, each pair of features meets a few of the columns.
ROUNDS = int(os.environ.get("FTMAPS_REFEREES", "0"))
LONG = pytest.mark.skipif(not ROUNDS, reason="slow; set FTMAPS_REFEREES=1")


def _rates(rng, count):
    """A channel of any shape: some of its cases are missing, and the others are even or not."""
    rates = [
        rng.choice([0, rng.choice([0.02, 0.05, rng.randint(1, 80) / 1000])]) * 3 / max(count, 3) for _ in range(count)
    ]
    return ", ".join(f"{rate:.4f}" for rate in (rates if any(rates) else [0.05, *rates[1:]]))


def _paulis(rng, qubits):
    return " ".join(f"{rng.choice('XYZ')}{qubit}" for qubit in rng.sample(qubits, rng.randint(1, 2)))


CHANNELS = {
    "X_ERROR": lambda rng, a, b: f"X_ERROR(0.06) {a} {b}",
    "Y_ERROR": lambda rng, a, b: f"Y_ERROR(0.04) {a} {b}",
    "Z_ERROR": lambda rng, a, b: f"Z_ERROR(0.07) {a} {b}",
    "I_ERROR": lambda rng, a, b: f"I_ERROR(0.1) {a}\nII_ERROR(0.1) {a} {b}",
    "DEPOLARIZE1": lambda rng, a, b: f"DEPOLARIZE1(0.08) {a} {b}",
    "DEPOLARIZE2": lambda rng, a, b: f"DEPOLARIZE2(0.03) {a} {b}",
    "PAULI_CHANNEL_1": lambda rng, a, b: f"PAULI_CHANNEL_1({_rates(rng, 3)}) {a} {b}",
    "PAULI_CHANNEL_2": lambda rng, a, b: f"PAULI_CHANNEL_2({_rates(rng, 15)}) {a} {b}",
    "E": lambda rng, a, b: f"E(0.03) {_paulis(rng, [a, b])}",
    "ELSE_CORRELATED_ERROR": lambda rng, a, b: (
        f"E(0.05) {_paulis(rng, [a, b])}"
        + "".join(f"\nELSE_CORRELATED_ERROR(0.06) {_paulis(rng, [a, b])}" for _ in range(rng.randint(1, 3)))
    ),
    "HERALDED_ERASE": lambda rng, a, b: f"HERALDED_ERASE(0.15) {a} {b}",
    "HERALDED_PAULI_CHANNEL_1": lambda rng, a, b: f"HERALDED_PAULI_CHANNEL_1({_rates(rng, 4)}) {a} {b}",
}
STRUCTURES = [
    "noisy results",
    "post-selection",
    "feedback",
    "sweep bits",
    "constant MPAD",
    "noisy MPAD",
    "loop",
    "gauge operators",
    "several observables",
    "ancillas",
    "shuffled lines",
]
FEATURES = [*CHANNELS, *STRUCTURES]
PAIRS = list(combinations(FEATURES, 2))


class Experiment:
    """A memory with the given features. `postselect` lists detectors, and `heralds` those that announce a channel."""

    def __init__(self, features, seed):
        self.features, self.rng = set(features), random.Random(f"{sorted(features)} {seed}")
        self.lines, self.records, self.detectors, self.heralds = [], 0, 0, []
        self.numbers = self.rng.sample(range(9), 9) if "shuffled lines" in self.features else list(range(9))
        self._write()
        self.circuit = stim.Circuit("\n".join(self.lines))
        self.postselect = None
        if "post-selection" in self.features:
            self.postselect = sorted(self.rng.sample(range(self.detectors), self.rng.randint(1, 2)))

    def _write(self):
        has, rng = self.features.__contains__, self.rng
        if has("gauge operators"):
            size, rounds, logicals = 4, [["Z0*Z1", "Z2*Z3"], ["X0*X2", "X1*X3"]], ["Z0*Z2", "X0*X1"]
            stabilizers = [["Z0*Z1", "Z2*Z3"], ["X0*X2", "X1*X3"]]
        elif has("several observables") and rng.random() < 0.5:
            size, rounds, logicals = 4, [["Z0*Z1*Z2*Z3"], ["X0*X1*X2*X3"]], ["Z0*Z1", "Z0*Z2", "X0*X2"]
            stabilizers = rounds
        else:
            size = rng.randint(3, 4)
            rounds, logicals = (
                [[f"Z{q}*Z{q + 1}" for q in range(size - 1)]],
                ["Z0", "*".join(f"X{q}" for q in range(size))],
            )
            stabilizers = [[check] for check in rounds[0]]
        self.data = self.numbers[:size]
        logicals = logicals if has("several observables") else logicals[:1]
        self.lines.append(f"R[ideal] {' '.join(map(str, self.data))}")
        last = {check: self._measure(check, ideal=True) for checks in rounds for check in checks}
        self._read_logicals(logicals)
        for turn in range(1 if has("gauge operators") or has("loop") else 2):
            if is_looped := has("loop"):
                self.lines.append("REPEAT 2 {")
            before = self.records, self.detectors, len(self.heralds)
            last = self._round(rounds, stabilizers, last, noisy=not turn)
            if is_looped:
                self.lines.append("}")
                records, detectors = self.records - before[0], self.detectors - before[1]
                self.heralds += [herald + detectors for herald in self.heralds[before[2] :]]
                self.records, self.detectors = self.records + records, self.detectors + detectors
                last = {check: record + records for check, record in last.items()}
        if has("gauge operators") or has("loop"):
            self._round(rounds, stabilizers, last, noisy=False, ideal=True)
        self._read_logicals(logicals)
        for name, head in ("constant MPAD", "MPAD"), ("noisy MPAD", "MPAD(0.01)"):
            if has(name):
                self.lines.append(f"{head} {rng.randint(0, 1)}")
                self.records += 1
                if name == "constant MPAD" or rng.random() < 0.3:
                    self.lines.append("OBSERVABLE_INCLUDE(0) rec[-1]")
                else:
                    self._detector([self.records - 1])

    def _renamed(self, product):
        return "*".join(f"{factor[0]}{self.numbers[int(factor[1:])]}" for factor in product.split("*"))

    def _read_logicals(self, logicals):
        for index, product in enumerate(logicals):
            self.lines.append(f"OBSERVABLE_INCLUDE[ideal]({index}) {self._renamed(product).replace('*', ' ')}")

    def _measure(self, check, ideal=False, noisy=False):
        product, rate = self._renamed(check), "(0.02)" if noisy and "noisy results" in self.features else ""
        if "ancillas" in self.features and not ideal:
            ancilla = self.numbers[8]
            gates = [line for factor in product.split("*") for line in (f"C{factor[0]} {ancilla} {factor[1:]}", "TICK")]
            self.lines += [f"RX {ancilla}", "TICK", *gates, f"MX{rate} {ancilla}", "TICK"]
        else:
            self.lines += [f"MPP{'[ideal]' if ideal else rate} {product}", "TICK"]
        self.records += 1
        return self.records - 1

    def _detector(self, records):
        self.lines.append(f"DETECTOR {' '.join(f'rec[{record - self.records}]' for record in records)}")
        self.detectors += 1

    def _round(self, rounds, stabilizers, last, noisy, ideal=False):
        rng, now = self.rng, {}
        for checks in rounds:
            checks = (
                rng.sample(checks, len(checks))
                if "shuffled lines" in self.features and "loop" not in self.features
                else checks
            )
            if noisy and checks[0] in rounds[0]:
                self._noise()
            now |= {check: self._measure(check, ideal, noisy) for check in checks}
        for factors in stabilizers:
            self._detector([each[check] for check in factors for each in (last, now)])
        return now

    def _noise(self):
        rng = self.rng
        self.lines.append(f"DEPOLARIZE1({rng.choice([0.003, 0.03])}) {' '.join(map(str, self.data))}")
        for name in sorted(self.features.intersection(CHANNELS)):
            self.lines.append(CHANNELS[name](rng, *rng.sample(self.data, 2)))
            if name.startswith("HERALDED"):
                self.records += 2
                self.heralds += [self.detectors, self.detectors + 1]
                self._detector([self.records - 2])
                self._detector([self.records - 1])
        if "sweep bits" in self.features:
            self.lines.append(f"C{rng.choice('XYZ')} sweep[{rng.randint(0, 3)}] {rng.choice(self.data)}")
        if "feedback" in self.features:
            # A qubit is moved to a helper and back, which leaves the state as it was if both corrections are made.
            qubit, helper = rng.choice(self.data), self.numbers[7]
            for source, target in (qubit, helper), (helper, qubit):
                self.lines += [f"R {target}", "TICK", f"CX {source} {target}", "TICK", f"MX(0.01) {source}", "TICK"]
                self.lines.append(f"CZ rec[-1] {target}")
                self.records += 1
