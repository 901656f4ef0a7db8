"""The lemmas and propositions of the paper's section 5, on concrete circuits.

Teleportation moves a qubit, so each case gives the outputs of its second circuit.
"""

import pytest
import stim
from random_circuits import ONE_QUBIT

import ftmaps

NETWORK = "CZ[box] 0 1 1 2"
CASES = {
    "two Hadamards": ("CZ 0 1\nCZ 1 2", "CZ 0 1\nH 1 1\nCZ 1 2", [0, 1, 2]),
    "H out of a box, before": ("H[box] 0\nCX[box] 0 1 1 2", "H 0\nCX[box] 0 1 1 2", [0, 1, 2]),
    "H out of a box, after": ("CX[box] 0 1 1 2\nH[box] 2", "CX[box] 0 1 1 2\nH 2", [0, 1, 2]),
    "H between networks": (f"{NETWORK}\nH[box] 0\nCZ[box] 0 2", f"RX 3\n{NETWORK} 0 3 3 2\nMX 0", [3, 1, 2]),
    "controlled Pauli": ("CX[box] 0 1\nCZ[box] 0 2", "H 1\nCZ[box] 0 1 0 2\nH 1", [0, 1, 2]),
    "H by teleportation": ("H 0", "RX 1\nCZ 0 1\nMX 0", [1]),
    "HS by teleportation": ("S 0\nH 0", "RX 1\nCZ 0 1\nMY 0", [1]),
    "H after a network": (f"{NETWORK}\nH 0", f"RX 3\n{NETWORK} 0 3\nMX 0", [3, 1, 2]),
    "H and HS after a network": (f"{NETWORK}\nH 0\nS 0\nH 0", f"RX 3 4\n{NETWORK} 0 3 3 4\nMX 0\nMY 3", [4, 1, 2]),
    "H before a network": (f"H 0\n{NETWORK}", "RX 3\nCZ[box] 0 3 3 1 1 2\nMX 0", [3, 1, 2]),
    "HS before a network": (f"S 0\nH 0\n{NETWORK}", "RX 3\nCZ[box] 0 3 3 1 1 2\nMY 0", [3, 1, 2]),
    "two networks": ("RX 3\nCZ[box] 0 1 0 3\nMX 0\nTICK\nCZ[box] 3 2", "RX 3\nCZ[box] 0 1 0 3 3 2\nMX 0", [3, 1, 2]),
}


@pytest.mark.parametrize("name", CASES)
def test_lemma(name):
    first, second, outputs = CASES[name]
    own = outputs if "MX" in first else sorted(range(len(outputs)))
    assert ftmaps.equiv(stim.Circuit(first), stim.Circuit(second), outputs=(own, outputs))


@pytest.mark.parametrize("gate", ONE_QUBIT)
def test_every_one_qubit_gate_is_equivalent_to_a_word_in_h_and_hs(gate):
    words = ["", "H", "HH", "HS", "HSH", "SH", "HHS", "SHH", "SHS"]
    circuits = [stim.Circuit("\n".join(f"{letter} 0" for letter in word)) for word in words]
    assert any(ftmaps.equiv(stim.Circuit(f"{gate} 0"), circuit, ignore_signs=True) for circuit in circuits)


def test_networks_cannot_be_merged_without_the_teleportation_between():
    verdict = ftmaps.equiv(stim.Circuit("CZ[box] 0 1 0 2\nTICK\nCZ[box] 0 3"), stim.Circuit("CZ[box] 0 1 0 2 0 3"))
    assert verdict.same_channel and not verdict


def test_cy_is_not_cx_then_cz():
    assert not ftmaps.equiv(
        stim.Circuit("CY 0 1"), stim.Circuit("CX[box] 0 1\nCZ[box] 0 1"), ignore_signs=True
    ).same_channel
