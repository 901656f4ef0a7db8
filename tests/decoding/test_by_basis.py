"""Relay-BP, and the decoding of each basis apart."""

import numpy as np
import pytest
import stim
from oracles import generated

import ftmaps
from ftmaps.decoding import choice
from ftmaps.decoding.decoders import compile_decoder


def decoded(decoder, events):
    return decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def test_relay_gives_a_syndrome_the_same_answer_whatever_came_before():
    circuit = generated("color_code:memory_xyz", 5, 3, 0.02)
    dem, events = circuit.detector_error_model(), circuit.compile_detector_sampler(seed=0).sample(40).astype(np.uint8)
    first, second = (compile_decoder("relay", dem).correct for _ in range(2))
    forward, backward = [first(each) for each in events], [second(each) for each in events[::-1]][::-1]
    assert all(map(np.array_equal, forward, backward))


def test_shots_that_do_not_converge_are_counted():
    decoder = compile_decoder("relay", stim.DetectorErrorModel("error(0.1) D0 D1 L0\nerror(0.1) D1 D2"))
    decoded(decoder, np.array([[0b001], [0b011], [0b001]], np.uint8))
    assert decoder.unconverged == 2


@pytest.mark.parametrize("name", ["relay-xz", "bposd-xz", "tesseract-xz"])
@pytest.mark.parametrize("gate", ["I", "H", "C_XYZ"])
def test_the_bases_are_found_after_any_one_qubit_clifford(name, gate):
    circuit = generated("surface_code:rotated_memory_x", 5, 4, 0.0002)
    undo = {"C_XYZ": "C_ZYX"}.get(gate, gate)
    text = str(circuit).replace("\nTICK", f"\n{gate} 27\nX_ERROR(0.001) 27\n{undo} 27\nTICK")
    assert text != str(circuit)
    dem = stim.Circuit(text).detector_error_model(decompose_errors=True)
    decoder = ftmaps.sinter_decoders()[name].compile_decoder_for_dem(dem=dem)
    ((detectors, _, _),) = decoder.parts
    assert 60 <= len(detectors) < 65 and dem.num_detectors == 96  # The X checks give 60.
    events, truth, errors = dem.compile_sampler(seed=0).sample(2000, bit_packed=True, return_errors=True)
    single = np.bitwise_count(errors).sum(axis=1) == 1
    assert single.sum() > 100 and (decoded(decoder, events[single]) == truth[single]).all()


def test_observables_of_both_bases():
    dem = ftmaps.dem(ftmaps.named_code("rotated-surface:5"), rounds=3, noise=0.003, noise_model="depolarizing")
    decoder = compile_decoder("relay-xz", dem)
    assert sum(len(observables) for _, observables, _ in decoder.parts) == 2
    assert min(len(detectors) for detectors, _, _ in decoder.parts) == dem.num_detectors // 2
    events, truth, errors = dem.compile_sampler(seed=0).sample(500, bit_packed=True, return_errors=True)
    single = np.bitwise_count(errors).sum(axis=1) == 1
    assert single.sum() > 50 and (decoded(decoder, events[single]) == truth[single]).all()


def test_one_basis_is_said():
    with pytest.warns(ftmaps.FtmapsWarning, match="only one basis"):
        compile_decoder("bposd-xz", generated("repetition_code:memory", 3, 2, 0.01).detector_error_model())


def test_auto_takes_relay_for_a_large_model_but_continues_stored_shots(monkeypatch, tmp_path):
    config = {"source": {"code": "colour:5", "rounds": 1}, "noise": [0.002], "noise_model": "depolarizing"}
    config |= {"variants": ["circuit"], "limits": {"shots": 10}}
    (before,) = ftmaps.run(config, tmp_path, workers=1).points
    monkeypatch.setattr(choice, "_LARGE_MODEL", 10)
    with pytest.warns(ftmaps.FtmapsWarning, match="relay is slower, and usually fails less"):
        assert ftmaps.study_tasks(config)[0].decoder == "relay-xz" != before.decoder
    assert [each.strong_id for each in ftmaps.run(config, tmp_path, workers=1).points] == [before.strong_id]
