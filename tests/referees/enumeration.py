"""Exact answers for a small circuit, from Stim's sampler run on one fault at a time. Nothing here uses ftmaps."""

from collections import defaultdict
from itertools import product

import numpy as np
import stim

_PAIRS = ["".join(pair) for pair in product("IXYZ", repeat=2)][1:]


def _cases(item, group):
    """Each case of one use of an instruction, as its probability and the text that makes it certain."""
    name, rates, qubits = item.name, item.gate_args_copy(), [target.value for target in group]

    def paulis(letters):
        return "E(1) " + " ".join(f"{letter}{q}" for letter, q in zip(letters, qubits, strict=True) if letter != "I")

    if name.startswith("HERALDED"):
        rates = rates if len(rates) == 4 else [rates[0] / 4] * 4
        certain = [", ".join("1" if other == case else "0" for other in range(4)) for case in range(4)]
        return [
            (rate, f"HERALDED_PAULI_CHANNEL_1({each}) {qubits[0]}") for rate, each in zip(rates, certain, strict=True)
        ]
    letters = {"1": list("XYZ"), "2": _PAIRS}.get(name[-1], [name[0]])
    rates = rates if name.startswith("PAULI") else [rates[0] / len(letters)] * len(letters)
    return [] if name[0] == "I" else [(rate, paulis(each)) for rate, each in zip(rates, letters, strict=True)]


def channels(circuit):
    """For each channel, its exclusive cases as (probability, symptom). Detectors are a symptom's low bits."""
    lines, found = [], []
    for item in circuit.flattened():
        data, rates = stim.gate_data(item.name), item.gate_args_copy()
        if item.name in ("E", "ELSE_CORRELATED_ERROR"):
            found += [[]] if item.name == "E" else []
            left = 1 - sum(rate for rate, _, _ in found[-1])
            found[-1].append((left * rates[0], len(lines), str(stim.CircuitInstruction("E", item.targets_copy(), [1]))))
            lines.append("")
        elif data.produces_measurements and not item.name.startswith("HERALDED"):
            for group in item.target_groups():
                targets = stim.target_combined_paulis(group) if item.name == "MPP" else group
                found.append([(sum(rates), len(lines), str(stim.CircuitInstruction(item.name, targets, [1])))])
                lines.append(str(stim.CircuitInstruction(item.name, targets)))
        elif data.is_noisy_gate:
            for group in item.target_groups():
                found.append([(rate, len(lines), text) for rate, text in _cases(item, group)])
                lines.append("MPAD 0" if data.produces_measurements else "")
        else:
            lines.append(str(item))

    def symptom(place, text):
        faulty = stim.Circuit("\n".join([*lines[:place], text, *lines[place + 1 :]]))
        bits = faulty.compile_detector_sampler().sample(1, append_observables=True)[0]
        return sum(1 << int(index) for index in np.flatnonzero(bits))

    cases = [[(rate, symptom(place, text)) for rate, place, text in channel if rate] for channel in found]
    return [channel for channel in cases if channel]


def distance(circuit, heralds=()):
    """The fewest cases, each of another channel, that flip an observable and no detector but heralds."""
    seen = ~sum(1 << herald for herald in heralds)
    fewest = {0: 0}
    for channel in channels(circuit):
        for symptom, count in list(fewest.items()):
            for _, flipped in channel:
                key = (symptom ^ flipped) & seen
                fewest[key] = min(fewest.get(key, count + 1), count + 1)
    return min((count for key, count in fewest.items() if key and not key % (1 << circuit.num_detectors)), default=None)


class Shots:
    """`table[syndrome][observables]` is the probability of that, given that the shot is kept."""

    def __init__(self, circuit, postselect=None):
        self.circuit, chances = circuit, {0: 1.0}
        for channel in channels(circuit):
            before, chances = chances, defaultdict(float)
            for rate, flipped in [(1 - sum(rate for rate, _ in channel), 0), *channel]:
                for symptom, chance in before.items():
                    chances[symptom ^ flipped] += chance * rate
        discarded = sum(1 << detector for detector in postselect or ())
        kept = {symptom: chance for symptom, chance in chances.items() if not symptom & discarded}
        self.table, self.kept = defaultdict(dict), sum(kept.values())
        for symptom, chance in kept.items():
            flips, syndrome = divmod(symptom, 1 << circuit.num_detectors)
            self.table[syndrome][flips] = chance / self.kept

    @property
    def least_failure(self):
        """That of maximum likelihood."""
        return sum(sum(sorted(row.values())[:-1]) for row in self.table.values())

    def failure(self, compiled):
        width = (self.circuit.num_detectors + 7) // 8
        events = np.array([list(syndrome.to_bytes(width, "little")) for syndrome in self.table], np.uint8)
        guesses = [
            int.from_bytes(row.tobytes(), "little")
            for row in compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        ]
        return sum(
            chance
            for row, guess in zip(self.table.values(), guesses, strict=True)
            for flips, chance in row.items()
            if flips != guess
        )
