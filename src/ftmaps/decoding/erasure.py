"""Matching whose weights follow each shot's heralds.

A herald that fires makes the edges of its channel likely, and so cheap. We take the heralds out of the syndrome, set
those weights for the shot, and match the rest with Fusion Blossom. Where erasure is the only noise, every correction
inside the erased edges is equally likely, so peeling a spanning forest gives a best one in linear time.
"""

import math
from itertools import combinations
from typing import Any

import numpy as np
import sinter
import stim
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import Span
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.graphs import adjacency, components
from ftmaps.complexes.mechanisms import Mechanisms, find_mechanisms
from ftmaps.complexes.noise import odd_probabilities
from ftmaps.decoding.decomposition import decompose, outer_detectors
from ftmaps.decoding.dems import complex_from_dem
from ftmaps.decoding.heralds import heralds_by_shape
from ftmaps.support.errors import FtmapsError, import_extra, warn

# A detector with this tag asks for the graph of earlier releases, to go on with shots that they stored.
EARLIER_EDGES = "earlier-edges"
_RAREST = 1e-13  # An edge that only an erasure can flip weighs as much as this, until it is erased.
_STEPS = 200  # Integer weights for each unit of log-likelihood.
_MANY = 8  # A boundary can look like a herald. So many, and a quarter of all detectors, are no boundary.
_SHOTS_AT_ONCE = 256  # Their events are unpacked to a byte each, so this bounds the memory.
_MOST_PAIRED = 16  # The cases of two erased qubits. Sums of two are tried as parts up to here.
_NEARLY_EVEN = 1e-6  # Of 1 - 2q, for the chance q that an erased edge has flipped.


class ErasureMatcher(sinter.CompiledDecoder):
    """Heralds are the detectors tagged `herald`. With `may_guess` and no tag, they are those of a herald's shape.

    Given its herald, a channel's cases exclude one another. Matching can only take each edge to flip on its own, at
    its share of those cases. `misfit` is the most that this changes one channel's distribution, in total variation.
    """

    def __init__(self, dem: stim.DetectorErrorModel, may_guess: bool = False) -> None:
        self.library = import_extra("fusion_blossom", "decoders")
        self.num_detectors = dem.num_detectors
        complex_, noise = complex_from_dem(dem)
        mechanisms = find_mechanisms(complex_, noise)
        self.heralds = sure = np.array(noise.heralds, int)
        if may_guess and not sure.size:
            likely, sure = heralds_by_shape(mechanisms)
            is_many = len(likely) >= max(_MANY, self.num_detectors / 4)
            self.heralds = sure = likely if is_many else sure
            if sure.size:
                warn(f"no detector is tagged as a herald, so erasure-matching guessed {sure.size} from their errors")
        parts, rates, given, self.misfit = _parts(mechanisms, self.heralds)
        self.has_inferred_parts = _has_inferred_parts(mechanisms, self.heralds, parts, given.tocoo())
        pieces, self.edges = _as_edges(
            parts, rates + given.sum(axis=0), self.num_detectors, by_basis=f"[{EARLIER_EDGES}]" not in str(dem)
        )
        entries, shares = pieces.tocoo(), given.tocoo()
        # A part that is several edges flips all of them or none.
        counts = gf2.weights(pieces)[shares.col]
        apart = 1 - shares.data**counts - (1 - shares.data) ** counts
        self.misfit = max(self.misfit, float(apart[counts > 1].max(initial=0)))
        # No edge stands for a part that flips only observables. It is predicted where it is likelier than not.
        unseen = gf2.unit_rows(np.where(gf2.weights(pieces) == 0, np.arange(parts.shape[0]), -1), parts.shape[0])
        self.unseen_flips = gf2.product(gf2.mod2(given > 0.5 + 1e-9), unseen, parts[:, self.num_detectors :])
        self.rates = odd_probabilities(rates[entries.row], entries.col, pieces.shape[1])
        # Independent flips add up in the logarithm of 1 - 2q. One that is likelier than not is applied first.
        self.assumed = gf2.product(gf2.mod2(given > 0.5 + 1e-9), pieces)
        given.data = np.log(np.maximum(abs(1 - 2 * given.data), _RAREST))
        self.evidence = given @ pieces
        self.ends = outer_detectors(self.edges[:, : self.num_detectors], np.arange(self.edges.shape[0]))
        # Where only erasures flip anything, any correction within them is as good as the lightest.
        is_pure = not self.rates.any() and bool((given.data <= np.log(_NEARLY_EVEN)).all())
        self.peeler = Peeler(*self.ends, self.edges[:, self.num_detectors :]) if is_pure else None
        self.solver: Any = None if is_pure else self._solver()

    def _solver(self) -> Any:
        """Edge i of the graph is row i of `edges`. One parallel to an earlier one goes by a vertex of its own."""
        first, last = self.ends
        seen, edges, links, virtual, size = set(), [], [], [], self.num_detectors
        for a, b, weight in zip(first.tolist(), last.tolist(), _weights(self.rates).tolist(), strict=True):
            if a == b:
                virtual.append(b := size)
            elif (a, b) in seen:
                links.append((size, b, 0))
                b = size
            size += b == size
            seen.add((a, b))
            edges.append((a, b, weight))
        return self.library.SolverSerial(self.library.SolverInitializer(size, edges + links, virtual))

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        shots = bit_packed_detection_event_data
        parts = [
            self._decode(shots[start : start + _SHOTS_AT_ONCE]) for start in range(0, len(shots) or 1, _SHOTS_AT_ONCE)
        ]
        return np.packbits(np.vstack(parts), axis=1, bitorder="little")

    def _decode(self, packed: Array) -> Array:
        events = np.unpackbits(packed, axis=1, count=self.num_detectors, bitorder="little")
        fired = sparse.csr_array(events[:, self.heralds])
        events[:, self.heralds] = 0
        unseen = gf2.product(fired, self.unseen_flips).toarray()
        if self.peeler:
            return np.asarray(self.peeler.predictions(sparse.csr_array(fired @ self.evidence), events) ^ unseen)
        assumed = gf2.product(fired, self.assumed, self.edges).toarray()
        defects = gf2.to_rows(sparse.csr_array(events ^ assumed[:, : self.num_detectors]))
        changed = sparse.csr_array(fired @ self.evidence)
        weights = _weights((1 - np.exp(changed.data) * (1 - 2 * self.rates[changed.indices])) / 2).tolist()
        indices, bounds, count, solutions = changed.indices.tolist(), changed.indptr.tolist(), self.edges.shape[0], []
        for lit, start, end in zip(defects, bounds, bounds[1:], strict=False):
            if lit:
                changes = list(zip(indices[start:end], weights[start:end], strict=True))
                self.solver.solve(self.library.SyndromePattern(defect_vertices=lit, dynamic_weights=changes))
                solutions.append([edge for edge in self.solver.subgraph() if edge < count])
                self.solver.clear()
            else:
                solutions.append([])
        flips = gf2.product(gf2.from_rows(solutions, count), self.edges[:, self.num_detectors :]).toarray()
        return np.asarray(flips ^ assumed[:, self.num_detectors :] ^ unseen)


def _weights(rates: Array) -> Array:
    rates = np.clip(rates, _RAREST, 0.5)
    return np.asarray(2 * np.round(_STEPS / 2 * np.log((1 - rates) / rates)).astype(int))  # They must be even.


def _parts(mechanisms: Mechanisms, heralds: Array) -> tuple[Matrix, Array, Matrix, float]:
    """What can flip apart from the heralds: symptoms, their own rates, their rates given each herald; the misfit."""
    symptoms = gf2.join(mechanisms.detectors, mechanisms.observables)
    kept = np.where(np.isin(np.arange(symptoms.shape[1]), heralds), -1, np.arange(symptoms.shape[1]))
    rests, users = gf2.product(symptoms, gf2.unit_rows(kept, len(kept))), gf2.transpose(mechanisms.detectors)[heralds]
    plain = np.setdiff1d(np.arange(len(mechanisms)), users.indices).tolist()
    rows, chances = list(map(frozenset, gf2.to_rows(rests))), mechanisms.probabilities
    is_shared = np.bincount(users.indices, minlength=len(mechanisms)) > 1
    parts, owners, given, misfit = [rows[row] for row in plain], list[int](), list[float](), 0.0
    for number, cases in enumerate(gf2.to_rows(users)):
        shares = (chances[cases] / chances[cases].sum()).tolist()
        basis, rates, error = _independent_parts([rows[case] for case in cases], shares, mechanisms.detectors.shape[1])
        parts += basis
        owners += [number] * len(basis)
        given += rates
        # Cases that two heralds announce are counted twice, which leaves only an even chance as it was.
        twice = max((abs(rate - 0.5) for rate in rates), default=0) if is_shared[cases].any() else 0
        misfit = max(misfit, error, twice)
    columns = np.arange(len(plain), len(parts))
    matrix = sparse.csr_array(
        (np.array(given, float), (np.array(owners, int), columns)), shape=(len(heralds), len(parts))
    )
    own_rates = np.append(chances[plain], np.zeros(len(given)))
    return gf2.from_rows(parts, symptoms.shape[1]), own_rates, matrix, misfit


def _has_inferred_parts(mechanisms: Mechanisms, heralds: Array, parts: Matrix, given: Any) -> bool:
    """Whether some part of a herald is only the sum of two of its cases."""
    keys = gf2.random_keys(parts.shape[1])
    cases = gf2.fingerprints(gf2.join(mechanisms.detectors, mechanisms.observables), keys)
    heralded = gf2.add(parts[given.col], gf2.unit_rows(heralds[given.row], parts.shape[1]))
    return not np.isin(gf2.fingerprints(heralded, keys)[:, 0], cases[:, 0]).all()


def _independent_parts(
    cases: list[frozenset[int]], shares: list[float], num_detectors: int
) -> tuple[list[frozenset[int]], list[float], float]:
    """The lightest symptoms that the cases are sums of, the chance of each, and the error of taking those apart.

    A channel that applies X or Y has the parts X, which is certain, and Z, although Z is none of its cases.
    """
    sums = [first ^ second for first, second in combinations(cases, 2)] if len(cases) <= _MOST_PAIRED else []
    span, basis = Span(), list[frozenset[int]]()
    for symptom in sorted([*cases, *sums], key=lambda each: sum(index < num_detectors for index in each)):
        if span.add(symptom, [len(basis)]) is None:
            basis.append(symptom)
    terms = [span.reduce(case)[1] for case in cases]
    rates = [
        min(sum(share for own, share in zip(terms, shares, strict=True) if part in own), 1)
        for part in range(len(basis))
    ]
    apart = (math.prod(rate if part in own else 1 - rate for part, rate in enumerate(rates)) for own in terms)
    return basis, rates, 1 - sum(map(min, apart, shares))


def _as_edges(parts: Matrix, rates: Array, num_detectors: int, by_basis: bool) -> tuple[Matrix, Matrix]:
    """Each part as a sum of edges, and what each edge flips."""
    seen = gf2.weights(parts[:, :num_detectors]) > 0
    classes, firsts = gf2.group_keys(gf2.fingerprints(parts) * seen[:, None].astype(np.uint64))
    distinct = parts[firsts]
    likelihood = np.clip(np.bincount(classes + 1, rates, len(firsts) + 1)[1:], _RAREST, 0.5)
    compound = np.zeros(len(firsts), bool)
    split = decompose(
        Mechanisms(distinct[:, :num_detectors], distinct[:, num_detectors:], likelihood, firsts, compound, True),
        by_basis,
    )
    if isinstance(split, int):
        raise FtmapsError("erasure-matching needs a model whose errors, apart from their heralds, split into edges")
    invented = [[*ends, *(num_detectors + each for each in flips)] for ends, flips in split.invented]
    used = np.unique(split.pieces.indices)
    edges = gf2.stack(distinct, gf2.from_rows(invented, parts.shape[1]))[used]
    return gf2.product(gf2.unit_rows(classes, len(firsts)), gf2.take_columns(split.pieces, used)), edges


class Peeler:
    """Edge i joins the detectors `first[i]` and `last[i]`, or the boundary if they are one, and flips `flips[i]`."""

    def __init__(self, first: Array, last: Array, flips: Matrix) -> None:
        used, ends = np.unique(np.append(first, last), return_inverse=True)
        self.used, self.size, self.num_observables = used, len(used) + 1, flips.shape[1]
        self.first, self.last = ends[: len(first)] + 1, np.where(first == last, 0, ends[len(first) :] + 1)
        self.flips = np.packbits(flips.toarray(), axis=1)

    def predictions(self, erased: Matrix, events: Array) -> Array:
        """The forests of all shots are one graph. Each node learns what the path to its root flips."""
        shots, edges = np.repeat(np.arange(len(events)), np.diff(erased.indptr)), erased.indices
        tails, heads, top = (
            shots * self.size + self.first[edges],
            shots * self.size + self.last[edges],
            len(events) * self.size,
        )
        parts = components(tails, heads, top)
        roots = np.unique(parts, return_index=True)[1]  # The boundary, where a part has it.
        whole = adjacency(np.append(tails, np.full(len(roots), top)), np.append(heads, roots), top + 1)
        parents = breadth_first_order(whole, top, directed=False)[1]
        parents[top] = top
        labels = np.zeros((top + 1, self.flips.shape[1]), np.uint8)
        for children, others in (tails, heads), (heads, tails):
            in_tree = parents[children] == others
            labels[children[in_tree]] = self.flips[edges[in_tree]]
        climbing = np.flatnonzero(parents != top)
        while len(climbing):
            labels[climbing] ^= labels[parents[climbing]]
            parents[climbing] = parents[parents[climbing]]
            climbing = climbing[parents[climbing] != top]
        lit = labels[:top].reshape(len(events), self.size, labels.shape[1])[:, 1:] * events[:, self.used, None]
        return np.unpackbits(np.bitwise_xor.reduce(lit, axis=1), axis=1, count=self.num_observables)
