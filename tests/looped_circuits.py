"""Circuits with long loops."""

import random

import stim
from oracles import generated
from random_circuits import random_circuit


def random_loops(seed, size=3):
    """Random noisy operations in one long loop, in two, or in nested ones. It declares no parities."""
    rng = random.Random(seed)

    def part(length):
        return f"{random_circuit(rng.randrange(10**9), size, length, noisy=True)}\n"

    def loop(body, least=50):
        ending = rng.choice(["", "TICK\n", "TICK\nSHIFT_COORDS(0.5, 1)\n"])
        return f"REPEAT {rng.randint(least, least + 30)} {{\n{body}{ending}}}\n"

    middle = rng.choice(
        [
            lambda: loop(part(rng.randint(1, 6))),
            lambda: loop(part(rng.randint(3, 6))),
            lambda: loop(part(3)) + part(1) + loop(part(3)),
            lambda: loop(part(1) + loop(part(2), 22), rng.choice([2, 22])),
        ]
    )()
    return stim.Circuit(f"{part(3)}{middle}{part(2)}M(0.01) {' '.join(map(str, range(size)))}")


def memory(rounds, task="surface_code:rotated_memory_z", distance=3):
    return generated(task, distance, rounds)


def regrouped(shape, task="repetition_code:memory"):
    """A memory experiment whose loop is replaced by `shape`, in which BODY stands for a round."""
    head, rest = str(memory(9, task)).split("REPEAT 8 {")
    body, tail = rest.split("}")
    return stim.Circuit(head + shape.replace("BODY", body) + tail)


def stability(rounds, late=False):
    """The product of a ring's checks is fixed, and an error flips it by hiding in every round."""
    checks, observable = "MZZ(0.01) 0 1 1 2 2 0\n", "OBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]\n"
    body = "X_ERROR(0.01) 0 1 2\nTICK\n" + checks + "".join(f"DETECTOR rec[-{k}] rec[-{k + 3}]\n" for k in (1, 2, 3))
    loop = f"REPEAT {rounds - 1} {{\n{body}}}\n"
    return stim.Circuit("RX 0 1 2\n" + checks + (loop + observable if late else observable + loop))


def heralded(rounds):
    return stim.Circuit(f"""
        R 0 1 2
        MPAD 0 0
        REPEAT {rounds} {{
            HERALDED_ERASE(0.01) 0 1 2
            DETECTOR rec[-1]
            DETECTOR rec[-2]
            DETECTOR rec[-3]
            X_ERROR[data](0.02) 0 1 2
            MZZ(0.01) 0 1 1 2
            DETECTOR[check](0, 0) rec[-1] rec[-6]
            DETECTOR[check](1, 0) rec[-2] rec[-7]
            SHIFT_COORDS(0, 1)
            TICK
        }}
        M(0.01) 0 1 2
        DETECTOR rec[-1] rec[-2] rec[-4]
        DETECTOR rec[-2] rec[-3] rec[-5]
        OBSERVABLE_INCLUDE[kept](0) rec[-1]
    """)


FOLDING = {
    "surface": memory(70),
    "colour, of period three": memory(74, "color_code:memory_xyz"),
    "two loops": regrouped("REPEAT 60 {BODY}\nTICK\nREPEAT 33 {BODY}"),
    "long inside short": regrouped("REPEAT 2 {\nREPEAT 61 {BODY}\nX_ERROR(0.1) 0\n}"),
    "long inside long": regrouped("REPEAT 25 {\nREPEAT 27 {BODY}\nX_ERROR(0.1) 0\n}"),
    "idling": regrouped("BODY\nREPEAT 501 {\nDEPOLARIZE1(0.001) 0 2 4\nTICK\nSHIFT_COORDS(0, 2)\n}\nBODY"),
    "heralds and tags": heralded(64),
}
