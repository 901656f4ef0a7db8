"""The 24 one-qubit Clifford gates by their names in Stim, and any two-qubit gate in terms of another."""

from functools import cache
from itertools import product

import stim

_NAMES: dict[str, str] = {
    str(data.tableau): name for name, data in stim.gate_data().items() if data.is_unitary and data.is_single_qubit_gate
}
ONE_QUBIT_GATES = frozenset(_NAMES.values())
_UP_TO_PAULIS = ("I", "H", "S", "SQRT_X", "C_XYZ", "C_ZYX")
TO_Z = {"X": "H", "Y": "SQRT_X", "Z": "I"}  # Each takes that Pauli to +Z.
Turns = tuple[str, str]  # A one-qubit gate for each of two qubits.


@cache
def _tableau(name: str) -> stim.Tableau:
    return stim.Tableau.from_named_gate(name)


@cache
def then(first: str, second: str) -> str:
    """One gate after another."""
    return _NAMES[str(_tableau(first).then(_tableau(second)))]


@cache
def inverse(name: str) -> str:
    return _NAMES[str(_tableau(name).inverse())]


@cache
def image(name: str, letter: str) -> str:
    """What a gate makes of a Pauli, with its sign, such as "-Y"."""
    return str(_tableau(name)(stim.PauliString(letter))).replace("_", "I")


@cache
def decomposed(name: str, native: str) -> tuple[Turns, ...]:
    """One-qubit gates, with the `native` gate between each two of them, that make a two-qubit gate exactly.

    It uses the fewest native gates, which is at most three, and then the fewest others.
    """
    choices = sorted(product(_UP_TO_PAULIS, _UP_TO_PAULIS), key=lambda turns: -turns.count("I"))
    steps = {turns: (_tableau(turns[0]) + _tableau(turns[1])).then(_tableau(native)) for turns in choices}
    reached: list[tuple[tuple[Turns, ...], stim.Tableau]] = [((), stim.Tableau(2))]
    while True:
        found = [(*turns, last) for turns, done in reached if (last := _as_turns(done.inverse().then(_tableau(name))))]
        if found:
            return max(found, key=lambda each: sum(turns.count("I") for turns in each))
        longer = (((*turns, more), done.then(steps[more])) for turns, done in reached for more in choices)
        distinct: dict[bytes, tuple[tuple[Turns, ...], stim.Tableau]] = {}
        for turns, done in longer:
            distinct.setdefault(b"".join(part.tobytes() for part in done.to_numpy()[:4]), (turns, done))
        reached = list(distinct.values())


def _as_turns(tableau: stim.Tableau) -> Turns | None:
    names = []
    for qubit in 0, 1:
        images = tableau.x_output(qubit), tableau.z_output(qubit)
        if any(each[1 - qubit] for each in images):
            return None
        xs, zs = ([stim.PauliString([each[qubit]]) * each.sign] for each in images)
        names.append(_NAMES[str(stim.Tableau.from_conjugated_generators(xs=xs, zs=zs))])
    return names[0], names[1]
