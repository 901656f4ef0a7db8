import numpy as np
import pytest
import sinter
import stim
from oracles import corpus_circuits, generated, needs_corpus

import ftmaps
from ftmaps.decoding import decoders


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


def test_correlated_matching_is_refused_a_likely_error():
    model = stim.DetectorErrorModel("error(0.6) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")
    assert "pymatching-correlated" not in ftmaps.crosscheck(model, shots=10).decoders
    with pytest.raises(ftmaps.FtmapsError, match=r"above 0\.5"):
        ftmaps.crosscheck(model, shots=10, decoders=["pymatching-correlated"])


def test_matching_is_left_out_where_an_error_is_certain():
    model = stim.DetectorErrorModel("error(1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")
    with pytest.warns(ftmaps.FtmapsWarning, match="probability 1"):
        results = ftmaps.crosscheck(model, shots=10).decoders
    assert "pymatching" not in results and results["bposd"].excess_weight is None
    assert list(ftmaps.crosscheck(model, shots=10, decoders=["auto"]).decoders) == ["minimum-weight"]
