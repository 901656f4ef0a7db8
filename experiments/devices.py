"""Measure the circuits that are built for a device.

python experiments/devices.py pairs | pair_threshold | couplers | isolated | damage | other_codes
"""

import sys
import time
import warnings
from itertools import combinations

import numpy as np
import stim

import ftmaps
from ftmaps.complexes.gf2 import to_rows
from ftmaps.gates.devices import read_device

warnings.simplefilter("ignore", ftmaps.FtmapsWarning)
PAIRS, EM3 = "pair-measurements", {"noise": 1e-3, "noise_model": "em3"}


def rate(circuit):
    found = ftmaps.rate(circuit, decoder="pymatching", precision=0.07, seed=0, time_limit=40)
    return found.rate, f"{found.rate:.3g} [{found.low:.3g}, {found.high:.3g}]"


def pairs():
    for name in "rotated-surface:3", "rotated-surface:5", "rotated-surface:7", "steane", "five-qubit":
        built = ftmaps.extract(ftmaps.named_code(name), rounds=3, gates=PAIRS, **EM3)
        print(f"{name}: {built}; under em3, {ftmaps.distance(built.circuit).summary}", flush=True)
    code = ftmaps.named_code("rotated-surface:5")
    ours = ftmaps.extract(code, rounds=5, gates=PAIRS, **EM3)
    by_gate = ftmaps.transpile(ftmaps.extract(code, rounds=5).circuit, gates=PAIRS, **EM3)
    print(
        f"from the code: {rate(ours.circuit)[1]}; gate by gate, on {by_gate.qubits} qubits: {rate(by_gate.circuit)[1]}"
    )


def pair_threshold():
    config = {"source": {"code": "rotated-surface", "sizes": [5, 7, 9]}, "variants": [PAIRS], "noise_model": "em3"}
    print(ftmaps.run(config | {"noise": [0.004, 0.0045, 0.005, 0.0055, 0.006, 0.0065], "limits": {"shots": 20_000}}))


def couplers():
    """Stim's circuit measures each ancilla twice as often as ours does each check, in a round.

    It has layers of H gates too, which add noise. So the ratio to `extract`'s circuit, which has none, is also given.
    """
    noise = {"noise": 2e-3, "noise_model": "uniform"}
    for d in 3, 5, 7, 9:
        stims = stim.Circuit.generated("surface_code:rotated_memory_z", distance=d, rounds=2 * d)
        plain = ftmaps.extract(ftmaps.named_code(f"rotated-surface:{d}"), rounds=2 * d, basis="Z", **noise).circuit
        theirs = np.array([rate(ftmaps.add_noise(stims, **noise))[0], rate(plain)[0]])
        for lattice in "square", "hex":
            code = ftmaps.named_code(f"mid-cycle-surface:{d}")
            built = ftmaps.extract(code, rounds=d, basis="Z", couplers=lattice, **noise)
            print(f"d = {d}, {lattice}: {built}; {rate(built.circuit)[0] / theirs} times {theirs}", flush=True)


def isolated():
    """Every single qubit and coupler in turn."""
    code = ftmaps.named_code("mid-cycle-surface:5")
    in_bulk = [min(place) >= 1 and max(place) <= 7 for place in code.positions]
    for kind, parts in (
        ("qubit", np.arange(code.n)[:, None]),
        ("coupler", sorted(read_device(code, "square", None).couplers)),
    ):
        found = {True: [], False: []}
        for part in parts:
            dead = [int(part[0]) if kind == "qubit" else part]
            built = ftmaps.extract(code, rounds=3, couplers="square", dead=dead)
            found[all(in_bulk[qubit] for qubit in part)].append((built.distance.lower, built.layers))
        for is_bulk, own in found.items():
            print(kind, "bulk" if is_bulk else "edge", {each: own.count(each) for each in sorted(set(own))}, flush=True)


def damage(devices=20):
    code, distances = ftmaps.named_code("mid-cycle-surface:15"), []
    every = sorted(read_device(code, "square", None).couplers)
    for seed in range(devices):
        rng, start = np.random.default_rng(seed), time.monotonic()
        dead = [*np.flatnonzero(rng.random(code.n) < 0.01).tolist(), *(pair for pair in every if rng.random() < 0.01)]
        built = ftmaps.extract(code, rounds=15, couplers="square", dead=dead)
        distances.append(built.distance.lower)
        print(f"{len(dead)} dead: {built}; {time.monotonic() - start:.0f} s", flush=True)
    print(f"the mean distance is {np.mean(distances):.2f}")


def other_codes():
    """Two qubits are coupled if they share two checks of one kind, or for the toric code an X and a Z check."""
    for name in "toric:4", "toric:6", "colour:5", "colour:7":
        code = ftmaps.named_code(name)
        if name.startswith("toric"):
            sets = [{pair for row in to_rows(each) for pair in combinations(row, 2)} for each in (code.hx, code.hz)]
            own = sets[0] & sets[1]
        else:
            steps = {(1, 0), (0, 1), (1, -1), (-1, 0), (0, -1), (-1, 1)}
            own = [
                (a, b)
                for a, b in combinations(range(code.n), 2)
                if tuple(np.subtract(code.positions[a], code.positions[b])) in steps
            ]
        print(f"{name}: {ftmaps.extract(code, rounds=3, couplers=own, time_limit=60)}", flush=True)


if __name__ == "__main__":
    every = pairs, pair_threshold, couplers, isolated, damage, other_codes
    {each.__name__: each for each in every}[sys.argv[1]]()
