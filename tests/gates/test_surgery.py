"""Logical measurements, against Stim's flows and brute force. `FTMAPS_REFEREES=1` runs 120 random codes."""

import random

import pytest
import stim
from hooked_circuits import assert_no_qubit_twice_in_a_layer, stims_distance
from oracles import assert_same_model, mechanisms, stim_dem
from referees.features import ROUNDS

import ftmaps
from ftmaps import FtmapsError
from ftmaps.cli.main import execute
from ftmaps.codes.gauging import deformed

SURFACE = ftmaps.named_code("rotated-surface:3")


def random_code(seed):
    """Its checks, an operator, and a basis of the logical operators that commute with that."""
    rng = random.Random(seed)
    size = rng.randint(4, 7)
    count, circuit = size - rng.randint(1, 2), stim.Circuit(f"I {size - 1}")
    for _ in range(40):
        circuit.append("CX", rng.sample(range(size), 2))
        circuit.append(rng.choice(["H", "S", "I"]) if seed % 3 else "I", [rng.randrange(size)])
    tableau = (stim.Circuit(f"H {' '.join(map(str, range(0, size, 2)))}") + circuit).to_tableau()
    checks = [tableau.z_output(index) for index in range(count)]
    operator = rng.choice([tableau.x_output, tableau.y_output, tableau.z_output])(count)
    operator = operator * rng.choice(checks) if rng.random() < 0.5 else operator
    others = [image(index) for index in range(count + 1, size) for image in (tableau.x_output, tableau.z_output)]
    return checks, operator, others


def brute_force_distance(circuit):
    """By sums of up to two of Stim's errors, which settles any distance up to four."""
    faults = [frozenset(key) for key in mechanisms(stim_dem(circuit))]
    bits = {name: 1 << index for index, name in enumerate(frozenset().union(*faults))}
    seen = sum(bit for name, bit in bits.items() if str(name).startswith("D"))
    singles = {sum(map(bits.get, fault)) for fault in faults}
    flips = {}
    for each in singles:
        if not each & seen:
            return 1
        flips.setdefault(each & seen, set()).add(each)
    if any(len(own) > 1 for own in flips.values()):
        return 2
    pairs = {first ^ second for first in singles for second in singles}
    if any(flips.get(each & seen, {each}) != {each} for each in pairs):
        return 3
    return 4 if len({each & seen for each in pairs}) < len(pairs) else None


def check_measurement(result, checks, operator, others):
    kept = [each for each in result.circuit.without_noise().flattened() if each.tag != "ideal"]
    inner = stim.Circuit("\n".join(str(each) for each in kept if each.name not in ("DETECTOR", "OBSERVABLE_INCLUDE")))
    flows = [stim.Flow(input=operator), stim.Flow(output=operator), *(stim.Flow(input=each) for each in checks)]
    flows += [stim.Flow(input=each, output=each) for each in others]
    assert None not in inner.solve_flow_measurements(flows)
    assert inner.solve_flow_measurements([stim.Flow(input=each) for each in others]) == [None] * len(others)
    assert result.circuit.num_observables == 2 + len(others)
    assert result.distance.lower == result.distance.upper == brute_force_distance(result.circuit)
    assert_no_qubit_twice_in_a_layer(result.circuit)


@pytest.mark.parametrize("seed", range(120 * ROUNDS or 6))
def test_random_codes_and_operators(seed):
    checks, operator, others = random_code(seed)
    code = ftmaps.Code.from_paulis(checks)
    result = ftmaps.surgery(
        code, measure=operator, rounds=1 + seed % 3, noise=0.001, flags=seed % 4 == 0, time_limit=20
    )
    check_measurement(result, checks, operator, others)
    assert bool(result) != bool(result.limited_by)


@pytest.mark.parametrize("measure", ["LX0*LX1", "LZ0*LZ1", "lx0 lz1"])
def test_two_surface_codes_keep_their_distance(measure):
    result = ftmaps.surgery([SURFACE, SURFACE], measure=measure, noise=0.001)
    assert result and stims_distance(result.circuit) == result.outcome_distance.lower == 3
    assert (result.new_qubits, result.new_checks, result.deformed_code.k) == (7, 8, 1)
    assert ftmaps.audit(result.circuit, unknown_input=True)


def test_each_cause_of_a_lost_distance_is_named(monkeypatch):
    assert ftmaps.surgery(SURFACE, blocks=2, measure="LX0*LX1", rounds=2).limited_by == ["rounds"]
    code = ftmaps.named_code("five-qubit")
    assert ftmaps.surgery(code, measure="lightest", time_limit=4).limited_by == ["hooks"]
    assert (flagged := ftmaps.surgery(code, measure="lightest", flags=True))
    assert_no_qubit_twice_in_a_layer(flagged.circuit)
    monkeypatch.setattr("ftmaps.commands.surgery.gauged", lambda code, operator, *_: deformed(code, operator, [(0, 9)]))
    assert ftmaps.surgery(SURFACE, blocks=2, measure="LX0*LX1").limited_by == ["graph"]


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("X0", r"anticommutes with the check Z0\*Z1\*Z2\*Z3"),
        ("XXXX", "it is a stabilizer"),
        ("X0*X9", "outside the 4 qubits"),
        ("LX2", "no logical qubit 2"),
        ("LX0*X1", "expected a Pauli"),
    ],
)
def test_what_is_no_logical_operator_is_refused(measure, message):
    with pytest.raises(FtmapsError, match=message):
        ftmaps.surgery(ftmaps.named_code("4-2-2"), measure=measure)


def test_logical_qubits_by_number_have_the_right_commutation():
    code = ftmaps.named_code("toric:2")
    names = ["LX0", "LZ0", "LX1", "LZ1", "LY0*LX1"]
    paulis = [stim.PauliString(ftmaps.surgery(code, measure=name, rounds=1).operator) for name in names]
    assert [[int(not a.commutes(b)) for b in paulis[:4]] for a in paulis] == [
        [0, 1, 0, 0],
        [1, 0, 0, 0],
        [0, 0, 0, 1],
        [0, 0, 1, 0],
        [1, 1, 0, 1],
    ]


def test_the_result_is_a_source_like_any_other(tmp_path):
    path = str(tmp_path / "a.stim")
    assert not execute(["surgery", "4-2-2", "repetition:3", "--measure", "LX0*LX2", "--noise", "0.002", "-o", path])
    circuit = ftmaps.load(path)
    for other in (
        ftmaps.compile_circuit(circuit).to_circuit(),
        ftmaps.fuse(circuit).circuit,
        ftmaps.transpile(circuit, gates="pair-measurements").circuit,
    ):
        assert_same_model(stim_dem(other), stim_dem(circuit), 1e-6)
    assert "5 vertices" in ftmaps.draw(circuit).axes[0].get_title()
    source = {"code": "rotated-surface:3", "blocks": 2, "measure": "LZ0*LZ1"}
    (task,) = ftmaps.study_tasks({"source": source, "noise": [0.001], "variants": ["circuit"]})
    assert task.decoder == "pymatching" and len(task.circuit.shortest_graphlike_error()) == 3
