import numpy as np
import pytest
import sinter
import stim
from oracles import corpus_circuits, generated, needs_corpus

import ftmaps
from ftmaps.decoding import decoders

EVERY_DECODER = [
    "pymatching",
    "pymatching-correlated",
    "erasure-matching",
    "bposd",
    "bplsd",
    "tesseract",
    "minimum-weight",
]


class Backwards(sinter.Decoder):
    """Reads the detectors in the wrong order."""

    def compile_decoder_for_dem(self, *, dem):
        self.inner = decoders.compile_decoder("pymatching", dem)
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = np.ascontiguousarray(bit_packed_detection_event_data[:, ::-1])
        return self.inner.decode_shots_bit_packed(bit_packed_detection_event_data=events)


@pytest.mark.parametrize(
    "source, options",
    [
        (generated(), {}),
        (generated("color_code:memory_xyz"), {}),
        (ftmaps.named_code("bivariate-bicycle:72"), {"noise": 0.005, "rounds": 1}),
    ],
    ids=["surface", "colour", "bicycle"],
)
def test_sound_decoders_pass(source, options):
    names = ["minimum-weight", "bposd", "bplsd", "tesseract"]
    result = ftmaps.crosscheck(source, shots=60, decoders=names, seed=1, **options)
    assert result and result.exact_shots == 60 and len(result.pairs) == 6
    assert result.decoders["minimum-weight"].excess_weight == 0
    assert all(each.invalid_corrections == 0 and each.excess_weight >= 0 for each in result.decoders.values())


@needs_corpus
@pytest.mark.parametrize("path", corpus_circuits("color_midout*"))
def test_chromobius_is_chosen_for_a_colour_code(path):
    result = ftmaps.crosscheck(ftmaps.load(path), shots=100, exact_shots=5, seed=1)
    assert result and result.decoders["chromobius"].failures < 10


def test_a_decoder_with_wrong_predictions_is_caught(tmp_path):
    options = {"decoders": ["pymatching"], "custom_decoders": {"backwards": Backwards()}, "exact_shots": 0}
    result = ftmaps.crosscheck(generated(), shots=3000, seed=1, **options)
    assert list(result.broken) == ["backwards"] and result.pairs[0].significant
    result.save_disagreements(tmp_path / "shots.b8", format="b8")
    shots = stim.read_shot_data_file(path=tmp_path / "shots.b8", format="b8", num_detectors=24, num_observables=1)
    assert len(shots) == result.pairs[0].disagreements > 0


def test_a_decoder_with_invalid_corrections_is_caught(monkeypatch):
    sound = decoders._CORRECTORS["bposd"]

    def cut_short(problem):
        correct = sound(problem)
        return lambda syndrome: correct(syndrome)[:2]

    monkeypatch.setitem(decoders._CORRECTORS, "bposd", cut_short)
    result = ftmaps.crosscheck(generated(), shots=300, decoders=["bposd", "bplsd"], seed=1)
    assert list(result.broken) == ["bposd"] and result.decoders["bposd"].invalid_corrections > 0


def test_a_worse_decoder_is_not_called_broken_where_decoding_gains_little():
    options = {"decoders": ["pymatching"], "custom_decoders": {"backwards": Backwards()}, "exact_shots": 0, "seed": 1}
    result = ftmaps.crosscheck(generated(p=0.025), shots=5000, **options)
    assert result.pairs[0].significant and not result.broken


@pytest.mark.parametrize("rate", [0.6, 0.9, 1])
def test_every_decoder_takes_errors_likelier_than_not(rate):
    """A repetition code fails if most of its bits do the unlikely. Four deviations: a false alarm in 3,000."""
    circuit = stim.Circuit(
        f"X_ERROR({rate}) 0 1 2\nX_ERROR(0.1) 0 1 2\nM 0 1 2\n"
        "DETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    q = 0.1 * rate + 0.9 * (1 - rate)
    expected = 4000 * (3 * q**2 - 2 * q**3)
    results = ftmaps.crosscheck(circuit, shots=4000, decoders=EVERY_DECODER, seed=1).decoders
    assert len({each.failures for each in results.values()}) == 1
    assert abs(results["bposd"].failures - expected) < 4 * expected**0.5


@pytest.mark.parametrize("rate", ["1e-320", "1e-200", "1"])
def test_every_decoder_takes_rates_at_the_ends_of_the_range(rate):
    model = stim.DetectorErrorModel(f"error({rate}) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")
    results = ftmaps.crosscheck(model, shots=300, decoders=EVERY_DECODER).decoders
    assert [each.failures for each in results.values()] == [0] * len(EVERY_DECODER)


class ThroughFiles(sinter.Decoder):
    def decode_via_files(self, **paths):
        print("chatter")
        sinter.BUILT_IN_DECODERS["pymatching"].decode_via_files(**paths)


class Discarding(sinter.Decoder, sinter.CompiledDecoder):
    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        lit = bit_packed_detection_event_data.any(axis=1)
        return np.column_stack([np.zeros_like(lit), lit]).astype(np.uint8)


def custom_decoders():
    return {"files": ThroughFiles(), "discarding": Discarding()}


def test_custom_decoders_may_use_files_or_ask_for_discards():
    results = ftmaps.crosscheck(
        generated(), shots=2000, decoders=["pymatching"], custom_decoders=custom_decoders(), seed=2
    ).decoders
    assert results["files"].failures == results["pymatching"].failures > 0
    assert results["discarding"].discards > 500 and results["discarding"].failures == 0
