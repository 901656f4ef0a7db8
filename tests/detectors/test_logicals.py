"""Observables are told from detectors in experiments whose detectors are known by construction."""

import warnings
from collections import Counter
from itertools import combinations

import experiments_by_regions as regions
import pytest
import stim
from experiments_by_construction import floquet_stability, growth, rewritten, stability, surgery, three_torus
from oracles import integer_rank, mechanisms, parities, stim_dem, with_noise

import ftmaps
from ftmaps.complexes.paulis import product_texts
from ftmaps.support.results import plain

both_ways = pytest.mark.parametrize("gates", [False, True], ids=["products", "gates"])


def bits(rows):
    return [sum(1 << record for record in row) for row in rows]


def assert_true_span(known, declared, settled=True, **options):
    found = ftmaps.find_detectors(known.declaring(declared), **options)
    ours, true = bits(found.detectors), bits(known.detectors)
    assert integer_rank(ours + true) == len(ours) == integer_rank(true)
    assert len(found.logicals) == len(known.observables) - len(declared)
    assert not found.repeated and not (settled and found.unsettled)


def subsets(count):
    return [subset for size in range(count + 1) for subset in combinations(range(count), size)]


@both_ways
@pytest.mark.parametrize("d, timing", [(3, (1, 3, 1)), (3, (0, 3, 0)), (3, (3, 2, 3)), (4, (2, 2, 0)), (5, (1, 2, 1))])
def test_surgery_with_any_observables_declared(d, timing, gates):
    for index, declared in enumerate(subsets(3)):
        assert_true_span(surgery(d, timing, gates=gates, swap=index % 2 == 1), declared)
    for declared in subsets(1):
        assert_true_span(surgery(d, timing, gates=gates, basis="Z"), declared)


@both_ways
@pytest.mark.parametrize("size, rounds", [(2, 3), (4, 2), (4, 4), (6, 3)])
def test_stability_with_any_round_as_the_observable(size, rounds, gates):
    for chosen in range(rounds):
        assert_true_span(stability(size, rounds, chosen, gates=gates), [0])
    assert_true_span(known := stability(size, rounds, 0, gates=gates, swap=True), [])
    assert ftmaps.distance(with_noise(known.declaring([0]))).summary == f"exactly {rounds}"


@pytest.mark.parametrize("chosen, declared", [(0, [0]), (3, [0]), (6, [0, 1]), (2, [])])
def test_floquet_stability(chosen, declared):
    assert_true_span(floquet_stability(2, 10, chosen), declared, unknown_input=True)


@both_ways
@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("declared", subsets(1))
def test_patch_growth(basis, declared, gates):
    assert_true_span(growth(3, 2, (2, 2), gates=gates, basis=basis), declared)


@pytest.mark.parametrize("declared", [[], [1, 4], range(6)])
def test_a_three_torus_has_six_observables(declared):
    assert_true_span(three_torus(4), declared)


@pytest.mark.parametrize("seed", range(24))
def test_ticks_numbers_and_the_order_of_commuting_operations_do_not_matter(seed):
    gates = seed % 2 == 1
    known = [
        surgery(3, (2, 3, 2), gates=gates),
        stability(4, 3, 1, gates=gates),
        growth(3, 2, (2, 3), gates=gates, basis="X"),
        three_torus(4) if gates else floquet_stability(2, 9, 2),
    ][seed // 2 % 4]
    unknown = not gates and seed // 2 % 4 == 3
    assert_true_span(rewritten(known, seed), [0] if seed % 3 else [], unknown_input=unknown)


def test_the_audit_calls_an_undeclared_observable_what_it_is():
    found = ftmaps.audit(with_noise(surgery(3, (3, 3, 3), gates=False).declaring([0], detectors=True)))
    assert (found.missing_detectors, len(found.undeclared_observables), found.unsettled) == ([], 2, [])
    assert found.completed_distance.summary == "exactly 3" and "must not become detectors" in found.diagnosis


def test_a_sum_of_observables_is_a_detector_only_if_it_is_a_sum_of_local_checks():
    known = surgery(3, (2, 3, 2), gates=False)
    known.observables.append(known.observables[0] ^ known.detectors[-1] ^ known.detectors[-2])
    found = ftmaps.find_detectors(known.declaring(range(4)))
    assert found.repeated == [3] and len(found.detectors) == len(known.detectors)


def test_doubt_reaches_every_result(tmp_path):
    bare = with_noise(surgery(2, (1, 2, 1), gates=True).declaring([0]))
    doubt = ftmaps.find_detectors(bare).unsettled
    assert 0 < len(doubt) < 5
    ftmaps.write_circuit(bare, tmp_path / "d=3,p=0.005.stim")
    (tmp_path / "study.toml").write_text(
        'variants = ["circuit"]\nsource = {circuits = "*.stim"}\nlimits = {shots = 50}'
    )
    results = [
        ftmaps.distance(bare),
        ftmaps.equiv(bare, bare),
        ftmaps.compare(bare, shots=50, variants=["circuit"], workers=1),
        ftmaps.run(tmp_path / "study.toml", tmp_path / "out", workers=1),
        ftmaps.report(tmp_path / "out/stats.csv", tmp_path / "again"),
    ]
    for result in results:
        assert plain(result)["unsettled"] == doubt and "guess" in str(result)
    assert "guess" in (tmp_path / "again/report.html").read_text()
    assert not results[0].exact and not ftmaps.distance(stim.Circuit(str(ftmaps.annotate(bare)))).exact


def test_the_copies_of_a_result_are_chained():
    body = "R 3 4 5 6\nCX 0 3 1 3 1 5 2 5 3 4 5 6\nM 3 4 5 6\n"
    ours = ftmaps.annotate(stim.Circuit(f"R 0 1 2\n{body * 4}M 0 1 2\nOBSERVABLE_INCLUDE(0) rec[-1]"))
    uses = Counter(record for row in parities(ours)[0] for record in range(19) if row >> record & 1)
    assert ours.num_detectors == 18 and max(uses.values()) == 2


@pytest.mark.parametrize("d", [3, 5, 7])
def test_one_round_of_a_colour_code_keeps_its_faces(d):
    code = ftmaps.named_code(f"colour:{d}")
    data, checks = " ".join(map(str, range(code.n))), list(enumerate(product_texts(code.stabilizers), code.n))
    ancillas = " ".join(str(ancilla) for ancilla, _ in checks)
    gates = "".join(
        f"C{factor[0]} {ancilla} {factor[1:]}\n" for ancilla, check in checks for factor in check.split("*")
    )
    readout = " ".join(f"rec[{-1 - qubit}]" for qubit in range(code.n))
    text = (
        f"RX {ancillas}\nX_ERROR(0.1) {data}\n{gates}MX(0.1) {ancillas}\nM(0.1) {data}\nOBSERVABLE_INCLUDE(0) {readout}"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with_gates = ftmaps.annotate(stim.Circuit(text))
    for circuit in with_gates, ftmaps.memory_circuit(code, rounds=1, noise=0.01):
        assert max(sum(name[0] == "D" for name in symptom) for symptom in mechanisms(stim_dem(circuit))) == 3
    assert ftmaps.distance(with_gates).summary == f"exactly {d}"


@both_ways
@pytest.mark.parametrize("d, timing", [(4, (2, 1, 0)), (3, (0, 1, 0)), (2, (0, 1, 0)), (2, (1, 2, 1))])
def test_merges_of_one_round_or_of_narrow_patches_are_in_doubt(d, timing, gates):
    known = surgery(d, timing, gates=gates)
    assert_true_span(known, [0], settled=False)
    assert ftmaps.find_detectors(known.declaring([0])).unsettled


FAMILIES = {
    "one round on hardware": lambda: regions.hardware(3, 1, "X"),
    "one round of a repetition code": lambda: regions.hardware(5, 1, repetition=True),
    "logical checks": lambda: regions.logical_checks(3, (3, 1, 1, 2), "ancillas"),
    "logical checks by cat states": lambda: regions.logical_checks(5, (1, 1, 1), "cats"),
    "repeated Floquet layers": lambda: regions.honeycomb(2, 12, repeats=2, css=True),
    "honeycomb stability": lambda: regions.honeycomb(2, 9, ends="ZX", stability=True),
    "concatenated": lambda: regions.concatenated("steane", 2, "products"),
    "transversal gates": lambda: regions.transversal(3, (0, 1, 0), 1, "products"),
    "code switching": lambda: regions.gauge_fixing(3, (2, 2, 2), "products"),
    "injection": lambda: regions.injection(3, 2, "ancillas"),
    "walking": lambda: regions.moving(3, 3, 2, "products"),
    "damaged patch": lambda: regions.damaged(5, [(2, 2)], 2, 1, "ancillas"),
    "uneven rates": lambda: regions.uneven(3, 4, 5, "products"),
    "teleportation": lambda: regions.teleported(3, 3, "products"),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_families_with_and_without_idle_gates(name):
    known = FAMILIES[name]()
    assert_true_span(known, [0])
    assert_true_span(regions.with_idle_gates(known, seed=len(name)), [0])


def test_the_term_that_holds_the_readout_gives_way_when_all_are_declared():
    assert_true_span(regions.logical_checks(3, (3, 1, 1), "ancillas"), [0], all_declared=True)


def test_a_distance_names_the_wide_detectors_that_it_rests_on():
    # Ten random qubits have one check, which is read again from all of them. Before it come ordinary rounds.
    data, wide = " ".join(map(str, range(10))), "*".join(f"Z{qubit}" for qubit in range(10))
    text = f"""
        RX {data} 10 11 12
        REPEAT 12 {{
            MXX 0 1
        }}
        MPP {wide} Z0*Z10*Z11*Z12
        X_ERROR(0.1) 0 1
        M {data} 10 11 12
        OBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3] rec[-13] rec[-14]
    """
    found = ftmaps.distance(stim.Circuit(text))
    assert (found.upper, found.exact) == (2, False) and max(map(len, found.unsettled)) >= 10


@pytest.mark.parametrize("d, style", [(3, "flags"), (5, "flags"), (5, "bridges")])
def test_flags_stay_out_of_the_checks(d, style):
    circuit = with_noise(ftmaps.annotate(regions.memory(*regions.square(d), 3, style).declaring([0])))
    uses = Counter(record for row in parities(circuit)[0] for record in range(row.bit_length()) if row >> record & 1)
    assert max(uses.values()) == 2
    assert stim_dem(circuit, decompose_errors=True).num_errors
