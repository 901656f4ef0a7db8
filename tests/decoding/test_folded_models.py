"""The model of a long circuit is folded, and is still Stim's."""

import warnings

import pytest
import stim
from looped_circuits import FOLDING, memory, random_loops, regrouped, stability
from oracles import assert_same_model, stim_dem, without

import ftmaps
from ftmaps import FtmapsError, Spacetime
from ftmaps.circuits.text import parse_circuit

pytestmark = pytest.mark.filterwarnings("ignore::ftmaps.FtmapsWarning")


def lines_and_notes(source, **options):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        model = ftmaps.dem(source, **options)
    lines = sorted(
        (item.type, item.tag, sorted(map(str, item.target_groups())), [f"{x:.9g}" for x in item.args_copy()])
        for item in model.flattened()
    )
    return lines, sorted(str(note.message).removeprefix("about ") for note in notes)


@pytest.mark.parametrize("name", FOLDING)
def test_a_folded_model_has_the_lines_and_notes_of_the_flat_one(name):
    circuit = FOLDING[name]
    assert "repeat" in str(ftmaps.dem(circuit))
    assert_same_model(ftmaps.dem(circuit), stim_dem(circuit))
    assert lines_and_notes(circuit) == lines_and_notes(Spacetime(circuit))


@pytest.mark.parametrize("seed", range(8))
def test_random_loops_give_stims_model(seed):
    circuit = ftmaps.annotate(random_loops(seed), add_observables=True)
    assert_same_model(ftmaps.dem(circuit), stim_dem(circuit), 1e-7)


@pytest.mark.parametrize(
    "text",
    [
        # An observable that reads a record of each iteration, and errors that only it sees.
        "R 0 1\nREPEAT 77 {\nX_ERROR(0.01) 0 1\nMR 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]\n}",
        "MPAD 0 0 0 0\nREPEAT 90 {\nX_ERROR(0.1) 0\nM(0.01) 0\nDETECTOR rec[-1] rec[-5]\n}",
        "M 1\nREPEAT 60 {\nX_ERROR(0.1) 0 1\nMR 0\nDETECTOR rec[-1]\n}\nM 1\nDETECTOR rec[-1] rec[-62]",
        "REPEAT 60 {\nX_ERROR(0.1) 0\nMR 0\nDETECTOR rec[-1]\n}\nDETECTOR rec[-7]\nDETECTOR rec[-1] rec[-30]",
        "REPEAT 61 {\nX_ERROR(1) 0\n}\nM 0\nDETECTOR rec[-1]",
    ],
    ids=["observable in the loop", "far lookback", "around the loop", "into the loop", "certain flips"],
)
def test_awkward_parities(text):
    assert_same_model(ftmaps.dem(stim.Circuit(text)), stim_dem(stim.Circuit(text)))


@pytest.mark.parametrize("late", [False, True])
def test_stability(late):
    assert_same_model(ftmaps.dem(stability(80, late)), stim_dem(stability(80, late)))


@pytest.mark.parametrize("options", [{"reduce": True}, {"decompose": False}, {"noise": 0.01, "noise_model": "si1000"}])
def test_options_fold_too(options):
    circuit = FOLDING["two loops"]
    assert "repeat" in str(ftmaps.dem(circuit, **options))
    assert lines_and_notes(circuit, **options) == lines_and_notes(Spacetime(circuit), **options)


def test_derived_detectors_fold():
    circuit = without(memory(60), "DETECTOR")
    assert "repeat" in str(ftmaps.dem(circuit))
    assert_same_model(ftmaps.dem(circuit), stim_dem(ftmaps.annotate(circuit)))


def test_a_short_circuit_stays_flat():
    assert str(ftmaps.dem(memory(30))) == str(ftmaps.dem(Spacetime(memory(30))))


def test_only_what_folds_may_pass_the_limit():
    circuit = parse_circuit(str(memory(10**9)))
    assert ftmaps.dem(circuit).num_detectors == circuit.num_detectors
    with pytest.raises(FtmapsError, match="past the limit"):
        ftmaps.dem(stim.Circuit("REPEAT 1000000000 {\nX_ERROR(0.1) 0 1\nM 0\nDETECTOR rec[-1]\n}"))


def test_a_mistake_after_the_loop_is_named_as_in_the_whole_circuit():
    circuit = regrouped("REPEAT 60 {BODY}") + stim.Circuit("MX 0\nDETECTOR rec[-1]")
    with pytest.raises(FtmapsError, match=f"detector D{circuit.num_detectors - 1} "):
        ftmaps.dem(circuit)
