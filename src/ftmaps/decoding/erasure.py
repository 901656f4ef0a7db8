"""Matching whose weights follow each shot's heralds, by Fusion Blossom."""

import re
from typing import Any

import numpy as np
import sinter
import stim
from scipy import sparse

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import Span
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.complexes.noise import odd_probabilities
from ftmaps.decoding.decomposition import decompose, edge_ends
from ftmaps.decoding.dems import complex_from_dem
from ftmaps.decoding.heralds import heralds_by_shape
from ftmaps.decoding.mechanisms import Mechanisms, find_mechanisms
from ftmaps.decoding.peeling import Peeler
from ftmaps.support.errors import FtmapsError, import_extra

_RAREST = 1e-13  # An edge that only an erasure can flip weighs as much as this, until it is erased.
_STEPS = 200  # Integer weights for each unit of log-likelihood.
_MANY = 8  # A boundary can look like a herald. So many, and a quarter of all detectors, are no boundary.
_SHOTS_AT_ONCE = 256
_NEARLY_EVEN = 1e-6  # Of 1 - 2q, for the chance q that an erased edge has flipped.


class ErasureMatcher(sinter.CompiledDecoder):
    """Heralds are the detectors tagged `herald`, or else those that have a herald's shape."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.library = import_extra("fusion_blossom", "decoders")
        self.num_detectors = dem.num_detectors
        mechanisms = find_mechanisms(*complex_from_dem(dem))
        self.heralds = sure = np.unique(
            np.array(re.findall(r"(?m)^detector\[herald\].* D(\d+)", str(dem.flattened())), int)
        )
        if not sure.size:
            self.heralds, sure = heralds_by_shape(mechanisms)
            sure = self.heralds if len(self.heralds) >= max(_MANY, self.num_detectors / 4) else sure
        parts, rates, given = _parts(mechanisms, self.heralds, np.isin(self.heralds, sure))
        pieces, self.edges = _as_edges(parts, rates + given.sum(axis=0), self.num_detectors)
        entries = pieces.tocoo()
        self.rates = odd_probabilities(rates[entries.row], entries.col, pieces.shape[1])
        # Independent flips add up in the logarithm of 1 - 2q. One that is likelier than not is applied first.
        self.assumed = gf2.product(gf2.mod2(given > 0.5 + 1e-9), pieces)
        given.data = np.log(np.maximum(abs(1 - 2 * given.data), _RAREST))
        self.evidence = given @ pieces
        self.ends = edge_ends(self.edges[:, : self.num_detectors], np.arange(self.edges.shape[0]))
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
        if self.peeler:
            return self.peeler.predictions(sparse.csr_array(fired @ self.evidence), events)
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
        return np.asarray(flips ^ assumed[:, self.num_detectors :])


def _weights(rates: Array) -> Array:
    rates = np.clip(rates, _RAREST, 0.5)
    return np.asarray(2 * np.round(_STEPS / 2 * np.log((1 - rates) / rates)).astype(int))  # They must be even.


def _parts(mechanisms: Mechanisms, heralds: Array, sure: Array) -> tuple[Matrix, Array, Matrix]:
    """What can flip apart from the heralds: symptoms, their own rates, and their rates given each herald."""
    symptoms = gf2.join(mechanisms.detectors, mechanisms.observables)
    kept = np.where(np.isin(np.arange(symptoms.shape[1]), heralds), -1, np.arange(symptoms.shape[1]))
    rests, users = gf2.product(symptoms, gf2.unit_rows(kept, len(kept))), gf2.transpose(mechanisms.detectors)[heralds]
    plain = np.setdiff1d(np.arange(len(mechanisms)), users.indices).tolist()
    rows, chances, lengths = gf2.to_rows(rests), mechanisms.probabilities, gf2.weights(mechanisms.detectors).tolist()
    rates, owners = chances[plain].tolist(), []
    given: list[float] = []
    parts = [rows[row] for row in plain]
    for number, cases in enumerate(gf2.to_rows(users)):
        # A Y is the sum of its X and its Z, whose edges it makes likely.
        span, total = Span(), chances[cases].sum()
        shares: dict[int, float] = {}
        for case in sorted(cases, key=lambda case: lengths[case]):
            terms = span.add(rows[case], [case])
            for term in {case} if terms is None else terms - {case}:
                shares[term] = shares.get(term, 0.0) + chances[case] / total
        parts += [rows[case] for case in shares]
        owners += [number] * len(shares)
        given += shares.values()
        # Two errors at a boundary that only looks like a herald can cancel on it.
        rates += [0.0 if sure[number] else total * total * share * (1 - share) for share in shares.values()]
    columns = np.arange(len(plain), len(parts))
    matrix = sparse.csr_array(
        (np.array(given, float), (np.array(owners, int), columns)), shape=(len(heralds), len(parts))
    )
    return gf2.from_rows(parts, symptoms.shape[1]), np.array(rates), matrix


def _as_edges(parts: Matrix, rates: Array, num_detectors: int) -> tuple[Matrix, Matrix]:
    """Each part as a sum of edges, and what each edge flips."""
    seen = gf2.weights(parts[:, :num_detectors]) > 0
    classes, firsts = gf2.group_keys(gf2.fingerprints(parts) * seen[:, None].astype(np.uint64))
    distinct = parts[firsts]
    likelihood = np.clip(np.bincount(classes + 1, rates, len(firsts) + 1)[1:], _RAREST, 0.5)
    compound = np.zeros(len(firsts), bool)
    split = decompose(
        Mechanisms(distinct[:, :num_detectors], distinct[:, num_detectors:], likelihood, firsts, compound, True)
    )
    if isinstance(split, int):
        raise FtmapsError("erasure-matching needs a model whose errors, apart from their heralds, split into edges")
    invented = [[*ends, *(num_detectors + each for each in flips)] for ends, flips in split.invented]
    used = np.unique(split.pieces.indices)
    edges = gf2.stack(distinct, gf2.from_rows(invented, parts.shape[1]))[used]
    return gf2.product(gf2.unit_rows(classes, len(firsts)), gf2.take_columns(split.pieces, used)), edges
