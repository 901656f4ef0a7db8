"""Rates by splitting against exact ones. The runs are seeded, and each bound is several standard errors wide."""

import json

import exact_rates as exact
import numpy as np
import pymatching
import pytest
import sinter
import stim
from referees import enumeration
from scipy.stats import chisquare

import ftmaps
from ftmaps import FtmapsError
from ftmaps.cli.main import execute
from ftmaps.commands.sources import as_model
from ftmaps.decoding.estimates import combined
from ftmaps.decoding.fault_sampler import FaultSampler
from ftmaps.decoding.splitting import Population


def split(circuit, **options):
    return ftmaps.rate(circuit, **{"method": "splitting", "seed": 0, "workers": 1, "decoder": "pymatching"} | options)


@pytest.mark.parametrize(
    "patches",
    [
        [exact.uneven_chain([25], [0.02])],
        [exact.uneven_chain([10, 6, 3], [1e-3, 0.02, 0.3])],
        [exact.uneven_chain([7], [2e-4]), exact.uneven_chain([15], [5e-3])],
        [exact.hooked_chain(21, 0.01, 7, 1e-11)],
        [exact.hooked_chain(13, 1e-3, 12, 1e-25), exact.hooked_chain(19, 5e-3, 8, 1e-11)],
    ],
    ids=["long", "uneven", "two observables", "rare hook", "a hook behind a rarer one"],
)
def test_repetition_codes_have_their_exact_rates(patches):
    circuit, rate = exact.together(*patches)
    assert (found := split(circuit)) and found.method == "splitting"
    assert found.low / 1.1 < rate < 1.1 * found.high


def test_a_rare_hook_is_named_and_its_faults_are_counted():
    circuit, rate = exact.together(exact.hooked_chain(11, 1e-3, 9, 1e-12))
    found = split(circuit)
    assert found.rate == pytest.approx(rate, rel=0.03) and found.fault_counts[1] > 0.95 and found.light_share > 0.99
    assert found.contributions[0]["text"].startswith("E(1e-12)") and found.contributions[0]["share"] > 0.95
    assert str(circuit).split("\n")[found.contributions[0]["line"] - 1].startswith("E(")


def test_a_surface_code_circuit_has_its_enumerated_rate():
    circuit = exact.generated("surface_code:rotated_memory_z", 3, 2, 1e-6)
    assert split(circuit).rate == pytest.approx(
        exact.enumerated(circuit, "pymatching", exact.z_detectors(circuit)), 0.02
    )


def test_the_moves_keep_the_distribution_of_shots():
    """With exclusive cases, a certain error and a likely one. A false alarm has the probability 3e-6."""
    circuit = stim.Circuit("""
        PAULI_CHANNEL_2(0,0.1,0,0.6,0.05,0,0,0,0,0,0,0,0,0,0) 0 1
        X_ERROR(1) 2
        X_ERROR(0.8) 1
        HERALDED_ERASE(0.3) 2
        E(0.2) X0 X2
        M 0 1 2
        DETECTOR rec[-4]
        DETECTOR rec[-3] rec[-2]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    model, rng, table = as_model(circuit), np.random.default_rng(0), enumeration.Shots(circuit).table
    sampler = FaultSampler(model.complex, model.noise, np.arange(3))
    chances = np.array([table[syndrome].get(flip, 0) for flip in (0, 1) for syndrome in range(8)])
    shots = sampler.draw(sampler.blank(40_000, 0), sampler.filling(0), rng)
    for draw in sampler.renewing(0, 0.4), sampler.renewing_a_stretch(0, 0.5), None:
        for _ in range(5):
            sampler.draw(shots, draw, rng) if draw else sampler.swap(shots, 0.5, rng)
        counts = np.bincount(sampler.outcomes(shots) @ [1, 8], minlength=16)
        assert chisquare(counts[chances > 0], len(shots) * chances[chances > 0]).pvalue > 1e-6


def test_auto_samples_where_that_is_quick():
    for p, method in (0.1, "sampling"), (1e-4, "splitting"):
        circuit, rate = exact.together(exact.uneven_chain([5], [p]))
        found = ftmaps.rate(circuit, seed=1, workers=1)
        assert found.method == method and found.low / 1.1 < rate < 1.1 * found.high <= 1.32 * found.rate


class Matching(sinter.Decoder):
    def __init__(self, discards=False):
        self.discards = discards

    def compile_decoder_for_dem(self, *, dem):
        matching, discards = pymatching.Matching(dem), self.discards

        class Compiled:
            def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
                events = bit_packed_detection_event_data
                guesses = matching.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
                return np.hstack([guesses, events[:, :1] & 1]) if discards else guesses

        return Compiled()


def test_workers_and_a_users_decoder_change_nothing(monkeypatch):
    monkeypatch.setattr("ftmaps.support.pools._ALONE_SECONDS", 0)
    circuit = exact.together(exact.uneven_chain([15], [0.01]))[0]
    alone, own = split(circuit), split(circuit, decoder=Matching(), workers=2)
    assert alone.rate == split(circuit, workers=2).rate == own.rate and own.decoder == "Matching"
    assert any("one core is used" in note for note in own.notes)


def test_what_splitting_cannot_handle_is_refused_by_name():
    circuit = exact.together(exact.uneven_chain([5], [0.2]))[0]
    with pytest.raises(FtmapsError, match="post-selection"):
        split(circuit, postselect=[0])
    with pytest.raises(FtmapsError, match="discards shots"):
        split(circuit, decoder=Matching(discards=True))
    kept, asked = (ftmaps.rate(circuit, seed=0, **each) for each in ({"postselect": [0]}, {"decoder": Matching(True)}))
    assert kept.method == "sampling" and (kept.discards, kept.failures) == (asked.discards, asked.failures)


def test_a_run_without_time_has_not_converged(tmp_path, capfd):
    exact.together(exact.uneven_chain([15], [0.01]))[0].to_file(tmp_path / "a.stim")
    assert execute(["rate", str(tmp_path / "a.stim"), "--time-limit", "0", "--json"]) == 0
    found = json.loads(capfd.readouterr().out)
    assert found["converged"] is False and found["low"] == 0 and found["high"] > 1e-3 and found["doubts"]


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda level: {}, None),
        (lambda level: {"rate": 1 + level}, "mix for longer"),
        (lambda level: {"rung_sampled": 2}, "disagrees with plain sampling"),
        (lambda level: {"light_reached": 0.1}, "have not settled"),
    ],
)
def test_each_check_can_fail(change, doubt):
    rng, sound = (
        np.random.default_rng(0),
        {"rate": 1, "rung_rate": 1, "rung_sampled": 1, "light_drawn": 0.5, "light_reached": 0.5},
    )
    rows = [{key: value * rng.normal(1, 0.05) for key, value in (sound | change(i // 6)).items()} for i in range(12)]
    doubts = combined([Population(index, index // 6, 64, **row) for index, row in enumerate(rows)]).doubts
    assert [doubt in each for each in doubts] == [True] * bool(doubt)


def test_a_failure_that_stays_rare_at_high_noise_converges_and_none_at_all_is_said():
    chain = "error(0.3) D0 L0\nerror(0.2) D0 D1\nerror(1e-9) D1 D2\nerror(1e-9) D2 D3\nerror(0.4) D3"
    assert (found := split(stim.DetectorErrorModel(chain))) and found.rate < 1e-9
    found = split(stim.DetectorErrorModel("error(0.001) D0 L0"))
    assert not found and "no shot that fails" in found.doubts[0]
