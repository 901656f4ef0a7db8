import numpy as np
import pymatching
import pytest
import stim
from oracles import assert_same_model, corpus_circuits, dense, generated, needs_corpus, stim_dem
from scipy.stats import binomtest

import ftmaps
from ftmaps import FtmapsError, FtmapsWarning
from ftmaps.decoding.decoders import DecodingProblem, compile_decoder, predictions


def assert_no_worse_than_stims(circuit, theirs):
    """A one-sided paired test with a false-alarm rate of 1e-4."""
    events, truth = circuit.compile_detector_sampler(seed=1).sample(20_000, separate_observables=True)
    ours, stims = (
        (pymatching.Matching(dem).decode_batch(events) != truth).any(axis=1) for dem in (ftmaps.dem(circuit), theirs)
    )
    assert binomtest(int((ours > stims).sum()), int((ours != stims).sum()) + 1, alternative="greater").pvalue > 1e-4


@pytest.mark.parametrize("task", ["surface_code:rotated_memory_x", "surface_code:unrotated_memory_z"])
@pytest.mark.parametrize("distance", [3, 5])
def test_generated_circuits_decode_as_well_as_with_stims_model(task, distance):
    circuit = generated(task, distance)
    assert_no_worse_than_stims(circuit, stim_dem(circuit, decompose_errors=True))


@needs_corpus
@pytest.mark.parametrize(
    "path",
    [
        path
        for kind in ("heavy", "tqec_", "surface_[mst][io1w]", "color_mid", "floquet_h", "surg", "rep")
        for path in corpus_circuits(f"{kind}*")
    ],
)
def test_corpus_circuits_decode_as_well_as_with_stims_model(path):
    circuit = ftmaps.read_circuit(path)
    assert_no_worse_than_stims(circuit, stim_dem(circuit, decompose_errors=True))


def test_edges_within_a_basis_are_left_whole_and_hyperedges_are_made_of_them():
    circuit = generated()
    basis = {f"D{index}": (at[0] + at[1]) % 4 for index, at in circuit.get_detector_coordinates().items()}
    lines = [line.partition(") ")[2] for line in str(ftmaps.dem(circuit)).splitlines() if line.startswith("error")]
    edges = {line for line in lines if line.count("D") <= 2 and len({*map(basis.get, line.split())} - {None}) == 1}
    assert not any("^" in edge for edge in edges) and len(edges) < len(lines)
    assert all(piece in edges for line in lines for piece in line.split(" ^ "))


@pytest.mark.parametrize("is_bare", [False, True])
def test_matching_corrects_any_two_faults_at_distance_five(is_bare):
    """An edge between the two bases would be a shortcut."""
    noise = dict.fromkeys(["after_clifford_depolarization", "before_measure_flip_probability"], 1e-5)
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=3, **noise)
    dem = ftmaps.dem(circuit.detector_error_model() if is_bare else circuit)
    whole = DecodingProblem(dem).complex
    first, second = np.triu_indices(whole.num_errors)
    events, flips = (dense(rows).T[first] ^ dense(rows).T[second] for rows in (whole.detectors, whole.observables))
    assert (pymatching.Matching(dem).decode_batch(events) == flips).all()


def test_erasure_matching_has_no_shortcut_unless_stored_shots_had_it():
    dem = ftmaps.dem(generated(distance=5, rounds=3, p=1e-5), erasure=1e-6)
    earlier = dem + stim.DetectorErrorModel("detector[earlier-edges] D0")
    whole = DecodingProblem(dem).complex
    unheralded = dense(whole.detectors)[list(ftmaps.complex_from_dem(dem)[1].heralds)].sum(axis=0) == 0
    faults = np.flatnonzero(unheralded & (dense(whole.detectors).sum(axis=0) == 3))
    first, second = np.random.default_rng(0).choice(faults, (2, 3000))
    events, flips = (dense(rows).T[first] ^ dense(rows).T[second] for rows in (whole.detectors, whole.observables))
    wrong = [
        (predictions("", compile_decoder("erasure-matching", each), events, 1)[0] != flips).sum()
        for each in (dem, earlier)
    ]
    assert wrong[0] == 0 < wrong[1]


def test_an_edge_is_split_where_it_would_make_a_matcher_misread_a_single_fault():
    # The Y on qubit 0 bridges two boundaries. Whole, it and the X on qubit 1 outweigh the rare fault.
    complex_, _ = ftmaps.complex_from_dem(
        stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D2\nerror(0.1) D1\nerror(0.1) D0 D1")
    )
    faults = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 1, 0, 0], [0, 1, 0, 1]]
    dem = ftmaps.complex_to_dem(complex_, ftmaps.Noise.independent(faults, [0.01, 0.01, 0.05, 0.001, 0.01, 0.001]))
    assert "D0 L0 ^ D2" in str(dem)
    whole = DecodingProblem(dem).complex
    assert (pymatching.Matching(dem).decode_batch(dense(whole.detectors).T) == dense(whole.observables).T).all()


@pytest.mark.parametrize(
    "text, message",
    [
        ("error(0.1) D0 D1 D2", "not fit for matching"),
        ("error(0.1) D0 D1\nerror(0.2) D0 D1 L0", "parallel"),
        ("error(0.1) D0 D1 D2\nerror(0.1) D0", "no single fault gives"),
        ("error(0.1) L0", "no decoder can see"),
    ],
)
def test_what_a_matcher_would_misread_is_never_silent(text, message):
    with pytest.warns(FtmapsWarning, match=message):
        assert_same_model(ftmaps.dem(stim.DetectorErrorModel(text)), stim.DetectorErrorModel(text))


def test_the_likelier_of_two_parallel_edges_wins():
    dem = ftmaps.dem(stim.DetectorErrorModel("error(0.1) D0 D1\nerror(0.2) D0 D1 L0"))
    assert pymatching.Matching(dem).decode([1, 1]).tolist() == [1]


def test_a_matcher_is_refused_a_model_with_hyperedges():
    source = stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0")
    for attempt in (
        lambda: ftmaps.dem(source, decompose=True),
        lambda: ftmaps.compare(source, shots=1, decoder="pymatching"),
    ):
        with pytest.raises(FtmapsError, match="not fit for matching"):
            attempt()


def test_a_folded_model_is_imported_whole():
    dem = stim_dem(generated(rounds=20), decompose_errors=True)
    assert "repeat" in str(dem)
    complex_, noise = ftmaps.complex_from_dem(dem)
    assert_same_model(ftmaps.complex_to_dem(complex_, noise), dem)
    assert_same_model(stim_dem(ftmaps.complex_to_circuit(complex_, noise)), dem)
