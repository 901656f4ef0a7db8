"""Check that a map is fault tolerant, from its matrices alone."""

from dataclasses import dataclass, fields

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.elimination import express, independent_rows, rank
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.maps import ChainMap, Equivalence
from ftmaps.support.errors import FtmapsError

EXHAUSTIVE_RANK = 22  # Independent parities. A table of 2^22 syndromes takes seconds to fill.


@dataclass(frozen=True)
class Finding:
    """Whether a property holds, and why. `holds` is None where nothing was proved either way."""

    holds: bool | None
    reason: str

    def __bool__(self) -> bool:
        return self.holds is True


@dataclass(frozen=True, repr=False)
class Verification:
    """The properties that make a map fault tolerant. It is true only if all of them were proved."""

    weak_chain_map: Finding
    quasi_isomorphism: Finding
    distance_preserving: Finding
    decoding_preserving: Finding

    def __bool__(self) -> bool:
        return all(vars(self).values())

    def __repr__(self) -> str:
        words = {True: "yes", False: "NO", None: "not proved"}
        return "\n".join(
            f"{name.replace('_', ' ')}: {words[finding.holds]} ({finding.reason})"
            for name, finding in vars(self).items()
        )


def verify(maps: ChainMap | Equivalence, *, exhaustive: bool = False) -> Verification:
    """Check a map, or both maps of an equivalence.

    The first two properties are decided by linear algebra. Distance and decoding are proved from
    sufficient conditions, which need both maps. With `exhaustive=True` they are decided by going through
    every syndrome, for complexes with at most 22 independent detectors and observables.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> bool(ftmaps.verify(ftmaps.reduce_complex(complex_)))
    True
    """
    if isinstance(maps, ChainMap):
        return _verify_one(maps, exhaustive)
    if not exhaustive and (proof := _prove_pair(maps)):
        return proof
    results = [_verify_one(each, exhaustive) for each in (maps.forward, maps.backward)]
    unmet = "" if exhaustive else f"; {_unmet_condition(maps)}"
    findings = []
    for field in fields(Verification):
        forward, backward = (getattr(result, field.name) for result in results)
        if forward.holds is not False and backward.holds is False:
            forward = Finding(False, f"backward map: {backward.reason}")
        findings.append(Finding(None, forward.reason + unmet) if forward.holds is None else forward)
    return Verification(*findings)


def is_chain_map(map_: ChainMap) -> bool:
    """Whether both squares commute. This is stronger than a fault-tolerant map needs.

    >>> import ftmaps
    >>> complex_ = ftmaps.named_code("bacon-shor:2").complex
    >>> ftmaps.is_chain_map(ftmaps.rule_a(complex_, 0).forward)
    True
    """
    if map_.f2 is None or _syndrome_mismatch(map_):
        return False
    return gf2.equal(gf2.product(map_.source.gauges, map_.f1.T), gf2.product(map_.f2.T, map_.target.gauges))


def _syndrome_mismatch(map_: ChainMap) -> tuple[int, int] | None:
    before = gf2.product(map_.f0, map_.source.detectors)
    return gf2.first_entry(gf2.add(before, gf2.product(map_.target.detectors, map_.f1)))


def _weak_chain_map(map_: ChainMap) -> Finding:
    if clash := _syndrome_mismatch(map_):
        return Finding(False, f"error {clash[1]} and its image disagree on detector {clash[0]}")
    pulled = gf2.product(map_.target.webs, map_.f1)
    if not map_.source.has_implied_gauges:
        if clash := gf2.first_entry(gf2.product(map_.source.gauges, pulled.T)):
            return Finding(False, f"the image of gauge {clash[0]} is not a gauge")
    elif not gf2.equal(pulled, map_.source.webs) and None in express(pulled, map_.source.webs):
        return Finding(False, "the image of an error that nothing sees is not a gauge")
    return Finding(True, "syndromes commute with the map, and gauges go to gauges")


def _heavy_images(map_: ChainMap) -> Array:
    return np.flatnonzero(gf2.weights(gf2.transpose(map_.f1)) > 1)


def _carries_observables(map_: ChainMap) -> bool:
    """Whether an error whose image is a logical error is one itself, or else is detected."""
    pulled = gf2.product(map_.target.observables, map_.f1)
    return gf2.equal(pulled, map_.source.observables) or None not in express(pulled, map_.source.listed_webs)


def _unmet_condition(maps: Equivalence) -> str | None:
    for name, there, back in (("forward", maps.forward, maps.backward), ("backward", maps.backward, maps.forward)):
        source = there.source
        if not _weak_chain_map(there):
            return f"the {name} map is not a weak chain map"
        if (heavy := _heavy_images(there)).size:
            return f"the {name} map sends error {heavy[0]} to several errors"
        if not gf2.equal(gf2.product(source.webs, back.f1, there.f1), source.webs):
            return f"the {name} map and its partner do not undo each other up to gauges"
        if not _carries_observables(there):
            return f"the {name} map does not carry the observables over"
    return None


def _prove_pair(maps: Equivalence) -> Verification | None:
    if _unmet_condition(maps):
        return None
    light = "sufficient conditions: the maps undo each other up to gauges, and neither raises a weight"
    return Verification(
        Finding(True, "syndromes commute with both maps, and gauges go to gauges"),
        Finding(True, "the maps undo each other up to gauges"),
        Finding(True, f"{light} or loses an observable"),
        Finding(True, light),
    )


def _verify_one(map_: ChainMap, exhaustive: bool) -> Verification:
    weak = _weak_chain_map(map_)
    if not weak:
        return Verification(weak, *[Finding(False, "it is not a weak chain map")] * 3)
    if exhaustive:
        return Verification(weak, _quasi_isomorphism(map_), _same_distance(map_), _same_decoding(map_))
    open_ = Finding(None, "needs a pair of maps that meets the sufficient conditions, or exhaustive=True")
    return Verification(weak, _quasi_isomorphism(map_), open_, open_)


def _quasi_isomorphism(map_: ChainMap) -> Finding:
    induced = gf2.product(map_.target.logical_correlations, map_.f1, map_.source.logical_errors.T)
    kept, (after, before) = rank(induced), induced.shape
    return Finding(kept == before == after, f"homology of dimension {before} maps with rank {kept} to {after}")


def _as_integers(matrix: Matrix) -> Array:
    """Each column as an integer."""
    if matrix.shape[0] > EXHAUSTIVE_RANK:
        raise FtmapsError(
            f"too large to check exhaustively: rank {matrix.shape[0]}, where the most is {EXHAUSTIVE_RANK}"
        )
    return np.asarray(matrix.T.astype(np.int64) @ (1 << np.arange(matrix.shape[0])))


def minimum_weights(matrix: Matrix) -> Array:
    """For every syndrome, read as an integer, the fewest columns that sum to it; 255 where none do."""
    columns = np.unique(_as_integers(matrix))
    weights = np.full(1 << matrix.shape[0], 255, np.uint8)
    weights[0] = 0
    syndromes = np.arange(len(weights))
    for column in columns:
        weights = np.minimum(weights, np.minimum(weights[syndromes ^ column], 254) + 1)
    return weights


def _brute_force_distance(complex_: ChainComplex) -> int | None:
    basis = independent_rows(complex_.listed_webs)
    num_detectors = sum(row < complex_.num_detectors for row in basis)
    undetected = minimum_weights(complex_.listed_webs[basis])[:: 1 << num_detectors][1:]
    return int(undetected.min()) if undetected.size else None


def _same_distance(map_: ChainMap) -> Finding:
    if not _carries_observables(map_):
        return Finding(False, "the map does not carry the observables over")
    before, after = _brute_force_distance(map_.source), _brute_force_distance(map_.target)
    return Finding(before == after, f"exhaustive: distance {before} before and {after} after")


def _same_decoding(map_: ChainMap) -> Finding:
    # A detectable error is a lightest solution of its own syndrome, so its image must be one too. If all
    # such images are single errors, then equal minimum weights make every lightest solution map to one.
    source, target = map_.source.detectors, map_.target.detectors
    detectable = gf2.weights(gf2.transpose(source)) > 0
    if heavy := [error for error in _heavy_images(map_) if detectable[error]]:
        return Finding(False, f"exhaustive: error {heavy[0]} is a lightest solution, and its image is heavier")
    source, target = source[independent_rows(source)], target[independent_rows(target)]
    before, after = minimum_weights(source), minimum_weights(target)
    units = express(gf2.identity(source.shape[0]), gf2.transpose(source))
    solutions = gf2.from_rows([unit or () for unit in units], source.shape[1])
    images = np.zeros(1, np.int64)
    for image in _as_integers(gf2.product(target, map_.f1, solutions.T)):
        images = np.concatenate([images, images ^ image])
    wrong = int(np.count_nonzero(before != after[images]))
    return Finding(wrong == 0, f"exhaustive: the minimum weight changes on {wrong} of {len(before)} syndromes")
