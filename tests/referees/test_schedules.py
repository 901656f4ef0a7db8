"""Circuits that are written for gauge and dynamical codes measure every stabilizer, in any order of the checks."""

import random
import re

import numpy as np
import pytest
import stim
from referees.features import ROUNDS

import ftmaps
from ftmaps.codes.code import Code
from ftmaps.complexes.paulis import to_paulis

NAMES = ["bacon-shor:2", "bacon-shor:3", "bacon-shor:4", "ladder:2", "four-qubit-ladder", "honeycomb:1", "random"]


def random_gauges(rng):
    size = rng.randint(4, 6)
    kinds = rng.choice([["X", "Z"], ["X", "Y", "Z"], ["XYZ"]])
    supports = [(rng.choice(kinds), rng.sample(range(size), rng.randint(2, 3))) for _ in range(size + 1)]
    return ftmaps.Code.from_paulis(
        ["*".join(f"{rng.choice(kind)}{q}" for q in on) for kind, on in supports], gauge=True
    )


def shuffled_code(seed):
    """Its lines and qubits are shuffled, and in some cases X, Y and Z are permuted on each qubit."""
    rng = random.Random(seed)
    name = NAMES[seed % len(NAMES)]
    code = random_gauges(rng) if name == "random" else ftmaps.named_code(name)
    qubits, is_turned = rng.sample(range(code.n), code.n), rng.random() < 0.4
    letters = [rng.sample("XYZ", 3) if is_turned else "XYZ" for _ in qubits]

    def lines(checks):
        texts = [
            "*".join(f"{letters[q][each[q] - 1]}{qubits[q]}" for q in each.pauli_indices())
            for each in to_paulis(checks)
        ]
        return rng.sample(texts, len(texts))

    if code.kind == "dynamical":
        return ftmaps.Code.from_schedule(map(lines, code.rounds))
    return ftmaps.Code.from_paulis(lines(code.gauges), gauge=True)


def unmeasured(circuit, code):
    """By Stim: the stabilizers whose values the records do not give, once the ideal ends are gone."""
    body = stim.Circuit(
        "\n".join(line for line in str(circuit).split("\n") if not re.search(r"ideal|DETECTOR|OBS", line))
    )
    wanted = [stim.Flow(output=pauli) for pauli in to_paulis(code.stabilizers)]
    return [flow for flow, found in zip(wanted, body.solve_flow_measurements(wanted), strict=True) if found is None]


@pytest.mark.parametrize("seed", range(105 * ROUNDS or 28))
def test_every_stabilizer_is_measured(seed):
    code = shuffled_code(seed)
    rounds = 3 if code.kind == "dynamical" else 1
    assert not unmeasured(ftmaps.memory_circuit(code, rounds=rounds), code)
    assert not unmeasured(ftmaps.extract(code, rounds=rounds, time_limit=0.3).circuit, code)
    if code.kind == "subsystem" and NAMES[seed % len(NAMES)] != "random":
        assert len(code.rounds) == 2


def test_rounds_that_leave_out_a_stabilizer_are_refused():
    code = ftmaps.named_code("bacon-shor:2")
    checks = code.gauges
    mixed = Code("subsystem", tuple(checks[np.array([row])] for row in (0, 2, 1, 3)), code.stabilizers)
    for write in ftmaps.memory_circuit, ftmaps.extract, ftmaps.foliate:
        with pytest.raises(ftmaps.FtmapsError, match="do not measure the stabilizers"):
            write(mixed, rounds=2)


def test_an_input_stabilizer_that_no_round_measures_draws_a_note():
    code = ftmaps.Code.from_schedule([["ZZI"]], input_stabilizers=["ZZI", "IZZ"])
    with pytest.warns(ftmaps.FtmapsWarning, match=r"never measures the input stabilizers Z1\*Z2"):
        ftmaps.memory_circuit(code, rounds=2)
