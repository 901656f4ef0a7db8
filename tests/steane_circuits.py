"""Memories of the Steane code whose gadgets have short checks of their own: flags, cat states and ancilla blocks."""

import stim

FACES = [(3, 4, 5, 6), (1, 2, 5, 6), (0, 2, 4, 6)]


def join(qubits):
    return " ".join(map(str, qubits))


def flag(_):
    for gate in "CX", "CZ":
        for a, b, c, d in FACES:
            gates = [f"{gate} 7 {a}", "CX 7 8", f"{gate} 7 {b}", f"{gate} 7 {c}", "CX 7 8", f"{gate} 7 {d}"]
            yield from ["RX 7\nR 8", *gates, "MX 7\nM 8"]


def cat(_):
    for gate in "CX", "CZ":
        for face in FACES:
            yield from ["RX 7\nR 8 9 10 11", "CX 7 8", "CX 7 9 8 10", "CX 9 11", "CX 10 11", "M 11"]
            yield from [f"{gate} {join(q for pair in enumerate(face, 7) for q in pair)}", "MX 7 8 9 10"]


def block(first, basis):
    """A verified logical |0> or |+> on seven qubits. Qubit 21 does the verifying."""
    yield f"RX {join(first + q for q in (0, 1, 3))}\nR {join(first + q for q in (2, 4, 5, 6))} 21"
    for step in (0, 2, 1, 5, 3, 6), (0, 4, 1, 6, 3, 5), (0, 6, 1, 2, 3, 4):
        yield f"CX {join(first + q for q in step)}"
    yield from [*(f"CX {first + q} 21" for q in (1, 4, 6)), "M 21"]
    yield from [f"H {join(range(first, first + 7))}"] * (basis == "X")


def transversal(control, target):
    return f"CX {join(q for i in range(7) for q in (control + i, target + i))}"


def steane(_):
    yield from [*block(7, "Z"), transversal(7, 0), f"MX {join(range(7, 14))}"]
    yield from [*block(7, "X"), transversal(0, 7), f"M {join(range(7, 14))}"]


def knill(index):
    data, middle, out = (7 * ((2 * index + step) % 3) for step in range(3))
    yield from [*block(middle, "X"), *block(out, "Z"), transversal(middle, out), transversal(data, middle)]
    yield f"MX {join(range(data, data + 7))}\nM {join(range(middle, middle + 7))}"
    yield f"OBSERVABLE_INCLUDE(0) {join(f'rec[{-i}]' for i in range(1, 8))}"


def memory(gadget, rounds, tick):
    steps = [f"R {join(range(7))}", *(step for index in range(rounds) for step in gadget(index))]
    last = 7 * (2 * rounds % 3) if gadget is knill else 0
    steps += [f"M {join(range(last, last + 7))}", f"OBSERVABLE_INCLUDE(0) {join(f'rec[{-i}]' for i in range(1, 8))}"]
    return stim.Circuit(f"\n{tick}".join(steps))
