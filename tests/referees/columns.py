"""The columns of the table of referees. Each takes an `Experiment`, and holds one command or decoder to the truth."""

import re
import warnings
from contextlib import contextmanager
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import stim
from oracles import assert_same_model, integer_rank, parities, stim_dem, without
from referees import enumeration
from scipy.stats import binomtest

import ftmaps
from ftmaps.decoding.decoders import compile_decoder, predictions

_ADMITS = re.compile("is not safe|ignores the heralds|no decoder comes near|is not fully checked")


@contextmanager
def notes():
    said = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield said
    said += [str(each.message) for each in caught]


def bounds(source, **options):
    found = ftmaps.distance(source, **options)
    assert found.lower == found.upper
    return found.upper


def dem(case):
    for model in ftmaps.dem(case.circuit), ftmaps.dem(case.circuit, reduce=True):
        assert_same_model(model, stim_dem(case.circuit), 1e-6)
        assert sorted(map(int, re.findall(r"detector\[herald\].* D(\d+)", str(model)))) == case.heralds


def distance(case):
    found = ftmaps.distance(case.circuit)
    assert found.lower == found.upper == enumeration.distance(case.circuit, case.heralds)
    assert (found.erasures is not None) == bool(case.heralds)


def cluster_state(case):
    with notes() as said:
        compiled = ftmaps.compile_circuit(case.circuit)
    assert any("sweep bits" in each for each in said) == ("sweep bits" in case.features)
    assert ftmaps.verify(compiled.maps)
    assert_same_model(stim_dem(compiled.to_circuit()), stim_dem(case.circuit), 1e-6)
    assert bounds(compiled) == bounds(compiled.to_circuit()) == enumeration.distance(case.circuit, case.heralds)
    flipped = stim_dem(ftmaps.add_noise(case.circuit, 0.01))
    assert_same_model(stim_dem(compiled.to_circuit(noise=0.01)), flipped, 1e-6)


def fusion_network(case):
    network = ftmaps.fuse(case.circuit)
    assert network.verified
    assert_same_model(stim_dem(network.circuit), stim_dem(case.circuit), 1e-6)
    assert bounds(network.circuit) == enumeration.distance(case.circuit, case.heralds)


def noise(case):
    """A model replaces the noise and nothing else, and `dem` gives the model of what `noise` writes."""
    for model in "flips", "depolarizing", "si1000":
        try:
            noisy = ftmaps.add_noise(case.circuit, 0.01, noise_model=model)
        except ftmaps.FtmapsError as error:
            assert "has no rule for MPP on 4" in str(error)
            continue
        assert noisy.flow_generators() == case.circuit.without_noise().flow_generators()
        assert_same_model(ftmaps.dem(case.circuit, noise=0.01, noise_model=model), stim_dem(noisy), 1e-6)
        assert str(noisy).count("MPAD(") == ("noisy MPAD" in case.features)


def annotate(case):
    """With its observables declared, a circuit gets back detectors of the same span, its heralds among them."""
    annotated = ftmaps.annotate(without(case.circuit, "DETECTOR"), all_declared=True)
    stim_dem(annotated)
    ours, theirs = parities(annotated)[0], parities(case.circuit)[0]
    assert integer_rank(ours + theirs) == integer_rank(ours) == len(ours)
    assert (ftmaps.distance(annotated).erasures is not None) == bool(case.heralds)


def equiv(case):
    for faults in "nodes", "noise":
        verdict = ftmaps.equiv(case.circuit, case.circuit.flattened(), faults=faults)
        assert verdict and any("Sweep bits" in each for each in verdict.notes) == ("sweep bits" in case.features)
    assert ftmaps.equiv(case.circuit, ftmaps.compile_circuit(case.circuit).to_circuit(), faults="noise")
    assert ftmaps.equiv(case.circuit, ftmaps.compile_circuit(case.circuit).to_circuit())


def repair(case):
    repaired = ftmaps.repair(case.circuit, time_limit=20)
    assert repaired.circuit.without_noise().flow_generators() == case.circuit.without_noise().flow_generators()
    assert (repaired.after.lower or 0) >= (repaired.before.lower or 0)


def study_task(case, decoder):
    """The task that a study samples, and what was said while it was built."""
    config = {"source": {"function": lambda d, p: case.circuit, "sizes": [3]}, "noise": [0.01], "variants": ["circuit"]}
    with notes() as said:
        (task,) = ftmaps.study_tasks(config | {"decoders": [decoder], "postselect": case.postselect})
    return task, said


def decoder_ratio(case, decoder):
    """A decoder's exact failure probability over that of maximum likelihood, and whether ftmaps warned of it."""
    task, said = study_task(case, decoder)
    shots = enumeration.Shots(case.circuit, case.postselect)
    failure, least = shots.failure(compile_decoder(task.decoder, task.detector_error_model)), shots.least_failure
    assert failure >= least * (1 - 1e-9)
    return failure / least if least else 1 if not failure else float("inf"), any(map(_ADMITS.search, said))


def decoding(case, decoder):
    try:
        ratio, warned = decoder_ratio(case, decoder)
    except ftmaps.FtmapsError as error:
        assert "matching" in decoder and "split into edges" in str(error)
    else:
        assert ratio <= 2 or warned


def crosscheck(case):
    """The sampled rate is the exact one. A false alarm has the probability 1e-7, and the shots are seeded."""
    found = ftmaps.crosscheck(
        case.circuit, shots=20_000, decoders=["auto"], postselect=case.postselect, exact_shots=0, seed=1
    )
    ((name, result),) = found.decoders.items()
    shots, task = enumeration.Shots(case.circuit, case.postselect), study_task(case, name)[0]
    exact = shots.failure(compile_decoder(name, task.detector_error_model))
    assert binomtest(result.failures, found.shots - found.discards, exact).pvalue > 5e-8
    assert binomtest(found.discards, found.shots, max(1 - shots.kept, 0)).pvalue > 5e-8


def decode(case):
    """Recorded events give what the same decoder gives. Measurements do not hold the flips of Pauli observables."""
    circuit, task = case.circuit, study_task(case, "minimum-weight")[0]
    shots = circuit.compile_sampler(seed=0).sample(200)
    events, truth = circuit.compile_detector_sampler(seed=0).sample(200, separate_observables=True)
    kept = ~events[:, case.postselect or []].any(axis=1)
    guesses = predictions("", compile_decoder(task.decoder, task.detector_error_model), events[kept], truth.shape[1])[0]
    options = {"decoder": "minimum-weight", "postselect": case.postselect}
    with TemporaryDirectory() as folder:
        for name, data in ("shots", shots), ("events", events), ("flips", truth):
            stim.write_shot_data_file(
                data=data, path=f"{folder}/{name}.b8", format="b8", num_measurements=data.shape[1]
            )
        found = ftmaps.decode(circuit, detections=f"{folder}/events.b8", actual=f"{folder}/flips.b8", **options)
        measured = ftmaps.decode(circuit, measurements=f"{folder}/shots.b8", **options)
    assert (found.failures, found.discards) == ((guesses != truth[kept]).any(axis=1).sum(), (~kept).sum())
    sweep = np.zeros((len(shots), circuit.num_sweep_bits), bool)
    converted = circuit.compile_m2d_converter().convert(measurements=shots, sweep_bits=sweep, append_observables=False)
    assert measured.failures is None and measured.discards == converted[:, case.postselect or []].any(axis=1).sum()


def rate(case):
    """Splitting gives the exact rate, and refuses post-selection, which is then sampled. The runs are seeded."""
    options = {"decoder": "bposd", "postselect": case.postselect, "seed": 0, "workers": 1}
    task = study_task(case, "bposd")[0]
    exact = enumeration.Shots(case.circuit, case.postselect).failure(
        compile_decoder(task.decoder, task.detector_error_model)
    )
    if exact > (1e-4 if case.postselect else 0):
        found = ftmaps.rate(case.circuit, method="auto" if case.postselect else "splitting", **options)
        assert found.low / 1.2 < exact < 1.2 * found.high
    if case.postselect:
        with pytest.raises(ftmaps.FtmapsError, match="post-selection"):
            ftmaps.rate(case.circuit, method="splitting", **options)


def transpile(case):
    for gates in "cz", "iswap", "pair-measurements":
        result = ftmaps.transpile(case.circuit, gates=gates)
        assert_same_model(stim_dem(result.circuit), stim_dem(case.circuit), 1e-6)
        assert bounds(result.circuit) == enumeration.distance(case.circuit, case.heralds)
        assert result.verified or any("can spread" in each for each in result.notes)


COMMANDS = [
    decode,
    dem,
    distance,
    cluster_state,
    fusion_network,
    noise,
    annotate,
    equiv,
    repair,
    crosscheck,
    rate,
    transpile,
]
DECODERS = [
    "auto",
    "pymatching",
    "pymatching-correlated",
    "erasure-matching",
    "minimum-weight",
    "bposd",
    "bplsd",
    "tesseract",
    "relay",
    "relay-xz",
    "bposd-xz",
    "tesseract-xz",
]
COLUMNS = {each.__name__: each for each in COMMANDS} | {name: partial(decoding, decoder=name) for name in DECODERS}
