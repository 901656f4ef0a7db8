"""What a noise model takes as work: not software Paulis, not constants, and only once for a qubit in a layer."""

import warnings

import pytest
import stim
from oracles import generated, mechanisms, stim_dem, without

import ftmaps


@pytest.mark.parametrize("gate", ["CZ rec[-1] 2", "CY sweep[3] 2", "XCZ 2 rec[-1]"])
def test_a_software_pauli_leaves_its_qubit_idle(gate):
    text = "RX 0 1 2\nTICK\nMX 0\n{}\nTICK\nMX 1 2"
    with_gate, plain = (
        ftmaps.add_noise(stim.Circuit(text.format(each)), 0.01, noise_model="si1000") for each in (gate, "")
    )
    assert without(with_gate, gate.split()[0]) == plain


def test_work_and_software_on_one_line():
    noisy = ftmaps.add_noise(stim.Circuit("M 0\nTICK\nCX rec[-1] 0 1 2"), 0.01, noise_model="sd6")
    assert str(noisy).endswith("CX rec[-1] 0 1 2\nDEPOLARIZE2(0.01) 1 2\nDEPOLARIZE1(0.01) 0")


@pytest.mark.parametrize("model", ["flips", "si1000", "sd6"])
def test_only_a_noisy_pad_gets_noise(model):
    noisy = ftmaps.add_noise(stim.Circuit("TICK\nMPAD 0\nMPAD(0.3) 1"), 0.01, noise_model=model)
    assert [each.gate_args_copy() for each in noisy if each.name == "MPAD"] == [
        [],
        [0.05 if model == "si1000" else 0.01],
    ]


@pytest.mark.parametrize(
    ("text", "line"), [("H 0\nTICK\nH 1\nS 0\nM 1", 5), ("R 0 1\nTICK\nREPEAT 3 {\nH 0\nTICK\nCZ 0 1\n}", 4)]
)
def test_a_crowded_layer_is_named_and_can_be_split(text, line, tmp_path):
    (path := tmp_path / "crowded.stim").write_text(text)
    with pytest.warns(ftmaps.FtmapsWarning, match=f"line {line}: qubit . is used twice.*split_layers=True"):
        ftmaps.add_noise(ftmaps.read_circuit(path), 0.01, noise_model="uniform")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        noisy = ftmaps.add_noise(stim.Circuit(text), 0.01, noise_model="uniform", split_layers=True)
    assert without(noisy.without_noise(), "TICK").flattened() == without(stim.Circuit(text), "TICK").flattened()


def test_splitting_gives_back_the_layers_of_a_surface_code():
    circuit = generated(rounds=30, p=0)
    split = ftmaps.add_noise(without(circuit, "TICK"), split_layers=True)
    assert "REPEAT" in str(split) and abs(split.num_ticks - circuit.num_ticks) <= 1
    ours, theirs = (
        sum(mechanisms(stim_dem(ftmaps.add_noise(each, 0.001, noise_model="sd6"))).values())
        for each in (split, circuit)
    )
    assert ours == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize("model", ["uniform", "em3", "flips"])
def test_a_qubit_in_no_check_gets_noise(model):
    code = ftmaps.Code.from_paulis(["XIXXX", "ZIZZZ"])
    made = ftmaps.extract(code, rounds=2, noise=0.001, noise_model=model)
    assert made.distance.upper == made.code_distance.upper == ftmaps.distance(made.circuit).upper == 1
    memory = ftmaps.memory_circuit(code, rounds=2, noise=0.1)
    assert ftmaps.distance(ftmaps.add_noise(memory, 0.001)).upper == 1


def test_a_written_circuit_with_a_random_detector_is_caught():
    from ftmaps.circuits.text import confirmed

    with pytest.raises(AssertionError, match="D1 is random"):
        confirmed(stim.Circuit("H 1\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]"))
