"""Whether two circuits are equally fault tolerant, and if not, which faults are to blame."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import express
from ftmaps.algebra.gf2 import Array, Matrix
from ftmaps.algebra.paulis import PauliLike, as_pauli
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.signatures import UNMATCHED, match_signatures
from ftmaps.complexes.verification import verify
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder
from ftmaps.detectors.annotation import doubt_text
from ftmaps.distances.distance import Distance, model_distance
from ftmaps.equivalence.pairing import Pairing, is_annotated, pair_by_detectors
from ftmaps.equivalence.ports import pair_by_flows
from ftmaps.mbqc.compiler import Compilation
from ftmaps.mbqc.foliation import Foliation
from ftmaps.sources.model import Fault, Model
from ftmaps.sources.models import Source
from ftmaps.support.errors import FtmapsError, unknown_name

_EXPLAINED = 20
_SIDES = ("first", "second")


@dataclass(frozen=True)
class Witness:
    """A `fault` that the other side lacks. `replacement` is the lightest set of its faults found to do the
    same, or None if none does; `lightest` says that this was proved. A `harmful` fault is in a logical
    error lighter than any of the other side."""

    fault: Fault
    replacement: list[Fault] | None
    lightest: bool
    harmful: bool

    def __str__(self) -> str:
        head = f"  {self.fault['text']}{'  <- lowers the distance' if self.harmful else ''}\n      "
        if self.replacement is None:
            return f"{head}nothing on the other side does the same"
        texts = "; ".join(fault["text"] for fault in self.replacement[:6])
        return f"{head}the other side takes {'' if self.lightest else 'at most '}{len(self.replacement)}: {texts}"


@dataclass(frozen=True)
class Verdict:
    """It holds for the stated `matching`. `difference` says why `same_channel` is false, or else why it is
    None: the two could not be paired.

    `unmatched` counts the distinct faults that the first and the second side alone have, and `only_first`
    and `only_second` explain up to 20 of them. A side is `at_least_as_good` if it has no such fault.
    `unsettled` has the records of parities that either side's derived detectors rest on a guess about.
    """

    equivalent: bool
    same_channel: bool | None
    matching: str
    faults: str
    notes: list[str]
    difference: str | None = None
    unmatched: tuple[int, int] = (0, 0)
    only_first: list[Witness] = field(default_factory=list)
    only_second: list[Witness] = field(default_factory=list)
    at_least_as_good: str | None = None
    distances: tuple[Distance, Distance] | None = None
    maps: Equivalence | None = field(default=None, repr=False)
    unsettled: list[list[int]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.equivalent

    def __str__(self) -> str:
        lines = ["equivalent: each fault of one side is a fault of the other. Both maps were verified."]
        if self.same_channel is None:
            lines = [f"not shown to be equivalent: {self.difference}, so the two cannot be paired."]
        elif not self.same_channel:
            lines = [f"not the same channel: {self.difference}."]
        elif not self.equivalent:
            lines = ["not equivalent: some faults exist on one side only."]
        if self.distances:
            lines.append(
                "The distance is {} for the first and {} for the second.".format(*(d.summary for d in self.distances))
            )
            if self.faults == "nodes" and any(each.upper == 1 for each in self.distances):
                lines.append("That counts faults in noiseless steps too, such as ideal ends. --faults noise does not.")
        for side, count, witnesses in zip(_SIDES, self.unmatched, (self.only_first, self.only_second), strict=True):
            if count:
                lines += [f"Only in the {side} ({count} distinct):", *map(str, witnesses[:5])]
            if count > 5:
                lines.append(f"  and {count - 5} more")
        if self.at_least_as_good:
            lines.append(
                f"The faults of the {self.at_least_as_good} are a subset of the other's, so it is at least as good."
            )
        counted = "error nodes" if self.faults == "nodes" else "the cases of the files' noise, whatever their rates"
        scope = f"The verdict holds where {self.matching}."
        if self.same_channel is None:
            scope = "To compare them fault by fault, declare corresponding detectors in the same order."
        doubt = [doubt_text(self.unsettled)] if self.unsettled else []
        return "\n".join([*lines, f"Faults are {counted}. {scope}", *self.notes, *doubt])


def equiv(
    first: Source,
    second: Source,
    *,
    faults: Literal["nodes", "noise"] = "nodes",
    input_stabilizers: Iterable[PauliLike] = (),
    outputs: tuple[Sequence[int], Sequence[int]] | None = None,
    ignore_signs: bool = False,
    time_limit: float = 20.0,
) -> Verdict:
    """Two sides are equivalent when every single fault of one acts as a single fault of the other.

    If both declare detectors or observables, those are paired by number, or by their records; a circuit with
    observables alone has its detectors derived. Otherwise, or if `input_stabilizers` or each side's `outputs`
    are given, the two are open circuits, paired by their ports and the order of their records.
    `time_limit` bounds the explanations; the verdict is always exact.

    `faults` are the error `nodes`, or the cases of each side's `noise`. `ignore_signs` allows Pauli gates.

    >>> import ftmaps, stim
    >>> ftmaps.equiv(stim.Circuit("SWAP 0 1"), stim.Circuit("CX 0 1 1 0 0 1")).equivalent
    False
    """
    if faults not in ("nodes", "noise"):
        raise unknown_name("fault model", faults, ("nodes", "noise"))
    stabilizers = [as_pauli(pauli) for pauli in input_stabilizers]
    first, second = (
        each.to_circuit() if isinstance(each, Foliation | Compilation) else each for each in (first, second)
    )
    pairings: Iterable[Pairing]
    annotated = [is_annotated(source) for source in (first, second)]  # Both are asked, for either may be refused.
    if all(annotated) and not stabilizers and outputs is None:
        pairings = pair_by_detectors(first, second, with_noise=faults == "noise")
    else:
        pairings = [pair_by_flows(first, second, stabilizers, outputs, ignore_signs)]
    attempts = []
    for pairing in pairings:
        if pairing.difference or not pairing.models:
            continue
        sides = [_Faults(model, name, faults == "noise") for model, name in zip(pairing.models, _SIDES, strict=True)]
        partners = match_signatures(sides[0].complex.listed_webs, sides[1].complex.listed_webs)
        if unmatched := sum(np.count_nonzero(each == UNMATCHED) for each in partners):
            attempts += [] if pairing.guess else [(unmatched, pairing, sides, partners)]
            continue
        maps = Equivalence.from_images(sides[0].complex, sides[1].complex, *partners)
        if not (verification := verify(maps)):
            raise AssertionError(f"equal signatures gave maps that do not verify:\n{verification}")
        return Verdict(True, True, pairing.matching, faults, pairing.notes, maps=maps, unsettled=pairing.unsettled)
    if not attempts:
        verdict = Verdict(
            False, False, pairing.matching, faults, pairing.notes, pairing.difference, unsettled=pairing.unsettled
        )
        if not pairing.models:
            return verdict
        own, other = (model_distance(model, faults, time_limit / 2) for model in pairing.models)
        return replace(verdict, same_channel=None, distances=(own, other) if own.upper or other.upper else None)

    _, pairing, sides, partners = min(attempts, key=lambda attempt: attempt[0])
    distances = [model_distance(Model(side.complex), "nodes", time_limit / 4) for side in sides]
    lone = [side.distinct(np.flatnonzero(own == UNMATCHED)) for side, own in zip(sides, partners, strict=True)]
    witnesses = [
        _explain(sides[i], sides[1 - i], lone[i], distances[i], distances[1 - i], time_limit / 4) for i in (0, 1)
    ]
    named = sides[0].named(distances[0]), sides[1].named(distances[1])
    return Verdict(
        False,
        True,
        pairing.matching,
        faults,
        pairing.notes,
        unmatched=(len(lone[0]), len(lone[1])),
        only_first=witnesses[0],
        only_second=witnesses[1],
        at_least_as_good=next((name for name, own in zip(_SIDES, lone, strict=True) if not len(own)), None),
        distances=named if any(each.upper for each in distances) else None,
        unsettled=pairing.unsettled,
    )


class _Faults:
    """One side as a complex with a node for each fault, as its listed webs see them."""

    def __init__(self, model: Model, name: str, by_noise: bool) -> None:
        self.model, self.by_noise = model, by_noise
        whole = model.complex
        if by_noise and not len(model.noise):
            raise FtmapsError(f"the {name} side has no noise to compare")
        rows = [whole.detectors, whole.observables]
        rows = [gf2.product(webs, model.noise.vectors.T) for webs in rows] if by_noise else rows
        self.complex = ChainComplex(None, *rows, nodes=None if by_noise else whole.nodes)

    @property
    def signatures(self) -> Matrix:
        return gf2.transpose(self.complex.listed_webs)

    def distinct(self, faults: Array) -> Array:
        return np.asarray(faults[gf2.group_rows(self.signatures[faults])[1]])

    def describe(self, fault: int) -> Fault:
        return self.model.describe_case(self.model.noise, fault) if self.by_noise else self.model.describe_node(fault)

    def named(self, found: Distance) -> Distance:
        witness = [self.describe(fault["nodes"][0]) for fault in found.witness]
        doubt = self.model.unsettled
        return Distance(
            found.lower, found.upper, found.exact and not doubt, "noise" if self.by_noise else "nodes", witness, doubt
        )


def _explain(
    own: _Faults, other: _Faults, lone: Array, mine: Distance, theirs: Distance, seconds: float
) -> list[Witness]:
    if not len(lone):
        return []
    worse = mine.upper is not None and (theirs.lower is None or mine.upper < theirs.lower)
    harmful = {fault["nodes"][0] for fault in mine.witness} if worse else set()
    chosen = sorted(lone.tolist(), key=lambda fault: fault not in harmful)[:_EXPLAINED]
    wanted, webs = own.signatures[chosen], other.complex.listed_webs
    decoder = MinimumWeightDecoder(ChainComplex(None, webs, webs[:0]))
    deadline, witnesses = time.monotonic() + seconds, []
    for index, fault in enumerate(chosen):
        found: Iterable[int] | None
        try:
            found = decoder.decode(wanted[[index]].toarray()[0], time_limit=deadline - time.monotonic()).tolist()
            proved = True
        except FtmapsError:
            found, proved = None, True
        except TimeoutError:
            found, proved = express(wanted[[index]], other.signatures)[0], False
        replacement = None if found is None else [other.describe(each) for each in sorted(found)]
        witnesses.append(Witness(own.describe(fault), replacement, proved, fault in harmful))
        if not proved:
            break
    return witnesses
