import numpy as np
import pytest
import sinter
import stim
from oracles import assert_same_model, dense, generated, rank, stim_dem

import ftmaps


def erased_code(d, erasure, noise=0.0):
    return ftmaps.memory_circuit(ftmaps.named_code(f"rotated-surface:{d}"), rounds=0, noise=noise, erasure=erasure)


def test_peeling_fails_only_where_the_erasure_holds_a_logical_error():
    code = ftmaps.named_code("rotated-surface:5")
    circuit = erased_code(5, 0.4)
    heralds = [
        index for index, line in enumerate(x for x in circuit if x.name == "DETECTOR") if len(line.targets_copy()) == 1
    ]
    assert len(heralds) == code.n
    events, truth = circuit.compile_detector_sampler(seed=3).sample(400, separate_observables=True)
    decoder = ftmaps.sinter_decoders()["erasure-matching"].compile_decoder_for_dem(dem=stim_dem(circuit))
    guesses = decoder.decode_shots_bit_packed(
        bit_packed_detection_event_data=np.packbits(events, axis=1, bitorder="little")
    )
    failed = (np.unpackbits(guesses, axis=1, count=2, bitorder="little") != truth).any(axis=1)
    checks, logicals = dense(code.complex.detectors), dense(code.complex.observables)
    fatal = np.array(
        [rank(checks[:, mask], logicals[:, mask]) > rank(checks[:, mask]) for mask in np.tile(events[:, heralds], 2)]
    )
    assert not (failed & ~fatal).any() and 0.3 * fatal.sum() < failed.sum()


def test_heralds_as_weights_do_as_well_as_belief_propagation_and_far_better_than_matching():
    circuit = erased_code(5, 0.25, 0.002)
    with pytest.warns(ftmaps.FtmapsWarning, match="pymatching ignores the heralds"):
        results = ftmaps.crosscheck(
            circuit, shots=4000, decoders=["auto", "bposd", "pymatching"], exact_shots=0, seed=1
        ).decoders
    ours, bposd, blind = (results[name].failures for name in ("erasure-matching", "bposd", "pymatching"))
    assert ours < 1.3 * bposd and 3 * ours < blind


def test_plain_sinter_runs_erasure_matching():
    """Ignoring the heralds, 9% of these shots fail. With them 1% do, so a false alarm is out of the question."""
    circuit = ftmaps.add_noise(generated(p=0.001), erasure=0.02)
    tasks = [sinter.Task(circuit=circuit, decoder=name) for name in ("erasure-matching", "pymatching")]
    stats = sinter.collect(num_workers=1, tasks=tasks, max_shots=3000, custom_decoders=ftmaps.sinter_decoders())
    failures = {each.decoder: each.errors for each in stats}
    assert 2 * failures["erasure-matching"] < failures["pymatching"]


@pytest.mark.parametrize("channel", ["HERALDED_ERASE(0.1)", "HERALDED_PAULI_CHANNEL_1(0.01, 0.02, 0, 0.04)"])
def test_heralds_pass_through_every_map(channel):
    circuit = stim.Circuit(
        str(ftmaps.add_noise(generated(rounds=2), erasure=0.1)).replace("HERALDED_ERASE(0.1)", channel)
    )
    for other in (
        stim_dem(ftmaps.compile_circuit(circuit).to_circuit()),
        ftmaps.dem(circuit, reduce=True),
        stim_dem(ftmaps.fuse(circuit).circuit),
    ):
        assert_same_model(other, stim_dem(circuit), 1e-6)


@pytest.mark.parametrize("d", [3, 5])
def test_the_distance_counts_erasures(d):
    found = ftmaps.distance(erased_code(d, 0.1))
    assert (found.lower, found.upper, found.erasures.lower, found.erasures.upper) == (d, d, d, d)


def test_cases_that_exclude_one_another_make_no_error_together():
    parities = "M 0 1 2 3\nDETECTOR rec[-4] rec[-3]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-4]"
    assert ftmaps.distance(stim.Circuit(f"E(0.1) X0\nE(0.1) X1\n{parities}")).upper == 2
    others = "E(0.1) X1 X2\nE(0.1) X3"
    assert ftmaps.distance(stim.Circuit(f"E(0.1) X0\nELSE_CORRELATED_ERROR(0.1) X1\n{others}\n{parities}")).upper == 3
