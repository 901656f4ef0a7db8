"""Maps between chain complexes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex, checked_indices
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.noise import Noise
from ftmaps.support.errors import FtmapsError

UNMATCHED = -2


@dataclass(frozen=True, eq=False, repr=False)
class ChainMap:
    """Linear maps f0, f1 and f2 on the detectors, errors and gauges. Each is (target x source).

    Only the shapes are checked here; `verify` checks the rest. A weak chain map puts no condition on f2,
    which may be None.
    """

    source: ChainComplex
    target: ChainComplex
    f0: Matrix
    f1: Matrix
    f2: Matrix | None = None

    def __post_init__(self) -> None:
        self._check("f0", self.target.num_detectors, self.source.num_detectors)
        self._check("f1", self.target.num_errors, self.source.num_errors)
        if self.f2 is not None:
            self._check("f2", self.target.num_gauges, self.source.num_gauges)

    def _check(self, name: str, *shape: int) -> None:
        matrix = gf2.as_matrix(getattr(self, name), name)
        if matrix.shape != shape:
            raise FtmapsError(f"{name} must have the shape {shape}, not {matrix.shape}")
        object.__setattr__(self, name, gf2.freeze(matrix))

    def __call__(self, errors: Iterable[int]) -> Array:
        """The image of a set of error nodes."""
        width = self.source.num_errors
        vector = gf2.from_rows([checked_indices(errors, width, "error node")], width)
        return np.flatnonzero(gf2.weights(gf2.product(self.f1, vector.T)))

    def carry(self, noise: Noise) -> Noise:
        """The same random faults, as errors of the target."""
        carried = noise.transformed(gf2.transpose(self.f1))
        if not noise.heralds:
            return carried
        others = ~np.isin(np.arange(self.source.num_detectors), noise.heralds)
        heralds = np.flatnonzero((gf2.weights(self.f0) > 0) & (self.f0 @ others.astype(int) == 0))
        return replace(carried, heralds=tuple(heralds.tolist()))

    def then(self, other: "ChainMap") -> "ChainMap":
        """This map followed by another."""
        if not _same(self.target, other.source):
            raise FtmapsError(f"cannot compose: one map ends at {self.target}, the next starts at another")
        f2 = None if self.f2 is None or other.f2 is None else gf2.product(other.f2, self.f2)
        f0, f1 = gf2.product(other.f0, self.f0), gf2.product(other.f1, self.f1)
        return ChainMap(self.source, other.target, f0, f1, f2)

    def __repr__(self) -> str:
        return f"<ChainMap: {self.source.num_errors} errors -> {self.target.num_errors} errors>"


def _same(first: ChainComplex, second: ChainComplex) -> bool:
    return first is second or (
        gf2.equal(first.detectors, second.detectors)
        and gf2.equal(first.observables, second.observables)
        and gf2.equal(first.gauges, second.gauges)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Equivalence:
    """A `forward` map from a source complex to a target, and a `backward` one. `verify` checks the pair."""

    forward: ChainMap
    backward: ChainMap

    def __post_init__(self) -> None:
        if not (_same(self.source, self.backward.target) and _same(self.target, self.backward.source)):
            raise FtmapsError("the backward map must run from the forward map's target to its source")

    @staticmethod
    def from_images(source: ChainComplex, target: ChainComplex, forward: Any, backward: Any) -> "Equivalence":
        """The maps that keep the detectors and send each node to the one listed, or to zero for -1."""
        f0 = gf2.identity(source.num_detectors)
        return Equivalence(
            ChainMap(source, target, f0, gf2.unit_rows(forward, target.num_errors).T),
            ChainMap(target, source, f0, gf2.unit_rows(backward, source.num_errors).T),
        )

    @property
    def source(self) -> ChainComplex:
        """The complex that the forward map starts from."""
        return self.forward.source

    @property
    def target(self) -> ChainComplex:
        """The complex that the forward map leads to."""
        return self.forward.target

    def images(self) -> dict[str, list[list[int]]]:
        """For the `forward` and the `backward` map, the image of each error node."""
        return {name: gf2.to_rows(gf2.transpose(getattr(self, name).f1)) for name in ("forward", "backward")}

    def inverse(self) -> "Equivalence":
        """The same two maps, from the target to the source."""
        return Equivalence(self.backward, self.forward)

    def then(self, other: "Equivalence") -> "Equivalence":
        """This equivalence followed by another."""
        return Equivalence(self.forward.then(other.forward), other.backward.then(self.backward))

    def __repr__(self) -> str:
        return f"<Equivalence: {self.source.num_errors} errors <-> {self.target.num_errors} errors>"


def match_signatures(first: Matrix, second: Matrix) -> tuple[Array, Array]:
    """For each column of either matrix, an equal column of the other: -1 if it is zero, or `UNMATCHED`.

    Row i of both matrices must be the same web.
    """
    keys = gf2.random_keys(first.shape[0])
    classes, distinct = gf2.group_keys(
        np.vstack([gf2.fingerprints(gf2.transpose(side), keys) for side in (first, second)])
    )
    sides = np.split(classes, [first.shape[1]])
    partners = []
    for own, other in sides, sides[::-1]:
        members = np.full(len(distinct) + 1, UNMATCHED)
        members[other[::-1]] = np.arange(len(other))[::-1]
        members[-1] = -1
        partners.append(members[own])
    return partners[0], partners[1]
