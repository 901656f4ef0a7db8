"""The faults of the two sides, and how a pairing of their detectors and observables matches them."""

import copy
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.maps import UNMATCHED, match_signatures
from ftmaps.distances.witnesses import Distance
from ftmaps.spacetime.model import Fault, Model
from ftmaps.support.errors import FtmapsError

SIDES = ("first", "second")


class ComparedFaults:
    """One side as a complex with a node for each fault, as its listed webs see them."""

    def __init__(self, model: Model, name: str, by_noise: bool) -> None:
        self.model, self.by_noise = model, by_noise
        whole = model.complex
        if by_noise and not len(model.noise):
            raise FtmapsError(f"the {name} side has no noise to compare")
        rows = [whole.detectors, whole.observables]
        if by_noise:
            rows = [gf2.product(webs, model.noise.vectors.T) for webs in rows]
        elif not whole.nodes.spans.all():  # A constant is no fault.
            faulty = gf2.unit_rows(np.where(whole.nodes.spans, np.arange(whole.num_errors), -1), whole.num_errors)
            rows = [gf2.product(webs, faulty) for webs in rows]
        self.complex = ChainComplex(None, *rows, nodes=None if by_noise else whole.nodes)

    @property
    def signatures(self) -> Matrix:
        """The detectors and observables that each fault flips."""
        return gf2.transpose(self.complex.listed_webs)

    @cached_property
    def distinct(self) -> Array:
        """One of each set of faults that act alike. It is the same in every basis."""
        return gf2.group_rows(self.signatures)[1]

    def rebased(self, detectors: Matrix, observables: Matrix) -> "ComparedFaults":
        """The same faults, as these sums of the listed webs see them."""
        other = copy.copy(self)
        webs = (gf2.product(sums, self.complex.listed_webs) for sums in (detectors, observables))
        other.complex = ChainComplex(None, *webs, nodes=self.complex.nodes)
        return other

    def describe(self, fault: int) -> Fault:
        """A fault, as the user would name it."""
        return self.model.describe_case(self.model.noise, fault) if self.by_noise else self.model.describe_node(fault)

    def named(self, found: Distance) -> Distance:
        """A distance that was found on this complex, with its witness named as the user would."""
        witness = [self.describe(fault["nodes"][0]) for fault in found.witness]
        doubt = self.model.unsettled
        return Distance(
            found.lower, found.upper, found.exact and not doubt, "noise" if self.by_noise else "nodes", witness, doubt
        )


@dataclass
class Mismatch:
    """Why there are no faults to compare: the channels are not the same, or if that is None, nothing pairs them."""

    matching: str
    difference: str
    same_channel: bool | None = False
    models: tuple[Model, ...] = ()
    notes: list[str] = field(default_factory=list)
    signs_compared: bool = False
    renumbering: dict[str, dict[int, int]] | None = None


@dataclass
class Pairing:
    """Two `sides` whose detectors and observables correspond in order.

    Any pairing under which all faults match proves the two equivalent. Only a `trusted` one shows what is to blame.
    """

    matching: str
    sides: tuple[ComparedFaults, ComparedFaults]
    trusted: bool = True
    notes: list[str] = field(default_factory=list)
    signs_compared: bool = False
    renumbering: dict[str, dict[int, int]] | None = None

    @cached_property
    def partners(self) -> tuple[Array, Array]:
        """For each fault of either side, one of the other that flips the same."""
        return match_signatures(self.sides[0].complex.listed_webs, self.sides[1].complex.listed_webs)

    @cached_property
    def unmatched_faults(self) -> list[Array]:
        """The distinct faults that each side alone has."""
        return [
            side.distinct[unmatched[side.distinct]] if unmatched.any() else np.zeros(0, int)
            for side, unmatched in zip(self.sides, (each == UNMATCHED for each in self.partners), strict=True)
        ]

    @property
    def unmatched(self) -> int:
        """The number of distinct faults that only one side has."""
        return sum(map(len, self.unmatched_faults))

    @property
    def is_subset(self) -> bool:
        """Whether every fault of one side has a partner."""
        return not all(map(len, self.unmatched_faults))

    def doubt_renumbering(self, ports: Collection[int] | None = None) -> None:
        """After a search that was cut short. If qubits moved, or any of the given `ports`, others may fit better."""
        moved = {own for own, other in (self.renumbering or {}).get("qubits", {}).items() if own != other}
        if (moved if ports is None else moved.intersection(ports)) and not self.is_subset:
            self.trusted = False

    @property
    def matches_most(self) -> bool:
        """Faults that flip a single web are no evidence: they match under nearly any pairing."""
        for side, unmatched_faults in zip(self.sides, self.unmatched_faults, strict=True):
            telling = gf2.weights(side.signatures) > 1
            if 2 * telling[unmatched_faults].sum() >= telling[side.distinct].sum():
                return False
        return True


def both_faults(models: tuple[Model, Model], by_noise: bool) -> tuple[ComparedFaults, ComparedFaults]:
    return ComparedFaults(models[0], SIDES[0], by_noise), ComparedFaults(models[1], SIDES[1], by_noise)
