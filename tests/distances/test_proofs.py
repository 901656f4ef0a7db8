"""Each step of a lower bound, against brute force."""

import itertools
import math
import time
from collections import defaultdict
from functools import cache

import numpy as np
import pytest

from ftmaps import FtmapsError, FtmapsWarning
from ftmaps.complexes import gf2
from ftmaps.complexes.sectors import sectors
from ftmaps.distances import bounds, compiled, listing, redundancy, searches
from ftmaps.distances import relaxations as relaxing
from ftmaps.distances.bounds import distance_bounds
from ftmaps.distances.folds import folds
from ftmaps.distances.listing import lightest_errors
from ftmaps.distances.relaxations import Relaxation, relaxations
from ftmaps.distances.searches import ExhaustiveSearch, RandomSearch
from ftmaps.distances.symmetry import Symmetry, find_generators
from ftmaps.support.compiling import run_compiled


def brute_force(detectors, observables):
    """Every lightest logical error, from all pairs of halves."""
    syndromes, flips = ([sum(1 << bit for bit in row) for row in gf2.to_rows(m)] for m in (detectors, observables))
    basis = []
    for vector in (syndrome << 200 | flip for syndrome, flip in zip(syndromes, flips, strict=True)):
        for other in basis:
            vector = min(vector, vector ^ other)
        basis.append(vector)
    if not any(0 < vector < 1 << 200 for vector in basis):
        return []
    halves, found, weight = [], [], 0
    while not found:
        weight += 1
        while len(halves) <= (weight + 1) // 2:
            halves.append(defaultdict(list))
            for chosen in itertools.combinations(range(len(flips)), len(halves) - 1):
                syndrome = flip = 0
                for fault in chosen:
                    syndrome, flip = syndrome ^ syndromes[fault], flip ^ flips[fault]
                halves[-1][syndrome].append((chosen, flip))
        found = [
            [*first, *second]
            for syndrome, firsts in halves[weight // 2].items()
            for first, one in firsts
            for second, other in halves[(weight + 1) // 2].get(syndrome, ())
            if one != other and first[-1:] < second[:1]
        ]
    return sorted(found)


def shuffled(rng, faults, flips, size, count):
    """The model with its detectors and faults in any order, and a few detectors added to its observables."""
    order = rng.permutation(len(faults))
    detectors = gf2.take_columns(gf2.from_rows(faults, size), rng.permutation(size))[order]
    shifts = gf2.mod2(rng.random((size, count)) < rng.choice([0, 0.2]))
    return detectors, gf2.add(gf2.from_rows(flips, count)[order], gf2.product(detectors, shifts))


def some(rng, size, count):
    return rng.choice(size, count, replace=False).tolist()


def plain(rng):
    """Up to three words of detectors and two of observables, most of them unused."""
    size, count, used = rng.choice([12, 150]), rng.choice([1, 3, 70]), int(rng.integers(8, 13))
    faults = [some(rng, used, rng.integers(1, 6)) for _ in range(used + rng.integers(1, 12))]
    return shuffled(rng, faults, [some(rng, count, rng.integers(2)) for _ in faults], size, count)


def graphlike(rng):
    faults = [some(rng, 14, rng.choice([1, 2], p=[0.1, 0.9])) for _ in range(20)]
    return shuffled(rng, faults, [some(rng, 2, rng.integers(2)) for _ in faults], 14, 2)


def cyclic(rng):
    """Shifts keep the detectors, and mostly not the observable."""
    size = int(rng.integers(7, 16))
    shapes = [np.array(some(rng, size, rng.integers(2, 5))) for _ in range(2)]
    faults = [((shape + shift) % size).tolist() for shape in shapes for shift in range(size)]
    return shuffled(rng, faults, [[0] if rng.random() < 0.4 else [] for _ in faults], size, 1)


def repeated(rng):
    """Three rounds of a code. Some faults straddle two rounds, so that what is light in the fold may not lift."""
    size, faults, flips = 9, [], []
    for _ in range(13):
        checks, flip = np.array(some(rng, size, rng.integers(3, 5))), some(rng, 2, rng.integers(2))
        late = rng.random(len(checks)) < rng.choice([0, 0, 0.5])
        faults += [(checks + size * (late + start)).tolist() for start in range(2)]
        flips += [flip, flip]
    edges = [[detector, detector + size] for detector in range(2 * size)]
    return shuffled(rng, faults + edges, flips + [[]] * len(edges), 3 * size, 2)


def hooked(rng):
    """Rounds of a cyclic code, with faults that straddle two. Shifts are a symmetry of the model and of its fold."""
    size, rounds, faults, flips = int(rng.integers(7, 10)), 2, [], []
    for straddles in False, True:
        shape = np.array(some(rng, size, rng.integers(3, 5)))
        late = (np.arange(len(shape)) < rng.integers(1, 3)) & straddles
        for shift in range(size):
            flip = some(rng, 1, rng.integers(2))
            for start in range(rounds - straddles):
                faults.append(((shape + shift) % size + size * (late + start)).tolist())
                flips.append(flip)
    edges = [[detector, detector + size] for detector in range(size)]
    return shuffled(rng, faults + edges, flips + [[]] * size, rounds * size, 1)


def two_bases(rng):
    """Two codes, with products of their faults. A few faults of one are only ever seen in a product."""
    xs, zs = ([(np.array(some(rng, 9, 3)) + start).tolist() for _ in range(13)] for start in (0, 9))
    faults = xs + zs + [x + z for x, z in zip(xs, zs, strict=True)]
    x_flips, z_flips = ([[index] if rng.random() < 0.5 else [] for _ in xs] for index in range(2))
    flips = x_flips + z_flips + [x + z for x, z in zip(x_flips, z_flips, strict=True)]
    kept = np.flatnonzero(rng.random(len(faults)) < rng.choice([0.8, 1]))
    return gf2.from_rows(faults, 18)[kept], gf2.from_rows(flips, 2)[kept]


KINDS = [plain, graphlike, cyclic, repeated, hooked, two_bases]


@cache
def models(kind, count):
    made = [kind(np.random.default_rng(seed)) for seed in range(count)]
    return [(*model, brute_force(*model)) for model in made]


@pytest.fixture(params=["as it is", "reduced", "as if large"])
def route(request, monkeypatch):
    """Small models take the routes of large ones: relaxations, and then symmetry, lanes, filters and guesses."""
    if request.param != "as it is":
        monkeypatch.setattr(searches, "_DIRECT", (0, 0))
        monkeypatch.setattr(searches, "_DIRECT_WITH_EDGES", (0, 0))
    if request.param == "as if large":
        for name, value in ("_PLAIN_STEPS", 200), ("_FIRST_SLICE", 32), ("_STEPS_FOR_A_SUM", 0), ("_FOUND_AT_ONCE", 2):
            monkeypatch.setattr(searches, name, value)
        monkeypatch.setattr(bounds, "ATTEMPTS", 0)
        monkeypatch.setattr(redundancy, "ATTEMPTS", 2)
        monkeypatch.setattr(redundancy, "_FEWEST_TERMS", 2)
        monkeypatch.setattr(listing, "_SHORT_STEPS", 0)
        monkeypatch.setattr(relaxing, "_PLAIN_SLICES", 0)
        monkeypatch.setattr(bounds, "_FREE_SLICES", 10**6)


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_and_lists_agree_with_brute_force(kind, route):
    for detectors, observables, expected in models(kind, 5):
        found = distance_bounds(detectors, observables, gf2.weights(detectors) < 4, 60)
        if not expected:
            assert found is None
            continue
        assert found[0] == len(expected[0]) and found[1] in expected
        assert lightest_errors(detectors, observables, found[0], 10**6, 60) == (expected, True)


@pytest.mark.parametrize("route", ["as if large"], indirect=True)
def test_each_relaxation_proves_no_more_than_is_true_with_no_witness_to_cap_it(route, monkeypatch):
    """A bound that is too high would hide behind a lucky witness, so there are no guesses here."""
    monkeypatch.setattr(bounds, "_RANDOM_SHARE", 0)
    gains, skipped = set(), 0
    for detectors, observables, expected in models(hooked, 12) + models(repeated, 5) + models(two_bases, 5):
        everything = list(range(observables.shape[1]))
        sector = sectors(detectors, observables, np.ones(detectors.shape[0], bool))[0][0]
        for each in relaxations(Relaxation(detectors, observables), sector, everything) if expected else ():
            search = bounds._BoundSearch(detectors, observables, math.inf)
            for _ in search.rule_out_weights(each, everything):
                if search.lowers.min() >= search.upper:
                    break
            own = len(brute_force(each.detectors, each.observables)[0])
            assert search.lowers.min() == min(len(expected[0]), own + 2 if own > 1 else 2)
            gains.add(search.lowers.min() - own)
            skipped += bool(each.generators)
    assert gains == {0, 1, 2} and skipped


def test_no_relaxation_has_a_greater_distance_and_lifts_are_all_the_errors():
    outcomes = defaultdict(int)
    for kind in repeated, two_bases:
        for detectors, observables, _ in models(kind, 5):
            model = Relaxation(detectors, observables)
            for sector, members in sectors(detectors, observables, np.ones(detectors.shape[0], bool)):
                expected = brute_force(detectors, gf2.take_columns(observables, members))
                for each in relaxations(model, sector, members) if expected else ():
                    errors = brute_force(each.detectors, each.observables)
                    lifts = sorted(
                        list(lift) for error in errors for lift in filter(None, each.lifts(tuple(error), 0, math.inf))
                    )
                    tight = len(errors[0]) == len(expected[0])
                    assert len(errors[0]) <= len(expected[0]) and lifts == (expected if tight else [])
                    if each.detectors.shape[1] < detectors.shape[1]:
                        outcomes["sector" if each.parent is model else "fold", tight] += 1
    assert outcomes["sector", True] and outcomes["fold", True] and outcomes["fold", False]


def test_a_fold_finds_the_checks_whatever_their_order():
    for detectors, observables, _ in models(repeated, 5):
        folded, flips = next(folds(detectors, observables))
        edges = gf2.weights(detectors) == 2
        assert folded.shape[1] == 9 and not folded[edges].nnz and not flips[edges].nnz


def test_symmetry_leaves_fewer_starts_and_loses_no_error():
    widened = reduced = 0
    for detectors, observables, expected in models(cyclic, 16):
        if expected and len(expected[0]) > 2:
            symmetry = Symmetry(detectors, observables, find_generators(detectors, math.inf))
            assert len(brute_force(detectors, symmetry.observables)[0]) == len(expected[0])
            search = ExhaustiveSearch(detectors, observables)
            search.steps = 10**9
            assert sorted(map(list, filter(None, search.errors(len(expected[0]), math.inf)))) == expected
            reduced += search.symmetry is not None and search.symmetry.num_starts <= 2
            widened += symmetry.observables.shape[1] > 1
    assert reduced > 5 and widened > 2


def test_colours_that_refinement_cannot_tell_apart_are_not_taken_for_symmetry():
    rings = [
        [start + step, start + (step + 1) % size] for start, size in [(0, 3), (3, 3), (6, 6)] for step in range(size)
    ]
    detectors = gf2.from_rows(rings, 12)
    orbits = Symmetry(detectors, gf2.from_rows([[0]] * 12, 1), find_generators(detectors, math.inf)).orbits
    assert len(set(orbits[:6])) == len(set(orbits[6:])) == 1 and orbits[0] != orbits[6]


@pytest.mark.parametrize("kind", KINDS)
def test_kernels_agree_compiled_and_not(kind, monkeypatch):
    for detectors, observables, expected in models(kind, 5)[:2]:
        results = []
        for steps in math.inf, 0:
            monkeypatch.setattr(compiled, "_steps_left", steps)
            search, guess = ExhaustiveSearch(detectors, observables), RandomSearch(detectors, observables).attempt()
            results.append((list(search.errors(len(expected[0]) if expected else 3, math.inf)), search.steps, guess))
        chosen = gf2.from_rows([guess], detectors.shape[0])
        assert results[0] == results[1] and sorted(map(list, filter(None, results[0][0]))) == expected
        assert not gf2.product(chosen, detectors).nnz and bool(gf2.product(chosen, observables).nnz) == bool(expected)


def test_a_list_says_when_it_is_cut_short(route):
    detectors, observables, expected = next(each for each in models(repeated, 8) if len(each[2]) > 1)
    weight, count = len(expected[0]), len(expected)
    assert lightest_errors(detectors, observables, weight, count, 60) == (expected, True)
    errors, complete = lightest_errors(detectors, observables, weight, count - 1, 60)
    assert len(errors) == count - 1 and all(error in expected for error in errors) and not complete
    assert lightest_errors(detectors, observables, weight - 1, count, 60) == ([], True)
    assert lightest_errors(detectors, observables, weight, count, -1) == ([], False)
    with pytest.raises(FtmapsError, match=f"the distance is not {weight + 1}"):
        lightest_errors(detectors, observables, weight + 1, 10**6, 60)


@pytest.mark.parametrize("kind", [hooked, two_bases])
def test_bounds_hold_whenever_time_runs_out(kind, route, monkeypatch):
    detectors, observables, expected = max(models(kind, 5), key=lambda each: len(each[2] and each[2][0]))
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)
    for ticks in 0, 2, 8, 32, 128:
        lower, witness = distance_bounds(detectors, observables, np.ones(detectors.shape[0], bool), ticks)
        errors, complete = lightest_errors(detectors, observables, len(expected[0]), 10**6, ticks)
        assert lower <= len(expected[0]) <= len(witness) and (errors == expected or not complete)


def test_with_nowhere_to_keep_a_cache_kernels_compile_and_say_so():
    # Numba finds no folder for a function that has no file, as for one in a read-only install with no home.
    with pytest.warns(FtmapsWarning, match="NUMBA_CACHE_DIR"):
        assert run_compiled(eval("lambda word: word + 1"), 2) == 3
