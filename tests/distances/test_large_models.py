"""Models that are beyond brute force, against published distances and counts in closed form."""

import math
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import stim

import ftmaps
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import independent_rows
from ftmaps.distances.bounds import distance_bounds
from ftmaps.distances.listing import lightest_errors
from ftmaps.distances.redundancy import missing_checks

BICYCLES = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "distances.py"))


def matrices(circuit):
    """Stim's own model, with its detectors shuffled."""
    dem = circuit.detector_error_model().flattened()
    errors = [each.targets_copy() for each in dem if each.type == "error"]
    order = np.random.default_rng(0).permutation(dem.num_detectors).tolist()
    detectors = [[order[each.val] for each in error if each.is_relative_detector_id()] for error in errors]
    observables = [[each.val for each in error if each.is_logical_observable_id()] for error in errors]
    return gf2.from_rows(detectors, dem.num_detectors), gf2.from_rows(observables, dem.num_observables)


def assert_logical(detectors, observables, errors, weight):
    chosen = gf2.from_rows(errors, detectors.shape[0])
    assert len(set(map(tuple, errors))) == len(errors) and (gf2.weights(chosen) == weight).all()
    assert not gf2.product(chosen, detectors).nnz and gf2.weights(gf2.product(chosen, observables)).all()


@pytest.mark.parametrize("faults", ["nodes", "paulis"])
def test_the_gross_code(faults):
    assert ftmaps.distance(ftmaps.named_code("bivariate-bicycle:144"), faults=faults).summary == "exactly 12"


@pytest.mark.parametrize("size, expected", [(72, 6), (144, 10)])
def test_bicycle_circuits_have_their_published_distances(size, expected):
    detectors, observables = matrices(BICYCLES["bicycle_circuit"](size, 2))
    lower, witness = distance_bounds(detectors, observables, np.ones(detectors.shape[0], bool), 600)
    errors, complete = lightest_errors(detectors, observables, expected, 20, 600)
    assert lower == expected and len(errors) == 20 and not complete
    assert_logical(detectors, observables, [witness], expected)
    assert_logical(detectors, observables, errors, expected)


def test_redundant_checks_that_were_dropped_are_found_again():
    checks, logicals = BICYCLES["bicycle_code"](144)
    kept = gf2.transpose(checks[independent_rows(checks)])
    restored = gf2.product(missing_checks(kept, math.inf), gf2.transpose(kept))
    assert kept.shape[1] == 66
    assert sorted(gf2.to_rows(gf2.stack(gf2.transpose(kept), restored))) == sorted(gf2.to_rows(checks))
    assert distance_bounds(kept, gf2.transpose(logicals), np.ones(144, bool), 600)[0] == 12


def test_a_repetition_code_has_one_lightest_error_in_each_round():
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=41, rounds=30, before_round_data_depolarization=0.01
    )
    errors, complete = lightest_errors(*matrices(circuit), 41, 1000, 600)
    assert len(errors) == 30 and complete
    assert_logical(*matrices(circuit), errors, 41)


def test_a_small_job_does_not_load_numba():
    script = "print(ftmaps.distance(ftmaps.named_code('bivariate-bicycle:72')).lower, 'numba' in sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", f"import sys, ftmaps; {script}"], text=True)
    assert output.split() == ["6", "False"]
