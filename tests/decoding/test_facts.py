"""Heralds, exclusive cases and post-selection, each against the exact failure probability."""

import warnings

import numpy as np
import pytest
import stim
from oracles import generated, stim_dem
from referees import enumeration

import ftmaps
from ftmaps.decoding.decoders import compile_decoder


def chain(size, channel):
    checks = "\n".join(f"DETECTOR rec[{-index}] rec[{-index - 1}]" for index in range(1, size))
    qubits = " ".join(map(str, range(size)))
    heralds = "".join(f"\nDETECTOR rec[{-index - 1}]" for index in range(size)) if "HERALD" in channel else ""
    return stim.Circuit(f"{channel} {qubits}{heralds}\nM {qubits}\n{checks}\nOBSERVABLE_INCLUDE(0) rec[-1]")


def task_for(circuit, **config):
    source = {"function": lambda d, p: circuit, "sizes": [3]}
    return ftmaps.study_tasks({"source": source, "noise": [0.1], "variants": ["circuit"], **config})[0]


@pytest.mark.parametrize("postselect", [[1], [0, 5], [2, 3, 6]])
def test_a_matcher_passes_through_postselected_detectors(postselect):
    circuit = chain(9, "X_ERROR(0.08)")
    task, shots = (
        task_for(circuit, postselect=postselect, decoders=["pymatching"]),
        enumeration.Shots(circuit, postselect),
    )
    assert shots.failure(compile_decoder("pymatching", task.detector_error_model)) == pytest.approx(shots.least_failure)


def test_wide_errors_on_a_postselected_flag_count_in_pairs():
    flagged = "E(0.1) X0 X1 X2 X5\nE(0.1) X5 X1 X3 X4\nE(0.1) X5 X1\n" + str(chain(5, "X_ERROR(0.01)"))
    circuit = stim.Circuit(flagged + "\nM 5\nDETECTOR rec[-1]\nM 6\nDETECTOR rec[-1] rec[-2]")
    task, shots = task_for(circuit, postselect=[4, 5]), enumeration.Shots(circuit, [4, 5])
    assert shots.failure(compile_decoder(task.decoder, task.detector_error_model)) <= 2 * shots.least_failure


@pytest.mark.parametrize(
    "noise",
    [
        "PAULI_CHANNEL_2(0,0,0,0.1,0,0,0.05,0,0,0,0,0,0,0,0) 0 7 1 8 2 9 3 10",
        "\n".join(f"E(0.1) X{q}\nELSE_CORRELATED_ERROR(0.1) Y{q}" for q in range(4)),
    ],
)
def test_exclusive_cases_make_no_herald(noise):
    found = ftmaps.distance(stim.Circuit(noise) + chain(4, "I"))
    assert (found.summary, found.erasures) == ("exactly 4", None)


def test_a_flag_that_acts_as_a_herald_is_pointed_out_and_a_tag_settles_it():
    noise = "".join(
        f"E(0.1) X{q + 3}\nELSE_CORRELATED_ERROR(0.1) X{q} X{q + 3}\nM {q + 3}\nDETECTOR[] rec[-1]\n" for q in range(3)
    )
    untagged = ftmaps.distance(stim.Circuit(noise) + chain(3, "I"))
    assert untagged.erasures is None and "may be heralds" in untagged.notes[0]
    tagged = ftmaps.distance(stim.Circuit(noise.replace("[]", "[herald]")) + chain(3, "I"))
    assert (tagged.erasures.upper, tagged.notes) == (3, [])


def test_only_a_bare_model_has_its_heralds_guessed():
    circuit = ftmaps.memory_circuit(ftmaps.named_code("rotated-surface:3"), rounds=0, erasure=0.1)
    assert "guessed" in ftmaps.distance(stim_dem(circuit)).notes[0]
    for source in circuit, ftmaps.dem(circuit), ftmaps.compile_circuit(circuit).to_circuit():
        found = ftmaps.distance(source)
        assert (found.erasures.upper, found.notes) == (3, [])


def heralded_code(rates):
    circuit = ftmaps.memory_circuit(ftmaps.named_code("rotated-surface:2"), rounds=0, noise=0.01, erasure=0.5)
    return stim.Circuit(str(circuit).replace("HERALDED_ERASE(0.5)", f"HERALDED_PAULI_CHANNEL_1({rates})"))


@pytest.mark.parametrize("rates", ["0, 0, 0.1, 0.1", "0, 0.2, 0, 0", "0.05, 0, 0, 0.15", "0, 0, 0.2, 0"])
def test_erasure_matching_reads_channels_whose_flips_are_independent(rates):
    circuit = heralded_code(rates)
    task, shots = task_for(circuit), enumeration.Shots(circuit)
    assert task.decoder == "erasure-matching"
    assert shots.failure(compile_decoder(task.decoder, task.detector_error_model)) < 1.05 * shots.least_failure


@pytest.mark.parametrize("rates", ["0, 0.1, 0, 0.1", "0.1, 0.001, 0.1, 0"])
def test_auto_passes_over_erasure_matching_where_flips_are_tied(rates):
    circuit = ftmaps.memory_circuit(ftmaps.named_code("rotated-surface:5"), rounds=0, erasure=0.5)
    circuit = stim.Circuit(str(circuit).replace("HERALDED_ERASE(0.5)", f"HERALDED_PAULI_CHANNEL_1({rates})"))
    with pytest.warns(ftmaps.FtmapsWarning, match="Passed over: erasure-matching"):
        assert task_for(circuit).decoder != "erasure-matching"
    named = ftmaps.crosscheck(circuit, shots=10, decoders=["erasure-matching"], exact_shots=0)
    assert any("is approximate here" in note for note in named.notes)


@pytest.mark.parametrize("tag", ["", "detector[herald] D0"])
def test_erasure_matching_takes_the_likelier_of_parallel_errors(tag):
    model = stim.DetectorErrorModel(f"error(0.02) D0\nerror(0.3) D0 L1\nerror(0.1) D1 L0\n{tag}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        decoder = ftmaps.sinter_decoders()["erasure-matching"].compile_decoder_for_dem(dem=model)
    shots = np.arange(4, dtype=np.uint8)[:, None]
    assert decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots).ravel().tolist() == [0, 2, 1, 3]


def test_a_test_on_a_sample_of_the_faults_says_so():
    found = ftmaps.crosscheck(generated(distance=5), shots=1, decoders=["bposd"], exact_shots=0)
    assert any("tested on a sample" in note for note in found.notes)
