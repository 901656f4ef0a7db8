"""Codes on a device's couplers, against Stim."""

import json
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import stim
from hooked_circuits import assert_no_qubit_twice_in_a_layer
from referees.features import ROUNDS

import ftmaps
from ftmaps import FtmapsError
from ftmaps.complexes.paulis import to_paulis
from ftmaps.gates.devices import read_device

CODE = ftmaps.named_code("mid-cycle-surface:5")
SQUARE = sorted(read_device(CODE, "square", None).couplers)
AT = {place: qubit for qubit, place in enumerate(CODE.positions)}


def built(code, couplers, dead=None, **options):
    """It uses only what works, and Stim finds its distance."""
    result = ftmaps.extract(code, **{"rounds": 2, "noise": 0.001} | options, couplers=couplers, dead=dead)
    device, plain = read_device(code, couplers, dead), result.circuit.without_noise()
    for each in plain.flattened():
        for group in each.target_groups():
            qubits = sorted({target.qubit_value for target in group} - {None})
            assert device.dead_qubits.isdisjoint(qubits)
            assert len(qubits) < 2 or each.tag == "ideal" or tuple(qubits) in device.working
    assert_no_qubit_twice_in_a_layer(result.circuit)
    assert result.distance.lower == result.distance.upper == len(result.circuit.shortest_graphlike_error())
    return result


@pytest.mark.parametrize(("lattice", "most"), [("square", 4), ("hex", 3)])
def test_the_surface_code_keeps_its_distance_and_measures_every_check(lattice, most):
    result = built(CODE, lattice, rounds=1)
    assert (result.qubits, result.layers, result.distance.lower) == (49, 8, 5)
    assert max(Counter(np.ravel(read_device(CODE, lattice, None).working)).values()) == most
    round_ = stim.Circuit(
        "\n".join(
            line
            for line in str(result.circuit.without_noise()).split("\n")
            if "ideal" not in line and "DET" not in line
        )
    )
    flows = [stim.Flow(input=check) for check in to_paulis(CODE.stabilizers)]
    assert all(round_.solve_flow_measurements(flows))


@pytest.mark.parametrize(
    ("dead", "options", "distance"),
    [
        ([(AT[4, 4], AT[3, 3])], {}, 5),
        ([AT[4, 4]], {}, 4),
        ([AT[4, 4]], {"basis": "Z", "gates": "cz"}, 4),
        ([AT[3, 3]], {"basis": "X"}, 5),
        ([AT[0, 4]], {}, 4),
    ],
)
def test_one_dead_part_costs_little(dead, options, distance):
    result = built(CODE, "square", dead, **options)
    assert result.distance.lower == distance
    assert "basis" not in options or not ftmaps.audit(result.circuit).missing_detectors


@pytest.mark.parametrize("seed", range(4 * ROUNDS or 2))
def test_random_damage(seed):
    rng = np.random.default_rng(seed)
    dead = [*rng.choice(CODE.n, 2).tolist(), *(SQUARE[index] for index in rng.choice(len(SQUARE), 4))]
    assert built(CODE, SQUARE, dead, basis=[None, "X"][seed % 2], time_limit=10).distance.lower >= 2


def test_other_codes_and_a_picture(tmp_path):
    steane = ftmaps.extract(ftmaps.named_code("steane"), rounds=2, couplers=nx.complete_graph(7), time_limit=5)
    assert steane.qubits == 7 and steane.circuit.num_detectors >= 18 and steane.distance.lower >= 2
    assert built(ftmaps.named_code("bacon-shor:3"), "square").qubits == 9
    ftmaps.write_circuit(built(CODE, "hex", "24").circuit, tmp_path / "a.stim")
    assert [each.get_title() for each in ftmaps.draw(ftmaps.load(tmp_path / "a.stim")).axes][:2] == [
        "the device",
        "step 1",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 2\n",
        "source,target\r\n1,0\r\n2,1 # a comment\r\n",
        "(0, 1),\n(1, 2)",
        "0 1 {}\n1 2 {}",
        "q0-q1\nq1-q2",
        "[[0, 1], [1, 0], [1, 2]]",
        '{"n_qubits": 3, "coupling_map": [[0, 1], [2, 1]]}',
        json.dumps(nx.node_link_data(nx.path_graph(3), edges="links")),
        '{"0": [1], "1": [0, 2]}',
    ],
)
def test_couplers_are_read_in_many_forms(text, tmp_path):
    (tmp_path / "couplers").write_text(text)
    assert read_device(CODE, tmp_path / "couplers", "2, 0-1") == ({(0, 1), (1, 2)}, {2}, {(0, 1)})


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("4-2-2", {"couplers": [(0, 1), (2, 3)]}, r"do not connect the qubits of X0\*X1\*X2\*X3"),
        ("4-2-2", {"couplers": [(0, 4)]}, "4 is not one of the code's qubits"),
        ("4-2-2", {"couplers": [(0, 1)], "dead": "2-3"}, "not one of the device's"),
        ("4-2-2", {"couplers": "square"}, "have positions"),
        ("4-2-2", {"dead": [1]}, "belong to a device"),
        ("five-qubit", {"couplers": nx.complete_graph(5)}, "only a CSS"),
    ],
)
def test_what_cannot_be_built_is_named(name, options, message):
    with pytest.raises(FtmapsError, match=message):
        ftmaps.extract(ftmaps.named_code(name), rounds=1, **options)
