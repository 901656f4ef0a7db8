"""Searches for light logical errors among any faults: one exhaustive, one random.

Effort is counted in steps of the kernels and never in seconds, so a search that ends finds the same on any machine.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.distances import kernels
from ftmaps.distances.compiled import runner
from ftmaps.distances.symmetry import Symmetry, find_generators, orbit
from ftmaps.support.process import check_time, usable_cores

Error = tuple[int, ...]  # Faults, in increasing order.

_DENSE_BITS = 2**29  # The exhaustive search holds faults x detectors bits, and detectors x detectors.
_FIRST_SLICE, _LAST_SLICE = 2**10, 2**21  # Steps of a lane between looks at the clock. The last takes about 10 ms.
_PLAIN_STEPS = 2**18  # A search that is longer repays the look for symmetry, and threads.
_LANES = 8  # Fixed, so that the number of cores does not change what is found first.
_FOUND_AT_ONCE = 64  # Errors that a lane may find before it hands them to Python.
# The most faults and steps of a direct search. Compiled, it then takes a tenth of the time that the relaxations do.
_DIRECT = 2048, 2**18
_DIRECT_WITH_EDGES = (
    512,
    2**14,
)  # Graphs tend to settle a model with many edges, as fast as Python does this.
_MANY_EDGES = 1 / 8  # About a third of a surface code circuit's faults are edges, and a fiftieth of a qLDPC circuit's.
_MOST_SUMS = 2**26  # A filter of these takes 64 MB, and under a second to fill.
_STEPS_FOR_A_SUM = 2  # What it costs to mark one, which is mostly a miss of the processor's cache.
_MOST_RANDOM_DETECTORS = 8192  # One elimination then takes up to a second.
_PAIRED = 256  # Pairs among this many faults cost about as much as the elimination of a small model.


def _owners(matrix: Matrix) -> Array:
    """The row of each entry."""
    return np.repeat(np.arange(matrix.shape[0]), gf2.weights(matrix))


def _packed(rows: Array, columns: Array, shape: tuple[int, int]) -> Array:
    """The matrix with the given entries, its rows as 64-bit words."""
    words = np.zeros((shape[0], shape[1] // 64 + 1), np.int64)
    np.bitwise_or.at(words, (rows, columns >> 6), np.int64(1) << (columns & 63))
    return words


@cache
def _detector_keys(bits: int) -> Array:
    return gf2.random_keys(2**bits)[:, 0].astype(np.int64)


class ExhaustiveSearch:
    """Grows errors one fault at a time, each time with a fault that flips the first lit detector.

    A lightest logical error can be grown so from any of its faults, as no part of it is undetected.
    """

    @staticmethod
    def fits(detectors: Matrix) -> bool:
        """Whether a model is small enough for this search."""
        return bool(max(detectors.shape) * detectors.shape[1] <= _DENSE_BITS)

    def __init__(self, detectors: Matrix, observables: Matrix) -> None:
        self.detectors, self.observables = detectors, observables
        self.steps = 0
        self.symmetry: Symmetry | None = None
        self.sought_symmetry = False
        count, size = detectors.shape
        # Detectors are renumbered with the rarest first, which makes for the fewest branches, and faults by key.
        degrees = np.bincount(detectors.indices, minlength=size)
        columns = np.argsort(np.argsort(degrees, kind="stable"))[detectors.indices]
        owners, keys = _owners(detectors), np.zeros(count, np.int64)
        np.bitwise_xor.at(keys, owners, _detector_keys(size.bit_length())[columns])
        self.faults = np.argsort(keys, kind="stable")
        self.keys, self.places = keys[self.faults], np.argsort(self.faults)
        rows = self.places[owners]
        self.syndromes = _packed(rows, columns, detectors.shape)
        self.flipping = rows[np.argsort(columns * count + rows)]
        self.offsets = np.append(0, np.cumsum(np.sort(degrees)))
        self.neighbours = np.zeros((size, self.syndromes.shape[1]), np.int64)
        if (used := np.flatnonzero(np.diff(self.offsets))).size:
            for word, syndromes in enumerate(self.syndromes.T):
                self.neighbours[used, word] = np.bitwise_or.reduceat(syndromes[self.flipping], self.offsets[used])
        self.most_flips = int(gf2.weights(detectors).max(initial=0))
        self.blooms, self.bloom_offsets = np.zeros(0, np.int64), np.zeros(1, np.int64)
        self._add_filter()
        self._add_filter()
        self._choose_starts(observables, np.arange(count))

    def errors(self, weight: int, deadline: float, *, lightest: bool = True) -> Iterator[Error | None]:
        """Each logical error of this weight, once, provided that none is lighter. Raises `TimeoutError`.

        If they are not the `lightest`, those of which a part is undetected are left out.
        None comes between slices of the work, so that the caller may do something else, or stop.
        """
        seen: set[Error] = set()
        mapped: set[Error] = set()
        # Most searches end within the first, short run. The others start again, with symmetry and threads.
        for lanes in 1, _LANES:
            if self.steps > _PLAIN_STEPS and weight > 2:
                self._seek_symmetry(deadline)
            stop = self.steps + _PLAIN_STEPS if lanes == 1 else math.inf
            for found, finished in self._slices(weight, lightest, lanes, deadline):
                for error in found:
                    for image in orbit(error, self.symmetry.generators, mapped) if self.symmetry else [error]:
                        check_time(deadline)
                        if image not in seen and (self.symmetry is None or self.symmetry.is_logical(image)):
                            seen.add(image)
                            yield image
                if finished:
                    return
                yield None
                if self.steps > stop:
                    break

    def _slices(self, weight: int, lightest: bool, lanes: int, deadline: float) -> Iterator[tuple[list[Error], bool]]:
        """What each slice of the search finds, and whether it was the last. Lanes go in step, each on its subtrees."""
        stacks = np.zeros((lanes, weight + 16, 4), np.int64)  # The padding keeps lanes off each other's cache lines.
        stacks[:, 0, kernels.CURSOR], stacks[:, 0, kernels.PIVOT] = self.offsets[-1], len(self.offsets) - 1
        states = np.zeros((lanes, weight + 16, self.symptoms.shape[1]), np.int64)
        found = np.zeros((lanes, _FOUND_AT_ONCE, weight), np.int64)
        depths, steps = dict.fromkeys(range(lanes), 0), _FIRST_SLICE
        while depths:
            check_time(deadline)
            terms = len(self.bloom_offsets) - 1
            sums = math.comb(len(self.keys), terms)
            if terms <= min(3, weight // 2) and sums <= _MOST_SUMS and sums * _STEPS_FOR_A_SUM < self.steps:
                self._add_filter()
            cluster_search = runner(kernels.cluster_search, steps * len(depths))
            model = self.symptoms, self.keys, self.ranks, *self.options, self.neighbours
            bounds = self.blooms, self.bloom_offsets, self.most_flips, weight, lightest
            jobs = [
                (*model, *bounds, lane, lanes, steps, depth, stacks[lane], states[lane], found[lane])
                for lane, depth in depths.items()
            ]
            # The short slices come first, so that compiling happens in this thread, where Ctrl-C reaches it.
            if len(jobs) > 1 and steps > _PLAIN_STEPS:
                with ThreadPoolExecutor(min(len(jobs), usable_cores())) as pool:
                    results = [future.result() for future in [pool.submit(cluster_search, *job) for job in jobs]]
            else:
                results = [cluster_search(*job) for job in jobs]
            errors: list[Error] = []
            for lane, (depth, count, left) in zip(list(depths), results, strict=True):
                self.steps += steps - left
                errors += map(tuple, np.sort(self.faults[found[lane, :count]]).tolist())
                depths[lane] = depth
            depths = {lane: depth for lane, depth in depths.items() if depth >= 0}
            if not errors:
                steps = min(2 * steps, _LAST_SLICE)
            yield errors, not depths

    def _add_filter(self) -> None:
        """A Bloom filter of the syndromes that one more fault can clear. It never misses one."""
        terms = len(self.bloom_offsets) - 1
        sums = math.comb(len(self.keys), terms)
        # Single faults get a word each, as their filter is read most. Larger ones get 8 to 16 bits, to stay in cache.
        bloom = np.zeros(2 ** (sums if terms < 2 else sums // 8).bit_length(), np.int64)
        runner(kernels.mark_sums, sums * _STEPS_FOR_A_SUM)(self.keys, terms, bloom)
        self.blooms = np.append(self.blooms, bloom)
        self.bloom_offsets = np.append(self.bloom_offsets, len(self.blooms))

    def _choose_starts(self, observables: Matrix, orbits: Array) -> None:
        """One start for each orbit that flips an observable. No error is grown with the orbits of earlier starts."""
        flips = _packed(self.places[_owners(observables)], observables.indices, observables.shape)
        self.symptoms = np.hstack([self.syndromes, flips])
        odd = np.flatnonzero(gf2.weights(observables))
        starts = odd[np.unique(orbits[odd], return_index=True)[1]]
        # Heavy faults make the most branches, so they are the first to go.
        starts = starts[np.argsort(-gf2.weights(self.detectors)[starts], kind="stable")]
        ranks = np.full(len(orbits), len(starts))
        ranks[orbits[starts]] = np.arange(len(starts))
        self.ranks = ranks[orbits[self.faults]]
        flipping = np.append(self.flipping, self.places[starts])
        self.options = np.append(self.offsets, len(flipping)), flipping

    def _seek_symmetry(self, deadline: float) -> None:
        if not self.sought_symmetry:
            self.sought_symmetry = True
            if generators := find_generators(self.detectors, deadline):
                symmetry = Symmetry(self.detectors, self.observables, generators)
                if symmetry.num_starts < np.count_nonzero(gf2.weights(self.observables)):
                    self.symmetry = symmetry
                    self._choose_starts(symmetry.observables, symmetry.orbits)


class RandomSearch:
    """Tries random information sets. Faults that flip few detectors are favoured, as light errors are made of them."""

    @staticmethod
    def fits(detectors: Matrix) -> bool:
        """Whether a model is small enough for this search."""
        return bool(detectors.shape[1] <= _MOST_RANDOM_DETECTORS)

    def __init__(self, detectors: Matrix, observables: Matrix) -> None:
        count, self.size = detectors.shape
        self.rng = np.random.default_rng(0)
        self.weights = gf2.weights(detectors)
        flips = _packed(_owners(observables), observables.indices, observables.shape)
        self.model = detectors.indptr.astype(np.int64), detectors.indices.astype(np.int64), flips
        self.width = self.size // 64 + 1 + flips.shape[1]
        self.cost = (detectors.nnz + min(count, _PAIRED) ** 2 // 4) * self.width + self.size**2  # In steps, for one.

    def attempt(self) -> Error:
        """The lightest logical error that one information set shows. It is empty if the model has none."""
        order = np.argsort(self.weights * self.rng.random() ** 2 + 3 * self.rng.random(len(self.weights)))
        return self.eliminate(order)[1]

    def eliminate(self, order: Array) -> tuple[Array, Error]:
        """The `basis` and the error that `kernels.lightest_cycle` makes of the faults in this order."""
        basis, cycles = np.zeros((self.size, self.width), np.int64), np.zeros((_PAIRED + 2, self.width + 1), np.int64)
        error = np.zeros(self.size + 2, np.int64)
        weight = runner(kernels.lightest_cycle, self.cost)(order, *self.model, basis, cycles, error)
        return basis, tuple(sorted(error[:weight].tolist()))


def direct_search(detectors: Matrix, observables: Matrix, deadline: float) -> Iterator[tuple[int, Error | None]]:
    """A brief search of a small model as it is, which costs less than to look for its structure.

    Yields a weight with None once all lighter errors are ruled out, and then with each of its errors. The weight after
    the distance comes too, if the effort lasts, which says that the list is complete.
    """
    edges = np.count_nonzero(gf2.weights(detectors) <= 2)
    most_faults, most_steps = _DIRECT_WITH_EDGES if edges > _MANY_EDGES * detectors.shape[0] else _DIRECT
    if detectors.shape[0] > most_faults or not ExhaustiveSearch.fits(detectors):
        return
    search, any_found = ExhaustiveSearch(detectors, observables), False
    for weight in range(1, detectors.shape[0] + 1):
        for error in search.errors(weight, deadline):
            if error:
                any_found = True
                yield weight, error
            elif search.steps > most_steps:
                return
        yield weight + 1, None
        if any_found or search.steps > most_steps:
            return
