import random

import pytest
import stim
from oracles import generated, without
from random_circuits import random_circuit, random_experiment

import ftmaps
from ftmaps import FtmapsError


def equiv(first, second, **options):
    return ftmaps.equiv(stim.Circuit(first), stim.Circuit(second), **options)


@pytest.mark.parametrize("first, second, layers", [("CX 0 1 1 0 0 1", "SWAP 0 1", {1, 2}), ("CZ 0 1 0 1", "", {1})])
def test_the_witness_is_the_fault_in_the_middle(first, second, layers):
    verdict = equiv(first, second)
    assert verdict.same_channel and not verdict and verdict.unmatched == (2, 0)
    assert verdict.at_least_as_good == "second"
    for witness in verdict.only_first:
        assert witness.fault["layer"] in layers and len(witness.replacement) == 2 and witness.lightest


def test_cx_is_h_cz_h():
    assert ftmaps.verify(equiv("CX 0 1", "H 1\nCZ 0 1\nH 1").maps, exhaustive=True)


def test_another_channel_is_shown_by_a_flow():
    assert "X0 -> Z0" in equiv("H 0", "S 0").difference
    assert "opposite signs" in equiv("S 0", "S_DAG 0").difference and equiv("S 0", "S_DAG 0", ignore_signs=True)
    assert not equiv("M 0", "M !0").same_channel and not equiv("M 0 1", "MX 1 0").same_channel
    assert not equiv("M 0", "R 0").same_channel and not equiv("M 0", "").same_channel
    assert "24 detectors" in ftmaps.equiv(generated(), generated(rounds=4)).difference


def test_input_stabilizers_matter():
    assert not equiv("CZ 0 1", "").same_channel
    assert equiv("CZ 0 1", "", input_stabilizers=["Z0"]).same_channel
    assert not equiv("CZ 0 1", "", input_stabilizers=["-Z0"]).same_channel
    assert equiv("CZ 0 1 0 1", "", input_stabilizers=["Z0", "Z1"])


def test_a_bad_cx_order_is_caught_and_the_hook_is_named():
    good = generated(distance=5, rounds=2)
    lines = str(good.flattened()).splitlines()
    gates = [index for index, line in enumerate(lines) if line.startswith("CX")]
    for second, third in zip(gates[1::4], gates[2::4], strict=True):
        lines[second : second + 2], lines[third : third + 2] = (lines[third : third + 2], lines[second : second + 2])
    bad = stim.Circuit("\n".join(lines))
    ancillas = {target.value for item in good if item.name == "H" for target in item.targets_copy()}
    verdict = ftmaps.equiv(good, bad)
    hook = verdict.only_second[0]
    assert [each.lower for each in verdict.distances] == [5, len(bad.shortest_graphlike_error())] == [5, 3]
    assert hook.harmful and hook.fault["qubit"] in ancillas and hook.fault["pauli"] == "X"
    assert hook.fault["line"] - 1 in gates[1::4] and len(hook.replacement) == 2
    assert ftmaps.equiv(good, bad, faults="noise").only_second[0].harmful
    assert ftmaps.equiv(without(good, "DETECTOR"), without(bad, "DETECTOR")).only_second[0].harmful


def test_the_files_own_noise_can_be_compared():
    assert equiv("X_ERROR(0.1) 0\nH 0", "H 0\nZ_ERROR(0.2) 0", faults="noise")
    verdict = equiv("X_ERROR(0.1) 0\nH 0", "H 0\nY_ERROR(0.2) 0", faults="noise")
    assert verdict.only_second[0].fault["paulis"] == "Y0" and verdict.only_second[0].replacement is None
    with pytest.raises(FtmapsError, match="no noise"):
        equiv("H 0", "H 0", faults="noise")


def pushed_faults(gates):
    """Every single fault of a unitary circuit, as the Pauli that it leaves at the end."""
    found = set()
    for start in range(len(gates) + 1):
        rest = stim.Circuit("\n".join(gates[start:]))
        found |= {str(stim.PauliString(pauli).after(rest))[1:] for pauli in ("XII", "IXI", "IIX", "ZII", "IZI", "IIZ")}
    return found


@pytest.mark.parametrize("seed", range(60))
def test_verdicts_on_recompiled_unitaries_agree_with_brute_force(seed):
    rng = random.Random(seed)
    gates = [
        rng.choice(["H {}", "S {}", "CX {} {}", "CZ {} {}", "SWAP {} {}"]).format(*rng.sample(range(3), 2))
        for _ in range(5)
    ]
    place, (a, b) = rng.randrange(6), rng.sample(range(3), 2)
    padding = rng.choice([[f"H {a}"] * 2, [f"S {a}", f"S_DAG {a}"], [f"CZ {a} {b}"] * 2, [f"SWAP {a} {b}"] * 2])
    other = gates[:place] + padding + gates[place:]
    verdict, (first, second) = equiv("\n".join(gates), "\n".join(other)), map(pushed_faults, (gates, other))
    assert verdict.same_channel and verdict.unmatched == (len(first - second), len(second - first))
    assert verdict.equivalent == (first == second)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("is_open", [False, True])
def test_a_circuit_without_detectors_is_equivalent_to_its_cluster_file(seed, is_open):
    circuit = random_circuit(seed)
    cluster = stim.Circuit(str(ftmaps.compile_circuit(circuit, open=is_open).to_circuit()))
    verdict = ftmaps.equiv(circuit, cluster)
    assert verdict and len(verdict.notes) == bool(circuit.num_sweep_bits)


def test_a_damaged_cluster_file_is_not():
    circuit = stim.Circuit("CX 0 1\nS 1")
    text = str(ftmaps.compile_circuit(circuit, open=True).to_circuit())
    assert not ftmaps.equiv(circuit, stim.Circuit(text.replace("MY", "MX")))
    assert not ftmaps.equiv(circuit, stim.Circuit(f"{text}\nZ 0"))


def test_a_reset_is_not_lost_by_dropping_its_output():
    assert not equiv("M 0\nH 1", "MR 0\nH 1").same_channel
    verdict = equiv("RX 1\nCZ 0 1\nMX 0\nCX rec[-1] 1", "H 0")
    assert verdict.same_channel and "[1] with [0]" in verdict.matching


def test_a_flow_that_reads_unpaired_records_says_so():
    assert "unpaired records" in equiv("M 0 0", "M 0").difference


def test_derived_bases_are_never_paired_by_number():
    hadamard, identity = (ftmaps.Spacetime(stim.Circuit(text), open=True) for text in ("H 0", "I 0"))
    with pytest.raises(FtmapsError, match="each must be a stim.Circuit"):
        ftmaps.equiv(hadamard, identity)
    with pytest.raises(FtmapsError, match="Foliate it first"):
        ftmaps.equiv(ftmaps.named_code("steane"), generated())


def test_detectors_may_come_in_another_order_and_basis():
    circuit = generated(rounds=2)
    other = ftmaps.annotate(circuit, replace=True)
    other += stim.Circuit("DETECTOR rec[-10] rec[-18]\nOBSERVABLE_INCLUDE(0) rec[-10] rec[-18]")
    verdict = ftmaps.equiv(circuit, other)
    assert verdict and "records are paired in order" in verdict.matching
    fewer = stim.Circuit(str(circuit).replace("DETECTOR", "#", 1))
    assert ftmaps.equiv(circuit, fewer).same_channel is None and "cannot be paired" in str(ftmaps.equiv(fewer, circuit))


def test_patterns_keep_their_signed_input_stabilizers(tmp_path):
    def pattern(*stabilizers):
        compiled = ftmaps.compile_circuit(stim.Circuit("CZ 0 1"), open=True, input_stabilizers=stabilizers)
        ftmaps.write_pattern(compiled.pattern, tmp_path / "p.json")
        return ftmaps.read_pattern(tmp_path / "p.json")

    assert ftmaps.equiv(pattern("-Z0"), stim.Circuit("Z 1")).same_channel
    assert not ftmaps.equiv(pattern("-Z0"), stim.Circuit("I 1")).same_channel
    assert ftmaps.equiv(pattern("XX", "ZZ"), pattern("ZZ", "-YY"))
    assert (
        "only the first has the input stabilizer" in ftmaps.equiv(pattern("XX", "ZZ"), pattern("ZZ", "YY")).difference
    )
    assert "only the second has the input stabilizer" in ftmaps.equiv(pattern(), pattern("Z0")).difference


@pytest.mark.parametrize("seed", range(20))
def test_a_cluster_file_remembers_that_its_input_is_unknown(seed):
    circuit = random_circuit(seed)
    assert ftmaps.equiv(circuit, ftmaps.compile_circuit(circuit, unknown_input=True).to_circuit())


def test_an_observable_alone_does_not_make_circuits_equivalent():
    small, large = (without(generated(distance=d, rounds=3), "DETECTOR") for d in (3, 5))
    verdict = ftmaps.equiv(small, large)
    assert not verdict and verdict.same_channel is None and [each.lower for each in verdict.distances] == [3, 5]
    assert ftmaps.equiv(small, generated(distance=3))
    compiled = ftmaps.compile_circuit(small)
    assert ftmaps.equiv(small, compiled.to_circuit()) and ftmaps.equiv(small, compiled.pattern)
    assert not ftmaps.equiv(large, compiled.to_circuit())


@pytest.mark.parametrize("seed", range(30))
def test_a_circuit_with_observables_alone_is_equivalent_to_its_cluster_file(seed):
    circuit = without(random_experiment(seed), "DETECTOR")
    assert ftmaps.equiv(circuit, ftmaps.compile_circuit(circuit).to_circuit())


def test_the_first_line_of_a_cluster_file_grows_about_linearly_with_the_rounds():
    short, long = (ftmaps.compile_circuit(without(generated(rounds=r), "DETECTOR")).to_circuit() for r in (10, 100))
    assert long[0].tag.count(",") < 12 * short[0].tag.count(",")


def test_a_verdict_without_observables_says_so():
    assert "No observable" in str(equiv("M 0\nDETECTOR rec[-1]\nH 1", "M 0\nDETECTOR rec[-1]"))


def test_measurements_may_come_in_another_order():
    circuit = without(generated(), "DETECTOR")
    lines = [line.split() for line in str(circuit).splitlines()]
    other = "\n".join(" ".join([words[0], *words[:0:-1]] if words[0] == "MR" else words) for words in lines)
    verdict = ftmaps.equiv(circuit, stim.Circuit(other))
    assert verdict and "by their qubits" in verdict.matching


@pytest.mark.parametrize("seed", range(25))
def test_stim_agrees_on_whether_a_pauli_gate_changes_a_sign(seed):
    rng = random.Random(seed)
    lines = str(random_circuit(seed).flattened()).replace("MPAD", "M").splitlines()
    circuit = stim.Circuit("\nTICK\n".join([*lines, "I 0 1 2 3"]))
    lines.insert(rng.randrange(len(lines)), f"{rng.choice('XYZ')} {rng.randrange(4)}")
    other = stim.Circuit("\nTICK\n".join([*lines, "I 0 1 2 3"]))
    verdict = ftmaps.equiv(circuit, other, outputs=(range(4), range(4)), time_limit=0)
    same = all(other.has_flow(flow) == circuit.has_flow(flow) for flow in circuit.flow_generators())
    assert verdict.signs_compared and verdict.same_channel == same


def test_signs_pass_through_input_stabilizers():
    assert equiv("S 0 1", "SQRT_ZZ 0 1\nZ 0", input_stabilizers=["ZZ"]).same_channel
    assert not equiv("S 0 1", "SQRT_ZZ 0 1", input_stabilizers=["ZZ"]).same_channel
