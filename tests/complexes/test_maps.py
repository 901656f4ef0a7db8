from dataclasses import replace

import numpy as np
import pytest
from oracles import brute_force_distance, brute_force_weights, dense, rank
from scipy.sparse.csgraph import connected_components

import ftmaps
from ftmaps import ChainComplex, ChainMap, Equivalence, FtmapsError, Noise, verify
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import kernel


def random_complex(seed):
    rng = np.random.default_rng(seed)
    gauges = gf2.from_rows([rng.choice(13, rng.integers(1, 5), replace=False) for _ in range(6)], 13)
    webs = dense(kernel(gauges))
    return ChainComplex(gauges, rng.integers(0, 2, (len(webs) - 2, len(webs))) @ webs % 2)


def invariants(complex_):
    weights = sorted(brute_force_weights(complex_.detectors).values())
    return (complex_.homology_dimension, brute_force_distance(complex_.detectors, complex_.observables), weights)


@pytest.mark.parametrize("seed", range(25))
def test_homology_has_paired_bases(seed):
    complex_ = random_complex(seed)
    errors, correlations = dense(complex_.logical_errors), dense(complex_.logical_correlations)
    assert len(errors) == complex_.num_errors - rank(complex_.gauges) - rank(complex_.detectors)
    assert (errors @ correlations.T % 2 == np.eye(len(errors))).all()
    assert not (dense(complex_.detectors) @ errors.T % 2).any()


@pytest.mark.parametrize("seed", range(25))
def test_every_rule_keeps_homology_distance_and_minimum_weights(seed):
    complex_ = random_complex(seed)
    rules = {1: ftmaps.rule_b, 2: ftmaps.rule_a}
    weights = dense(complex_.gauges).sum(axis=1)
    single = [rules[weight](complex_, gauge) for gauge, weight in enumerate(weights) if weight in rules]
    grown = [ftmaps.inverse_rule_a(complex_, seed % 13, [0, 2]), ftmaps.inverse_rule_b(complex_, [1])]
    for maps in [*single, *grown, ftmaps.apply_rules(complex_), ftmaps.reduce_complex(complex_)]:
        assert verify(maps) and verify(maps, exhaustive=True) and verify(maps.inverse())
        assert invariants(maps.target) == invariants(complex_)
    assert all(ftmaps.is_chain_map(maps.forward) for maps in single)
    assert (dense(ftmaps.apply_rules(complex_).target.gauges).sum(axis=1) > 2).all()
    assert verify(grown[0].then(ftmaps.rule_a(grown[0].target, 6)))


def test_the_complete_reduction_finds_gauges_that_are_sums_of_generators():
    complex_ = ChainComplex([[1, 1, 1, 0], [0, 1, 1, 1]], np.zeros((0, 4)))
    assert ftmaps.apply_rules(complex_).target.num_errors == 4
    assert ftmaps.reduce_complex(complex_).target.num_errors == 3


def test_bacon_shor_reduces_to_two_repetition_codes():
    complex_ = ftmaps.named_code("bacon-shor:4").complex
    reduced = ftmaps.apply_rules(complex_).target
    assert (complex_.num_errors, reduced.num_errors, reduced.num_gauges) == (32, 8, 0)
    assert (dense(reduced.detectors).sum(axis=1) == 2).all() and rank(reduced.detectors) == 6
    assert np.bincount(connected_components(reduced.detectors.T @ reduced.detectors)[1]).tolist() == [4, 4]


def test_a_map_with_any_one_wrong_entry_is_rejected():
    maps = ftmaps.reduce_complex(ftmaps.named_code("bacon-shor:3").complex)
    for row, column in np.ndindex(maps.forward.f1.shape):
        f1 = dense(maps.forward.f1)
        f1[row, column] ^= 1
        verdict = verify(Equivalence(replace(maps.forward, f1=f1), maps.backward))
        assert not verdict and verdict.weak_chain_map.holds is False


def test_a_change_of_basis_is_a_quasi_isomorphism_that_loses_distance():
    checks, f1 = np.array([[1, 1, 0], [0, 1, 1]]), np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1]])
    source, target = (ChainComplex(np.zeros((0, 3)), h) for h in (checks, checks @ f1 % 2))
    map_ = ChainMap(source, target, np.eye(2), f1)
    assert verify(map_).distance_preserving.holds is None
    holds = [finding.holds for finding in vars(verify(map_, exhaustive=True)).values()]
    assert holds == [True, True, False, False]


def test_a_map_that_kills_a_logical_class_is_no_quasi_isomorphism():
    bare = ChainComplex(np.zeros((0, 2)), np.zeros((0, 2)))
    verdict = verify(ChainMap(bare, bare, np.zeros((0, 0)), [[1, 0], [0, 0]]))
    assert verdict.weak_chain_map and verdict.quasi_isomorphism.holds is False


def test_a_complex_is_checked_and_immutable():
    with pytest.raises(FtmapsError, match="gauge 0 flips detector 0"):
        ChainComplex([[1, 0]], [[1, 1]])
    with pytest.raises(ValueError, match="read-only"):
        random_complex(0).detectors.data[0] = 0


def test_uniform_noise_takes_a_rate_for_each_kind():
    complex_ = ftmaps.named_code("steane").complex
    assert Noise.uniform(complex_, {"X": 0.1, "Z": 0.2}).probabilities.tolist() == [0.1] * 7 + [0.2] * 7
    with pytest.raises(FtmapsError, match="Did you mean 'record'"):
        Noise.uniform(complex_, {"records": 0.1})


def test_a_map_that_loses_the_observable_fails_the_exhaustive_check():
    complex_ = ChainComplex([[0, 0, 0]], [[0, 0, 1]], [[1, 0, 0]])
    swap = Equivalence.from_images(complex_, complex_, [1, 0, 2], [1, 0, 2])
    assert verify(swap, exhaustive=True).distance_preserving.holds is False
