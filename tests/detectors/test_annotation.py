import random
import warnings

import pytest
import steane_circuits
import stim
from oracles import (
    corpus_circuits,
    generated,
    integer_rank,
    mechanisms,
    needs_corpus,
    parities,
    stim_dem,
    with_noise,
    without,
)
from random_circuits import random_circuit, random_experiment

import ftmaps
from ftmaps import FtmapsWarning
from ftmaps.circuits.text import circuit_text, parse_circuit

TASKS = [
    "repetition_code:memory",
    "surface_code:rotated_memory_x",
    "surface_code:unrotated_memory_z",
    "color_code:memory_xyz",
]


def graphlike_distance(circuit):
    try:
        return len(stim_dem(circuit, decompose_errors=True).shortest_graphlike_error())
    except ValueError:
        return None


def assert_as_good_as_the_author(circuit):
    ours = ftmaps.annotate(without(circuit, "DETECTOR"))
    (theirs, observables), (derived, _) = parities(circuit), parities(ours)
    assert integer_rank(theirs + derived) == len(derived)
    missing = circuit.missing_detectors().num_detectors
    assert integer_rank(derived + observables) == integer_rank(theirs + observables) + missing
    if missing <= 2:
        entries = [sum(map(len, mechanisms(stim_dem(each)))) for each in (ours, circuit)]
        assert entries[0] <= 1.05 * entries[1]
    if distance := graphlike_distance(circuit):
        assert graphlike_distance(ours) == distance


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("distance, rounds", [(3, 2), (3, 3), (5, 2), (5, 5), (7, 2), (7, 4)])
def test_generated_circuits(task, distance, rounds):
    assert_as_good_as_the_author(generated(task, distance, rounds))


@needs_corpus
@pytest.mark.parametrize("path", corpus_circuits())
def test_corpus_circuits(path):
    circuit = stim.Circuit.from_file(path)
    detectors, observables = parities(circuit)
    # An author who lists the observable as a detector cannot be matched, and a syntax fixture has no logic.
    sound = integer_rank(detectors + observables) > integer_rank(detectors) > 2
    if sound:
        assert_as_good_as_the_author(circuit if stim_dem(circuit).num_errors else with_noise(circuit))
    else:
        ours = ftmaps.annotate(circuit, replace=True, add_observables=True)
        assert stim_dem(ours).num_detectors == ours.num_detectors and not ours.missing_detectors()


@pytest.mark.parametrize("seed", range(80))
def test_random_circuits_get_a_complete_deterministic_set(seed):
    circuit, unknown = random_circuit(seed, length=25, noisy=True), seed % 2 == 1
    ours = ftmaps.annotate(circuit, unknown_input=unknown, add_observables=True)
    stim_dem(ours)
    start = stim.Circuit("" if unknown else "R 0 1 2 3")
    flows = (start + circuit.without_noise()).flow_generators()
    checks = sum(not flow.input_copy().weight and not flow.output_copy().weight for flow in flows)
    assert integer_rank(sum(parities(ours), [])) == ours.num_detectors + ours.num_observables == checks
    assert without(ours, "DETECTOR", "OBSERVABLE").flattened() == circuit.flattened()


@pytest.mark.parametrize("seed", range(80))
def test_random_declared_detectors_are_completed_without_repeats(seed):
    circuit = random_experiment(seed)
    declared, ours = parities(circuit)[0], ftmaps.annotate(circuit, add_observables=True)
    stim_dem(ours)
    assert integer_rank(parities(ours)[0]) - integer_rank(declared) == ours.num_detectors - len(declared)
    assert not ftmaps.find_detectors(ours).detectors


@pytest.mark.parametrize("name", ["steane", "rotated-surface:3", "bacon-shor:3"])
def test_detectors_may_pass_the_pauli_targets_of_observables(name):
    assert ftmaps.audit(ftmaps.memory_circuit(ftmaps.named_code(name), rounds=3, noise=0.01), unknown_input=True)


def bacon_shor(size, rounds, tick):
    qubits = " ".join(map(str, range(size * size)))
    xs = " ".join(f"{q} {q + size}" for q in range(size * size - size))
    zs = " ".join(f"{q} {q + 1}" for q in range(size * size) if (q + 1) % size)
    readout = " ".join(f"rec[{-size * (row + 1)}]" for row in range(size))
    body = f"MXX {xs}\n{tick}MZZ {zs}\n{tick}" * rounds
    return with_noise(stim.Circuit(f"R {qubits}\n{tick}{body}M {qubits}\nOBSERVABLE_INCLUDE(0) {readout}"))


@pytest.mark.parametrize("size, rounds", [(3, 2), (3, 3), (4, 2), (5, 2), (5, 5)])
@pytest.mark.parametrize("tick", ["TICK\n", ""])
def test_bacon_shor_has_distance_d(size, rounds, tick):
    assert graphlike_distance(ftmaps.annotate(bacon_shor(size, rounds, tick))) == size


@pytest.mark.parametrize("distance", [3, 5, 7])
@pytest.mark.parametrize("task", [*TASKS[:3], "TICK\n", ""])
def test_a_single_round_is_right_or_warned_of(task, distance):
    bare = without(generated(task, distance, 1), "DETECTOR") if task in TASKS else bacon_shor(distance, 1, task)
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        ours = ftmaps.annotate(bare)
    assert graphlike_distance(ours) == distance or "observables" in str(doubts[0].message)


@pytest.mark.parametrize("size, rounds", [(3, 3), (5, 2), (5, 5)])
def test_a_foliated_surface_code_gets_its_cells_back(size, rounds):
    cluster = ftmaps.foliate(ftmaps.named_code(f"rotated-surface:{size}"), rounds=rounds, noise=0.01).to_circuit()
    assert sorted(parities(ftmaps.annotate(cluster, replace=True))[0]) == sorted(parities(cluster)[0])


@pytest.mark.parametrize("gadget", ["flag", "cat", "steane", "knill"])
@pytest.mark.parametrize("tick", ["TICK\n", ""])
@pytest.mark.parametrize("declared", [True, False])
def test_a_detector_that_outlasts_a_flag_is_no_observable(gadget, tick, declared):
    circuit = steane_circuits.memory(getattr(steane_circuits, gadget), 3, tick)
    ours = ftmaps.annotate(circuit if declared else without(circuit, "OBSERVABLE"), add_observables=True)
    assert ours.num_observables == 1 and not ours.missing_detectors() and ftmaps.distance(ours).summary == "exactly 3"


@pytest.mark.parametrize("rounds", [2, 3])
def test_ancillas_that_run_in_turn_need_no_ticks(rounds):
    checks = "".join(f"R {5 + i}\nCX {i} {5 + i} {i + 1} {5 + i}\nM {5 + i}\n" for i in range(4))
    bare = stim.Circuit(f"R 0 1 2 3 4\n{checks * rounds}M 0 1 2 3 4\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert graphlike_distance(with_noise(ftmaps.annotate(bare))) == 5


@pytest.mark.parametrize("seed", range(40))
def test_any_ticks_and_any_readout_of_a_repetition_code_keep_its_distance(seed):
    rng = random.Random(seed)
    size, rounds = rng.choice([3, 5, 7]), rng.choice([2, 3, 5])
    data, pairs = " ".join(map(str, range(size))), [(q, q + 1) for q in range(size - 1)]
    check = rng.choice(["MZZ {0} {1}\n", "R 9\nCX {0} 9 {1} 9\nM 9\n"])
    body = "".join(rng.choice(["", "TICK\n"]) + "".join(check.format(*pair) for pair in pairs) for _ in range(rounds))
    bare = stim.Circuit(f"R {data}\n{body}M {data}\nOBSERVABLE_INCLUDE(0) rec[-{rng.randint(1, size)}]")
    assert graphlike_distance(with_noise(ftmaps.annotate(bare))) == size


def test_a_check_that_waits_out_a_merge_stays_a_detector():
    """The check on qubits 2 and 3 is skipped for some rounds, and so outlasts the checks around it."""
    body = "".join(f"MZZ 0 1 1 2 {'2 3' * (not 3 < r < 8)} 3 4\nTICK\n" for r in range(12))
    bare = stim.Circuit(f"R 0 1 2 3 4\nTICK\n{body}M 0 1 2 3 4\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert not ftmaps.annotate(bare).missing_detectors()


def test_all_observables_can_be_said_to_be_declared():
    bare = without(generated(distance=5), "DETECTOR", "OBSERVABLE")
    assert ftmaps.annotate(bare, all_declared=True).num_detectors == 121


def test_derived_detectors_leave_the_lines_of_a_witness_alone():
    bare = without(generated(distance=3, rounds=9), "DETECTOR")
    lines = str(bare).splitlines()
    for fault in ftmaps.distance(bare).witness:
        assert lines[fault["line"] - 1].strip().startswith(("X_ERROR", "DEPOLARIZE"))
    assert ftmaps.dem(bare).get_detector_coordinates() == ftmaps.annotate(bare).get_detector_coordinates()


def test_an_undeclared_observable_is_reported_and_added_only_on_request():
    bare = without(generated(distance=5), "DETECTOR", "OBSERVABLE")
    with pytest.warns(FtmapsWarning, match="look like logical observables"):
        assert ftmaps.annotate(bare).num_detectors == 120
    assert graphlike_distance(ftmaps.annotate(bare, add_observables=True)) == 5


def test_the_output_keeps_repeat_blocks_and_has_the_authors_coordinates():
    circuit = generated(distance=5, rounds=30)
    for dropped in ("DETECTOR",), ("DETECTOR", "SHIFT_COORDS"):
        ours = ftmaps.annotate(without(circuit, *dropped))
        assert [item.repeat_count for item in ours if item.name == "REPEAT"] == [29]
        assert sorted(ours.get_detector_coordinates().values()) == sorted(circuit.get_detector_coordinates().values())
    assert circuit_text(ours) == circuit_text(ftmaps.annotate(without(circuit, *dropped)))


def test_declared_detectors_comments_and_boxes_are_untouched():
    text = "# note\nM[box] 0\nM[box] 1  # why\nDETECTOR(7) rec[-1]\nX_ERROR(0.123456789) 0\n"
    expected = text.replace("DETECTOR(7)", "DETECTOR(0) rec[-2]\nDETECTOR(7)")
    assert circuit_text(ftmaps.annotate(parse_circuit(text))) == expected


def test_missing_detectors_are_filled_in_around_the_declared_ones():
    circuit = generated(distance=5)
    partial = without(circuit, "DETECTOR(2,", "DETECTOR(6,")
    assert partial.num_detectors < circuit.num_detectors
    assert sorted(parities(ftmaps.annotate(partial))[0]) == sorted(parities(circuit)[0])


def test_dem_says_when_it_derives_detectors():
    with pytest.warns(FtmapsWarning, match="derived: 24 detectors"):
        assert len(ftmaps.dem(without(generated(), "DETECTOR")).shortest_graphlike_error()) == 3
