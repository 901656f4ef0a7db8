import pickle

import pytest
import stim
from oracles import assert_same_model, corpus_circuits, dense, generated, needs_corpus, rank, stim_dem
from random_circuits import random_circuit, random_experiment

import ftmaps
from ftmaps import FtmapsError, FtmapsWarning, Noise, Spacetime
from ftmaps.circuits.text import parse_circuit

MEASURED = "MPP X1*Z2\nTICK\nCX 1 0 2 3\nTICK\nMPP X0*X1 Z2 Z3"


@pytest.mark.parametrize(
    "text, stabilizers, expected",
    [
        ("H 0", [], (6, 4, 0, 2, 2)),
        ("S 0", [], (6, 4, 0, 2, 3)),
        ("SWAP 0 1", [], (12, 8, 0, 4, 4)),
        ("CX 0 1 1 0 0 1", [], (20, 16, 0, 4, 6)),
        ("CZ 0 1 0 1", [], (12, 8, 0, 4, 6)),
        (MEASURED, ["Z3"], (40, 33, 7, 2, 13)),
        ("H 0 1 0 1\nMXX 0 1\n" * 2, ["XX"], (28, 25, 3, 2, 7)),
    ],
)
def test_worked_values(text, stabilizers, expected):
    options = {"open": True, "input_stabilizers": stabilizers, "record_nodes": False}
    complex_ = Spacetime(stim.Circuit(text), layered=True, **options).complex
    reduced = ftmaps.reduce_complex(complex_).target.num_errors
    sizes = complex_.num_errors, complex_.num_gauges, rank(complex_.detectors), complex_.homology_dimension
    assert (*sizes, reduced) == expected
    assert ftmaps.info(Spacetime(stim.Circuit(text), **options))["reduced_errors"] == reduced


@pytest.mark.parametrize("seed", range(120))
def test_the_error_model_of_a_random_circuit_is_stims(seed):
    circuit = random_experiment(seed)
    source = Spacetime(circuit, layered=seed % 3 == 0)
    for reduce in False, True:
        assert_same_model(ftmaps.dem(source, reduce=reduce), stim_dem(circuit))


@needs_corpus
@pytest.mark.parametrize("path", corpus_circuits())
def test_the_error_model_of_a_corpus_circuit_is_stims(path):
    circuit = ftmaps.read_circuit(path)
    for reduce in False, True:
        assert_same_model(ftmaps.dem(Spacetime(circuit), reduce=reduce), stim_dem(circuit))


@pytest.mark.parametrize(
    "channel",
    [
        *(f"{name}({p}) 0 1" for name in ("X_ERROR", "Y_ERROR") for p in (0, 0.5, 1)),
        "DEPOLARIZE1(0.75) 0",
        "DEPOLARIZE2(0.9375) 0 1",
        *(f"PAULI_CHANNEL_1{rates} 0" for rates in [(0.6, 0.1, 0.1), (0.1, 0.2, 0), (0, 1, 0)]),
        "HERALDED_ERASE(1) 0",
    ],
)
def test_extreme_probabilities(channel):
    circuit = stim.Circuit(f"MPP X0*X2 Z0*Z2\n{channel}\nMPP X0*X2 Z0*Z2 Z1")
    for lookbacks in [0, -3], [1, -2], [-1]:
        circuit.append("DETECTOR", [stim.target_rec(r if r < 0 else r - circuit.num_measurements) for r in lookbacks])
    assert_same_model(ftmaps.dem(circuit), stim_dem(circuit))


@pytest.mark.parametrize("seed", range(40))
def test_an_open_circuit_has_as_many_webs_as_stim_finds_flows(seed):
    circuit = stim.Circuit("I 0 1 2 3") + random_circuit(seed)
    complex_ = Spacetime(circuit, open=True).complex
    assert rank(complex_.listed_webs) == len(circuit.flow_generators()) == complex_.num_errors - rank(complex_.gauges)
    assert complex_.homology_dimension == complex_.num_observables


def test_spackles_and_backles_follow_the_gates():
    spacetime = Spacetime(stim.Circuit(MEASURED), open=True, input_stabilizers=["Z3"])
    assert [str(pauli) for pauli in spacetime.spackle("X1*Z2", 1)] == ["+____", "+_XZ_", *["+XXZ_"] * 3]
    assert [str(pauli) for pauli in spacetime.backle("Z3", 2)] == ["+__ZZ", "+__ZZ", "+___Z", "+____", "+____"]
    assert len(spacetime.complete_detectors) == 2


def test_a_box_has_no_fault_inside():
    sizes = [ftmaps.info(Spacetime(stim.Circuit(f"CZ{tag} 0 1 0 1"), open=True)) for tag in ("", "[box]")]
    assert [each["reduced_errors"] for each in sizes] == [6, 4]


def test_uniform_noise_counts_every_layer_of_an_idle_wire():
    compact, layered = (Spacetime(generated(), layered=flag).complex for flag in (False, True))
    assert compact.num_errors < layered.num_errors
    assert_same_model(*(ftmaps.complex_to_dem(each, Noise.uniform(each, 0.01)) for each in (compact, layered)))


def test_many_observables_and_sparse_qubits():
    qubits = [index * 14_000 for index in range(70)]
    text = "".join(f"X_ERROR(0.1) {q}\nM {q}\nOBSERVABLE_INCLUDE({i}) rec[-1]\n" for i, q in enumerate(qubits))
    spacetime = Spacetime(stim.Circuit(text))
    assert spacetime.complex.num_errors == 350 and rank(dense(spacetime.complex.observables)) == 70
    assert ftmaps.dem(spacetime).num_errors == 70


def test_a_circuit_keeps_all_its_digits(tmp_path):
    circuit = stim.Circuit("REPEAT[a] 2 {\n X_ERROR[b(1)](0.123456789012) 0\n}")
    ftmaps.write_circuit(circuit, tmp_path / "c.stim")
    read = ftmaps.read_circuit(tmp_path / "c.stim")
    assert read == circuit == pickle.loads(pickle.dumps(read))
    read.append("M", [0])
    assert ftmaps.annotate(read).num_detectors == 1


@pytest.mark.parametrize(
    "text, message",
    [
        ("H 0\nLEAKAGE(0.1) 0", "line 2: LEAKAGE is not an instruction"),
        ("H 0\n\nCX 0", "line 3: cannot read"),
        ("H 0\nM 0\nDETECTOR rec[-1]", r"detector D0 \(line 3\) is not deterministic"),
        ("M 0\nDETECTOR rec[-2]", "line 2: rec.-2. is not among"),
        ("MPP X0*Z0", "not Hermitian"),
        ("M 0\nCX 0 rec[-1]", "cannot write to a classical bit"),
        ("REPEAT 2 {\nH 0", "line 1: this block is never closed"),
        ("REPEAT 1000000000000 {\nH 0\n}", "max_size="),
        ("REPEAT 1 {\n" * 5000 + "}\n" * 5000, "max_nesting="),
        ("M 0\nOBSERVABLE_INCLUDE(1000000000) rec[-1]", "max_dimension="),
    ],
    ids=range(10),
)
def test_bad_circuits_are_refused_with_their_cause(text, message):
    with pytest.raises(FtmapsError, match=message):
        ftmaps.info(parse_circuit(text))


def test_a_limit_can_be_changed():
    with ftmaps.limits(max_size=10), pytest.raises(FtmapsError, match="past the limit of 10"):
        ftmaps.info(generated())


def test_doubtful_readings_draw_warnings():
    with pytest.warns(FtmapsWarning, match="non-Clifford"):
        Spacetime(stim.Circuit("S[T] 0"))
    with pytest.warns(FtmapsWarning, match="approximate"):
        ftmaps.dem(stim.Circuit("HERALDED_ERASE(0.1) 0\nM 0\nDETECTOR rec[-1]\nDETECTOR rec[-2]"))
