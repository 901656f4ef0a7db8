"""Recorded shots, against Stim's converter and PyMatching."""

import numpy as np
import pymatching
import pytest
import sinter
import stim
from oracles import generated, without

import ftmaps
from ftmaps.decoding import recorded
from ftmaps.decoding.shot_files import FORMATS

SHOTS = 320


def write(path, data, letter="M"):
    size = {"M": "num_measurements", "D": "num_detectors", "L": "num_observables"}[letter]
    stim.write_shot_data_file(data=data, path=str(path), format=path.suffix[1:], **{size: data.shape[1]})
    return path


@pytest.fixture(scope="module")
def run():
    """Each data qubit starts in a state that a sweep bit gives."""
    plain = generated("surface_code:rotated_memory_z", 3, 3, 0.01)
    data = [target.value for target in next(each for each in plain if each.name == "R").targets_copy()]
    at = next(index for index, each in enumerate(plain) if each.name == "TICK")

    def with_flips(text):
        return plain[:at] + stim.Circuit(text) + plain[at:]

    circuit = with_flips("CX " + " ".join(f"sweep[{bit}] {qubit}" for bit, qubit in enumerate(data)))
    sweep = np.random.default_rng(0).random((SHOTS // 32, len(data))) < 0.5
    circuits = [with_flips("X " + " ".join(map(str, np.array(data)[bits]))) for bits in sweep]
    shots = np.vstack([each.compile_sampler(seed=seed).sample(32) for seed, each in enumerate(circuits)])
    sweep = sweep.repeat(32, axis=0)
    converter = circuit.compile_m2d_converter()
    events, truth = converter.convert(measurements=shots, sweep_bits=sweep, separate_observables=True)
    guesses = pymatching.Matching(ftmaps.dem(circuit)).decode_batch(events).astype(bool)
    return circuit, shots, sweep, events, truth, guesses


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("given", ["measurements", "detections"])
def test_every_format_in_several_batches(run, format, given, tmp_path, monkeypatch):
    circuit, shots, sweep, events, truth, guesses = run
    monkeypatch.setattr(recorded, "_BATCH_BITS", 128 * shots.shape[1])
    data = {"measurements": (shots, "M"), "sweep": (sweep, "M")}
    data = data if given == "measurements" else {"detections": (events, "D"), "actual": (truth, "L")}
    files = {name: write(tmp_path / f"{name}.{format}", *each) for name, each in data.items()}
    source = circuit if given == "measurements" else ftmaps.dem(circuit)
    found = ftmaps.decode(source, out=tmp_path / f"out.{format}", **files)
    assert (found.shots, found.failures) == (SHOTS, (guesses != truth).sum()) and found.low < found.rate < found.high
    ours = stim.read_shot_data_file(path=str(tmp_path / f"out.{format}"), format=format, num_observables=1)
    assert np.array_equal(ours, guesses)


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_of_another_width_is_refused_and_nothing_is_written(run, format, tmp_path):
    circuit, shots, *_ = run
    path = write(tmp_path / f"shots.{format}", np.hstack([shots, np.ones((SHOTS, 10), bool)])[:64])
    with pytest.raises(ftmaps.FtmapsError, match="expected 33 measurements in each shot"):
        ftmaps.decode(circuit, measurements=path, out=tmp_path / "out.01")
    assert list(tmp_path.iterdir()) == [path]


def test_mistakes_are_named(run, tmp_path):
    circuit, shots, sweep, events, *_ = run
    path = write(tmp_path / "shots.b8", shots)
    with pytest.raises(ftmaps.FtmapsError, match="expected 320 shots .* but it has 300"):
        ftmaps.decode(circuit, measurements=path, sweep=write(tmp_path / "sweep.b8", sweep[:300]))
    with pytest.raises(ftmaps.FtmapsError, match="Add some with noise="):
        ftmaps.decode(circuit.without_noise(), measurements=path)
    assert any("sweep bits" in note for note in ftmaps.decode(circuit, measurements=path).notes)
    noise = write(tmp_path / "noise.b8", np.random.default_rng(0).random(events.shape) < 0.5, "D")
    found = ftmaps.decode(circuit, detections=noise)
    assert found.failures is None and any("belong to this circuit" in note for note in found.notes)


def test_a_bare_circuit_gets_detectors_and_noise(run, tmp_path):
    circuit, shots, sweep, _, truth, guesses = run
    files = {"measurements": write(tmp_path / "shots.b8", shots), "sweep": write(tmp_path / "sweep.b8", sweep)}
    found = ftmaps.decode(without(circuit.without_noise(), "DETECTOR"), noise=0.01, noise_model="uniform", **files)
    assert abs(found.failures - (guesses != truth).sum()) <= 6


def test_several_decoders_postselection_and_a_csv(run, tmp_path):
    circuit, _, _, events, truth, _ = run
    path, options = (
        tmp_path / "events.01",
        {"csv": tmp_path / "stats.csv", "metadata": {"d": 3, "r": 3, "who": '=a,"b'}},
    )
    options |= {"decoder": ["pymatching", "relay-xz"], "postselect": [0]}
    for rows in slice(200), slice(200), slice(200, None):
        found = ftmaps.decode(circuit, detections=write(path, np.hstack([events, truth])[rows]), **options)
    assert found.discards == events[200:, 0].sum() and len(found.pairs) == 1
    stats = sinter.read_stats_from_csv_files(options["csv"])
    assert [(each.shots, each.discards) for each in stats] == [(SHOTS, events[:, 0].sum())] * 2
    assert stats[0].json_metadata == options["metadata"] | {"observables": 1}
    with pytest.raises(ftmaps.FtmapsError, match="another model or post-selection"):
        ftmaps.decode(circuit, detections=path, **options | {"postselect": [1]})


def test_appended_flips_are_found_in_b8(run, tmp_path):
    circuit, _, _, events, truth, guesses = run
    found = ftmaps.decode(circuit, detections=write(tmp_path / "all.b8", np.hstack([events, truth])[:300]))
    assert (found.shots, found.failures) == (300, (guesses != truth)[:300].sum())
    plain = ftmaps.decode(circuit, detections=write(tmp_path / "events.b8", events))
    assert (plain.shots, plain.failures, plain.notes) == (SHOTS, None, [])


def test_an_observable_that_is_not_measured_has_no_known_flips(tmp_path):
    circuit = ftmaps.memory_circuit(ftmaps.named_code("steane"), rounds=1, noise=0.01)
    found = ftmaps.decode(circuit, measurements=write(tmp_path / "shots.b8", circuit.compile_sampler().sample(50)))
    assert found.failures is None and any("never measured" in note for note in found.notes)


def test_shots_of_the_other_basis_get_a_note(tmp_path):
    circuit, other = (generated(f"surface_code:rotated_memory_{basis}", 3, 3, 0.003) for basis in "zx")
    path = write(tmp_path / "shots.b8", other.compile_sampler(seed=0).sample(2000))
    assert any("as if at random" in note for note in ftmaps.decode(circuit, measurements=path).notes)
