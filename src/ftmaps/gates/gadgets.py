"""Each operation on several qubits as a short sequence in a device's own gates."""

from typing import Literal, NamedTuple, get_args

import stim

from ftmaps.circuits.rewriting import Use
from ftmaps.gates.cliffords import TO_Z, decomposed, inverse
from ftmaps.support.errors import unknown_name

GateSet = Literal["cz", "iswap", "pair-measurements"]
GATE_SETS: tuple[GateSet, ...] = get_args(GateSet)
PAIRS: GateSet = "pair-measurements"
_NATIVE = {"cz": "CZ", "iswap": "ISWAP", PAIRS: "CX"}


class Turn(NamedTuple):
    """A one-qubit gate, which may be merged with its neighbours."""

    name: str
    qubit: int


class Operation(NamedTuple):
    """The result of one that `is_own` is the source's. Any other result controls the Pauli `corrects`, on a qubit."""

    name: str
    targets: str
    qubits: list[int]
    is_own: bool = False
    corrects: tuple[str, int] | None = None


Step = list[Turn | Operation]  # Turns, and then the operations of one layer.


def check_gate_set(gates: str) -> GateSet:
    for each in GATE_SETS:
        if str(gates).lower().replace("_", "-") == each:
            return each
    raise unknown_name("set of gates", str(gates), GATE_SETS)


def is_native(name: str, use: Use, gates: GateSet) -> bool:
    """For an operation that no record controls."""
    if len(use[1]) == 1:
        return not name.startswith("SPP")
    return name.startswith("M") and len(use[1]) == 2 if gates == PAIRS else name == _NATIVE[gates]


def ancillas_needed(name: str, use: Use, gates: GateSet | None) -> int:
    return len(use[1]) // 2 if gates == PAIRS and not is_native(name, use, gates) else 0


def gadget(name: str, use: Use, gates: GateSet | None, first_ancilla: int) -> list[Step]:
    """With no set of `gates`, every operation stays as it is."""
    targets, qubits = use
    if gates is None or is_native(name, use, gates):
        return [[Operation(name, targets, qubits, is_own=True)]]
    if not name.startswith(("M", "SPP")):
        return _gate(name, qubits, gates, first_ancilla)
    words = targets.replace("!", "").upper().split()
    pauli = stim.PauliString("*".join(word if name[1:3] == "PP" else name[1] + word for word in words))
    is_negated = (pauli.sign == -1) != (targets.count("!") % 2 == 1)
    if not (live := pauli.pauli_indices()):
        return [[Operation("MPAD", str(int(is_negated)), [], is_own=True)]] if name == "MPP" else []
    # Gather the product on one qubit, by a tree of gates, act there, and spread it again.
    turns, levels = [Turn(TO_Z["_XYZ"[pauli[qubit]]], qubit) for qubit in live], []
    while len(live) > 1:
        pairs = enumerate(zip(live[1::2], live[::2], strict=False))
        levels.append(side_by_side([_gate("CX", [*pair], gates, first_ancilla + index) for index, pair in pairs]))
        live = live[::2]
    middle: Step = [Operation("M", f"{'!' * is_negated}{live[0]}", live, is_own=True)]
    if name.startswith("SPP"):
        middle = [Turn("S" if (name == "SPP") != is_negated else "S_DAG", live[0])]
    back: Step = [Turn(inverse(each.name), each.qubit) for each in turns]
    steps: list[Step] = [[*turns], *(step for level in levels for step in level), middle]
    return _joined([*steps, *(step for level in reversed(levels) for step in level), back])


def _gate(name: str, qubits: list[int], gates: GateSet, ancilla: int) -> list[Step]:
    (first, second), steps = qubits, list[Step]()
    *befores, last = decomposed(name, _NATIVE[gates])
    for turns in befores:
        steps.append([Turn(turns[0], first), Turn(turns[1], second)])
        if gates != PAIRS:
            steps.append([Operation(_NATIVE[gates], f"{first} {second}", qubits)])
            continue
        steps += [
            [Operation("RX", str(ancilla), [ancilla])],
            [Operation("MZZ", f"{first} {ancilla}", [first, ancilla], corrects=("X", second))],
            [Operation("MXX", f"{ancilla} {second}", [ancilla, second], corrects=("Z", first))],
            [Operation("M", str(ancilla), [ancilla], corrects=("X", second))],
        ]
    return _joined([*steps, [Turn(last[0], first), Turn(last[1], second)]])


def _joined(steps: list[Step]) -> list[Step]:
    """Steps of turns alone go into the next."""
    joined: list[Step] = [[]]
    for step in steps:
        joined[-1] += step
        if any(isinstance(each, Operation) for each in step):
            joined.append([])
    return joined


def side_by_side(gadgets: list[list[Step]]) -> list[Step]:
    """Gadgets on different qubits. The source's own operations fall in one step, so its records keep their order."""
    leads = [
        next((index for index, step in enumerate(steps) if any(getattr(each, "is_own", False) for each in step)), None)
        for steps in gadgets
    ]
    most, merged = max(filter(None, leads), default=0), list[Step]()
    for steps, lead in zip(gadgets, leads, strict=True):
        for index, step in enumerate(steps, 0 if lead is None else most - lead):
            merged += [[] for _ in range(index + 1 - len(merged))]
            merged[index] += step
    return merged
