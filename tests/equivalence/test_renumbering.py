import json
from itertools import permutations

import numpy as np
import pytest
import stim
from oracles import generated, without
from random_circuits import random_circuit, random_experiment
from renumbered import renumbered, renumbered_code

import ftmaps
from ftmaps.cli.main import execute
from ftmaps.equivalence import graphs
from ftmaps.support.process import now


def equiv(first, second, **options):
    return ftmaps.equiv(stim.Circuit(first), stim.Circuit(second), **options)


def with_hook(circuit):
    """The second and third layers of CX gates change places in each round."""
    lines = str(circuit.flattened()).splitlines()
    gates = [index for index, line in enumerate(lines) if line.startswith("CX")]
    for second, third in zip(gates[1::4], gates[2::4], strict=True):
        lines[second : second + 2], lines[third : third + 2] = (lines[third : third + 2], lines[second : second + 2])
    return stim.Circuit("\n".join(lines))


def with_cz(circuit):
    lines = []
    for item in circuit.flattened():
        turn = "H " + " ".join(str(target.value) for target in item.targets_copy()[1::2])
        lines += [turn, str(item).replace("CX", "CZ"), turn] if item.name == "CX" else [str(item)]
    return stim.Circuit("\n".join(lines))


def symptoms(circuit, names=None):
    """Stim's own list of what single faults flip."""
    errors = (each for each in circuit.detector_error_model().flattened() if each.type == "error")
    return {frozenset(names[str(t)] if names else str(t) for t in each.targets_copy()) for each in errors}


@pytest.mark.parametrize("seed", range(12))
def test_a_random_experiment_is_equivalent_to_itself_renumbered(seed):
    circuit = random_experiment(seed).flattened()
    assert ftmaps.equiv(circuit, renumbered(circuit, seed, basis=seed % 2))


@pytest.mark.parametrize("seed", range(12))
def test_a_random_open_circuit_is_equivalent_to_itself_renumbered(seed):
    circuit = random_circuit(seed, unitary=seed % 4 == 0).flattened()
    verdict = ftmaps.equiv(circuit, renumbered(circuit, seed, offset=1))
    assert verdict and verdict.signs_compared and "renumbered" in verdict.matching


@pytest.mark.parametrize("faults", ["nodes", "noise"])
@pytest.mark.parametrize("basis", [False, True])
def test_a_memory_may_be_renumbered_and_recompiled(faults, basis):
    circuit = generated(rounds=2)
    other = with_cz(circuit) if faults == "nodes" else circuit
    assert ftmaps.equiv(circuit, renumbered(other, 1, basis=basis), faults=faults)


@pytest.mark.parametrize("basis", [False, True])
def test_a_cluster_has_no_layout_in_common_and_is_paired_by_its_faults(basis):
    circuit = ftmaps.memory_circuit(ftmaps.named_code("toric:3"), rounds=1, noise=0.01)
    cluster = ftmaps.compile_circuit(renumbered(circuit, 2, basis=basis)).to_circuit()
    verdict = ftmaps.equiv(circuit, cluster)
    assert verdict and "search of the faults" in verdict.matching


def test_stim_confirms_the_stated_renumbering():
    circuit = generated(rounds=2)
    other = renumbered(circuit, 3)
    tables = ftmaps.equiv(circuit, other, faults="noise").renumbering
    names = {f"D{own}": f"D{image}" for own, image in tables["detectors"].items()} | {"L0": "L0"}
    assert symptoms(circuit, names) == symptoms(other)


@pytest.mark.parametrize("dropped", [(), ("DETECTOR",), ("DETECTOR", "OBSERVABLE")])
def test_a_hook_is_named_in_a_renumbered_circuit(dropped):
    good = generated(rounds=2)
    bad = renumbered(with_hook(good), 4, basis=not dropped)
    plain, verdict = (ftmaps.equiv(without(good, *dropped), without(each, *dropped)) for each in (with_hook(good), bad))
    assert verdict.same_channel and not verdict and not verdict.guessed
    assert 0 < sum(verdict.unmatched) <= sum(plain.unmatched)
    if "OBSERVABLE" not in dropped:
        ancillas = {target.value for item in bad if item.name == "MR" for target in item.targets_copy()}
        assert verdict.only_second[0].harmful and verdict.only_second[0].fault["qubit"] in ancillas
        assert [each.lower for each in verdict.distances] == [3, 2]


def test_a_pairing_that_only_the_faults_support_is_called_a_guess():
    good = without(generated(distance=5, rounds=2), "QUBIT_COORDS")
    bad = ftmaps.compile_circuit(with_hook(good)).to_circuit()
    assert not ftmaps.equiv(good, bad).guessed  # Their detectors have the same coordinates.
    lines = [f"DETECTOR {line.partition(')')[2]}" if "DETECTOR" in line else line for line in str(bad).splitlines()]
    verdict = ftmaps.equiv(good, stim.Circuit("\n".join(lines)))
    assert verdict.guessed and "guess" in str(verdict).splitlines()[0] and verdict.only_second[0].harmful


def test_without_a_pairing_no_fault_is_blamed():
    good = generated(rounds=2)
    bad = ftmaps.compile_circuit(renumbered(with_hook(good), 5)).to_circuit()
    late = ftmaps.equiv(good, renumbered(good, 5), time_limit=0)
    bare = without(good, "DETECTOR", "OBSERVABLE")
    for verdict in ftmaps.equiv(good, bad), late, ftmaps.equiv(bare, renumbered(bare, 5), time_limit=0):
        assert verdict.same_channel is None and "cannot be paired" in str(verdict)
        assert verdict.unmatched == (0, 0) and not verdict.only_first and not verdict.only_second
    assert "time limit" in late.difference


def test_a_cluster_without_detectors_is_not_blamed_for_the_order_of_its_records():
    gates = "R 0 1 2 3\nCX 0 1 1 2 2 3\n"
    verdict = ftmaps.equiv(stim.Circuit(f"{gates}M 0 1 2 3"), ftmaps.compile_circuit(stim.Circuit(f"{gates}M 2 0 3 1")))
    assert verdict and not verdict.signs_compared


def test_an_observable_is_never_paired_with_a_detector():
    start = "M 0 0 0 1\nDETECTOR rec[-4] rec[-3]\nDETECTOR rec[-3] rec[-2]\n"
    assert not equiv(
        f"{start}DETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]",
        f"{start}DETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]",
    )


def test_ports_keep_their_numbers_where_those_are_meant():
    verdict = equiv("CX 0 1", "CX 1 0")
    assert verdict.same_channel is False and "0 -> 1, 1 -> 0" in verdict.notes[-1]
    assert not equiv("SWAP 0 1", "I 0 1").notes and equiv("CX 0 1", "CX 7 5").renumbering["qubits"] == {0: 7, 1: 5}
    verdict = equiv("R 4\nCX 0 4 1 4 2 4 3 4\nM 4", "R 4\nCX 0 4 2 4 1 4 3 4\nM 4")
    assert verdict.same_channel and verdict.unmatched == (1, 1) and "keep their numbers" in verdict.notes[-1]


def test_open_circuits_may_measure_in_another_order():
    assert equiv("M 0 1", "M 1 0").renumbering == {"qubits": {0: 0, 1: 1}, "records": {0: 1, 1: 0}}
    assert equiv("MPP X0*X1 Z0*Z1", "MPP Z1*Z0 X0*X1").same_channel
    assert not equiv("M 0\nMX 0", "MX 0\nM 0").same_channel
    assert "opposite signs" in equiv("H 0\nM 0 1", "H 2\nM !2 3").difference


def test_a_renumbering_keeps_the_input_stabilizers_and_the_outputs():
    assert equiv("M 0\nH 1", "M 1\nH 0", input_stabilizers=["ZZ"])
    assert not equiv("M 0\nH 1", "M 1\nH 0", input_stabilizers=["Z0"])
    assert equiv("M 0\nH 1", "M 1\nH 0", outputs=([1], [0])) and not equiv("M 0\nH 1", "M 1\nH 0", outputs=([1], [1]))


def test_the_verdict_says_whether_signs_were_compared(tmp_path, capfd):
    for name, text in ("a", "M 0\nDETECTOR rec[-1]"), ("b", "M !0\nDETECTOR rec[-1]"):
        (tmp_path / f"{name}.stim").write_text(text)
    assert execute(["equiv", str(tmp_path / "a.stim"), str(tmp_path / "b.stim"), "--json"]) == 0
    result = json.loads(capfd.readouterr().out)
    assert result["signs_compared"] is False and "Signs were not compared" in result["notes"][0]
    assert equiv("S 0", "S 0").signs_compared and not equiv("S 0", "S 0", ignore_signs=True).signs_compared


def test_a_search_is_stopped_at_its_deadline():
    graph = graphs.Graph([None] * 20_000)
    graph.edges = [[vertex, vertex + 1] for vertex in range(19_999)]
    with pytest.raises(TimeoutError):
        next(graphs.isomorphisms(graph, graph, now() + 0.01))


@pytest.mark.parametrize("basis", [False, True])
@pytest.mark.parametrize("name", ["steane", "five-qubit", "bacon-shor:3", "toric:4", "bivariate-bicycle:72"])
def test_a_code_is_equivalent_to_itself_renumbered(name, basis):
    code = ftmaps.named_code(name)
    other = renumbered_code(code, 6, basis=basis)
    verdict = ftmaps.equiv(code, other)
    assert verdict and not verdict.signs_compared and "hadamards" not in (verdict.renumbering or {})


def group(code, order):
    rows = code.stabilizers.toarray()[:, [*order, *(qubit + code.n for qubit in order)]]
    span = {(0,) * rows.shape[1]}
    for row in rows:
        span |= {tuple(row ^ each) for each in span}
    return span


@pytest.mark.parametrize("seed", range(30))
def test_verdicts_on_small_codes_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    first, second = (
        ftmaps.Code.from_css(np.zeros((0, 4)), np.hstack([np.eye(2), rng.integers(2, size=(2, 2))])) for _ in range(2)
    )
    same = any(group(first, range(4)) == group(second, order) for order in permutations(range(4)))
    verdict = ftmaps.equiv(first, second)
    assert verdict.equivalent == verdict.same_channel == same


def test_codes_are_told_apart_only_by_an_invariant():
    surface = ftmaps.named_code("rotated-surface:5")
    assert "not the same code: the first code has n = 25" in str(ftmaps.equiv(surface, ftmaps.named_code("steane")))
    assert ftmaps.equiv(surface, ftmaps.named_code("repetition:25")).difference == "their distances differ"
    late = ftmaps.equiv(surface, renumbered_code(surface, 7), time_limit=0)
    assert late.same_channel is None and "cannot be paired" in str(late)
    turned = ftmaps.equiv(ftmaps.Code.from_paulis(["XXI", "IXX"]), ftmaps.Code.from_paulis(["XZI", "IZX"]))
    assert turned and "X and Z are exchanged on the first's qubits 1" in turned.matching


@pytest.mark.parametrize("ancillas", [(6, 7), (7, 6), (9, 12)])
def test_a_hook_is_not_renumbered_away_when_ancillas_and_readouts_move_too(ancillas):
    def checks(order, x, z):
        gates = [f"CX {x} {qubit}" for qubit in order] + [f"CZ {z} {qubit}" for qubit in order]
        return "\n".join([f"RX {x} {z}", *gates, ""])

    (x, z), first = ancillas, checks(range(6), 6, 7) + "MX 6 7"
    assert equiv(first, checks(range(6), x, z) + f"MX {z} {x}")
    verdict = equiv(first, checks([0, 4, 2, 3, 1, 5], x, z) + f"MX {z} {x}")
    assert verdict.same_channel and not verdict and not verdict.guessed
    assert any("Ports keep their numbers" in note for note in verdict.notes)


def test_a_heavy_check_may_be_renumbered_and_recompiled():
    circuit = stim.Circuit("R 9\n" + "".join(f"CX {qubit} 9\nTICK\n" for qubit in range(9)) + "M 9")
    assert ftmaps.equiv(circuit, renumbered(with_cz(circuit), 0, offset=20))


def test_blame_is_a_guess_where_not_every_renumbering_was_tried():
    def check(order, ancilla):
        return f"R {ancilla}\n" + "".join(f"CX {qubit} {ancilla}\n" for qubit in order) + f"M {ancilla}"

    # Two gates that cancel keep the couplings, but not the order in which qubits meet.
    verdict = equiv(check([0, 1, 2, 0, 0, 3, 4, 5, 6], 7), check([25, 21, 23, 20, 26, 26, 22, 26, 24][::-1], 30))
    assert verdict.same_channel and not verdict and verdict.guessed


def test_a_search_through_too_many_symmetries_says_so():
    from ftmaps.equivalence.graphs import Graph, TooManySymmetries, isomorphisms

    assert len(list(isomorphisms(Graph("aaaaa"), Graph("aaaaa"), float("inf")))) == 120
    with pytest.raises(TooManySymmetries):
        list(isomorphisms(Graph("aaaaaa"), Graph("aaaaaa"), float("inf")))
