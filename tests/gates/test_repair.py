import re
from collections import Counter

import pytest
import stim
from hooked_circuits import assert_no_qubit_twice_in_a_layer, layers, operations, stims_distance, surface_code, turned
from oracles import assert_same_model, corpus_circuits, needs_corpus, stim_dem, without

import ftmaps


def uses(circuit):
    """Every single use of an instruction, whatever its place."""
    flat = (each for each in circuit.flattened() if each.name != "TICK")
    return Counter(
        (each.name, each.tag, *each.gate_args_copy(), *map(str, group))
        for each in flat
        for group in each.target_groups()
    )


def assert_same_channel(first, second):
    flows = [without(each, "DETECTOR", "OBSERVABLE").without_noise().flow_generators() for each in (first, second)]
    assert flows[0] == flows[1]


@pytest.mark.parametrize(("d", "basis"), [(3, "x"), (4, "z"), (5, "z"), (7, "x")])
def test_hooks_that_are_turned_the_wrong_way_are_turned_back(d, basis):
    hooked = turned(surface_code(d, basis))
    found = ftmaps.repair(hooked, flags=True)
    assert (
        (found.before.upper, found.after.lower)
        == ((d + 1) // 2, d)
        == (len(hooked.shortest_graphlike_error()), len(found.circuit.shortest_graphlike_error()))
    )
    assert uses(found.circuit) == uses(hooked) and found.circuit.num_ticks == hooked.num_ticks
    assert "REPEAT" in str(found.circuit) and any(change["hooks"] for change in found.changes)
    assert_no_qubit_twice_in_a_layer(found.circuit)
    assert_same_channel(hooked, found.circuit)


@pytest.mark.parametrize(
    "form", [stim.Circuit.flattened, stim.Circuit.without_noise, lambda circuit: without(circuit, "TICK")]
)
def test_other_ways_to_write_the_same_circuit(form):
    hooked = form(turned(surface_code(5, rounds=3)))
    found = ftmaps.repair(hooked)
    assert found.after.lower == 5 and uses(found.circuit) == uses(hooked)
    assert_same_channel(hooked, found.circuit)


def test_idle_noise_follows_the_idle_qubits():
    hooked = ftmaps.add_noise(turned(surface_code(5, rounds=2)), 0.001, noise_model="si1000")
    repaired = ftmaps.repair(hooked).circuit
    assert uses(repaired) == uses(ftmaps.add_noise(repaired, 0.001, noise_model="si1000")) == uses(hooked)
    assert stim_dem(repaired).approx_equals(
        stim_dem(ftmaps.add_noise(repaired, 0.001, noise_model="si1000")), atol=1e-12
    )


@pytest.mark.parametrize("rounds", [1, 30])
def test_flags_repair_the_five_qubit_code(rounds):
    plain = ftmaps.extract(ftmaps.named_code("five-qubit"), rounds=rounds, noise=0.001).circuit
    assert ftmaps.repair(plain).circuit is plain
    found = ftmaps.repair(plain, flags=True)
    assert (found.before.upper, found.after.lower, stims_distance(found.circuit, 6 if rounds == 1 else 4)) == (2, 3, 3)
    assert found.circuit.num_qubits == plain.num_qubits + len({change["flag"] for change in found.changes} - {None})
    assert len(str(found.circuit)) < 20_000
    assert_no_qubit_twice_in_a_layer(found.circuit)


def test_without_flags_only_coupled_pairs_are_used_and_a_sound_circuit_is_left_alone():
    sound = surface_code(5)
    found = ftmaps.repair(sound, flags=True)
    assert not found and found.circuit == sound and found.before == found.after
    pairs = [
        {each for layer in layers(circuit) for each in operations(layer)}
        for circuit in (sound, ftmaps.repair(turned(sound)).circuit)
    ]
    assert pairs[0] == pairs[1]


@needs_corpus
@pytest.mark.parametrize(
    "path", corpus_circuits("tiny_*") + corpus_circuits("surface_*d3*") + corpus_circuits("heavyhex*")
)
def test_other_peoples_circuits_are_never_made_worse(path):
    circuit = ftmaps.read_circuit(path)
    if circuit.num_observables:
        found = ftmaps.repair(circuit, time_limit=20)
        assert found.after.lower > found.before.upper if found else found.circuit == circuit


def as_chains(match):
    qubits = match[1].split()
    pairs = zip(qubits[::2], qubits[1::2], strict=True)
    return "\n".join(f"E(0.01) X{a} X{b}\nELSE_CORRELATED_ERROR(0.01) X{b}\nE(0.01) X{a}" for a, b in pairs)


@pytest.mark.parametrize(
    ("pattern", "other"), [(r"(DEPOLARIZE2.*)\nTICK", r"TICK\n\1"), (r"DEPOLARIZE2\S* (.*)", as_chains)]
)
def test_a_gates_noise_moves_with_it_however_it_is_written(pattern, other):
    hooked = stim.Circuit(re.sub(pattern, other, str(turned(surface_code(3)).flattened())))
    repaired = ftmaps.repair(hooked).circuit
    assert uses(repaired) == uses(hooked)
    assert [ftmaps.distance(each).upper for each in (hooked, repaired)] == [2, 3]


def test_noise_that_holds_on_to_a_short_error_and_a_lack_of_time_are_named():
    hooked = turned(surface_code(3))
    with pytest.warns(ftmaps.FtmapsWarning, match="under its own noise the repaired circuit's distance is exactly 2"):
        ftmaps.repair(stim.Circuit(str(hooked).replace("TICK", "E(0.01) X1 X8\nTICK", 1)))
    with pytest.warns(ftmaps.FtmapsWarning, match="time limit"):
        ftmaps.repair(hooked, time_limit=0)


@pytest.mark.parametrize("basis", "xz")
@pytest.mark.parametrize("model", ["si1000", "uniform"])
def test_gates_move_across_one_qubit_gates_and_every_layer_has_its_noise(basis, model):
    hooked = ftmaps.transpile(turned(surface_code(3, basis)), gates="cz", noise=0.001, noise_model=model).circuit
    result = ftmaps.repair(hooked)
    assert (result.before.upper, result.after.lower, stims_distance(result.circuit)) == (2, 3, 3)
    assert result.circuit.without_noise().flow_generators() == hooked.without_noise().flow_generators()
    assert {each.name for each in result.circuit.flattened() if each.name.startswith("C")} <= {"CZ", "C_XYZ", "C_ZYX"}
    assert_no_qubit_twice_in_a_layer(result.circuit)
    assert_same_model(stim_dem(result.circuit), stim_dem(ftmaps.add_noise(result.circuit, 0.001, noise_model=model)))


def test_new_layers_get_idle_noise():
    code = ftmaps.named_code("five-qubit")
    result = ftmaps.repair(ftmaps.extract(code, rounds=2, noise=0.001, time_limit=1).circuit, flags=True)
    assert result.after.lower == 3
    for layer in str(result.circuit.flattened()).split("TICK"):
        if "CZ" in layer or "CX" in layer:
            noisy = [line.split()[1:] for line in layer.split("\n") if line.startswith("DEPOLARIZE")]
            assert set(map(str, range(9))) <= {qubit for line in noisy for qubit in line}


def test_biased_noise_keeps_its_bias_where_one_qubit_gates_move():
    result = ftmaps.repair(ftmaps.transpile(turned(surface_code(3)), gates="cz", noise=0.001, bias=100).circuit)
    rates = [each.gate_args_copy() for each in result.circuit.flattened() if each.name == "PAULI_CHANNEL_1"]
    assert result.after.lower == 3 and rates and all(z > 100 * x for x, _, z in rates)
