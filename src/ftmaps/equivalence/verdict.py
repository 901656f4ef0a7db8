"""Whether two circuits are equally fault tolerant, and if not, which faults are to blame."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.elimination import express
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.verification import verify
from ftmaps.decoding.minimum_weight import MinimumWeightDecoder
from ftmaps.distances.witnesses import Distance, model_distance
from ftmaps.equivalence.codes import ANY_RENUMBERING
from ftmaps.equivalence.faults import SIDES, ComparedFaults, Mismatch, Pairing
from ftmaps.spacetime.model import Fault, Model
from ftmaps.support.errors import FtmapsError
from ftmaps.support.process import now
from ftmaps.support.results import doubt_text

_EXPLAINED = 20  # Unmatched faults of each side that get a replacement. Each costs an exact decoding.
_GUESS = (
    "The pairing is a guess: it matches most faults, but nothing else confirms it. "
    "If it is wrong, so are the verdict and the faults named."
)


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
        return (
            f"{head}the other side needs {'' if self.lightest else 'at most '}{len(self.replacement)} for this: {texts}"
        )


@dataclass(frozen=True)
class Verdict:
    """It holds for the stated `matching`. `difference` says why `same_channel` is false, or else why it is
    None: the two could not be paired.

    `unmatched` counts the distinct faults that the first and the second side alone have, and `only_first`
    and `only_second` explain up to 20 of them. A side is `at_least_as_good` if it has no such fault.
    `unsettled` has the records of parities that either side's derived detectors rest on a guess about.

    `signs_compared` is false where the two may still differ by Pauli gates. `renumbering` takes the first side's
    qubits, records, detectors or observables to the second's. `guessed` says that faults are blamed under a pairing
    that may be wrong.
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
    signs_compared: bool = False
    renumbering: dict[str, dict[int, int]] | None = None
    guessed: bool = False

    def __bool__(self) -> bool:
        return self.equivalent

    def __str__(self) -> str:
        of_codes = self.matching == ANY_RENUMBERING
        lines = ["equivalent: each fault of one side is a fault of the other. Both maps were verified."]
        if self.same_channel is None:
            lines = [f"not shown to be equivalent: {self.difference}, so the two cannot be paired."]
        elif not self.same_channel:
            lines = [f"not the same {'code' if of_codes else 'channel'}: {self.difference}."]
        elif self.guessed:
            lines = ["not equivalent under a guessed pairing: some faults exist on one side only."]
        elif not self.equivalent:
            lines = ["not equivalent: some faults exist on one side only."]
        if self.distances:
            lines.append(
                "The distance is {} for the first and {} for the second.".format(*(d.summary for d in self.distances))
            )
            if self.faults == "nodes" and not of_codes and any(each.upper == 1 for each in self.distances):
                lines.append("That counts faults in noiseless steps too, such as ideal ends. --faults noise does not.")
        for side, count, witnesses in zip(SIDES, self.unmatched, (self.only_first, self.only_second), strict=True):
            if count:
                lines += [f"Only in the {side} ({count} distinct):", *map(str, witnesses[:5])]
            if count > 5:
                lines.append(f"  and {count - 5} more")
        if self.at_least_as_good:
            lines.append(
                f"The faults of the {self.at_least_as_good} are a subset of the other's, so it is at least as good."
            )
        counted = (
            "X, Z and flipped results"
            if self.faults == "nodes"
            else "the errors of the files' noise channels, at any rate"
        )
        scope = f"The verdict holds where {self.matching}."
        if self.same_channel is None:
            advice = " To compare them fault by fault, declare corresponding detectors in the same order."
            scope = f"No fault is blamed.{'' if of_codes else advice}"
        doubt = [doubt_text(self.unsettled)] if self.unsettled else []
        return "\n".join([*lines, f"Faults are {counted}. {scope}", *self.notes, *doubt])


def _verdict(result: Pairing | Mismatch, same_channel: bool | None, faults: str, models: Iterable[Model]) -> Verdict:
    unsettled = dict.fromkeys(tuple(records) for model in models for records in model.unsettled)
    return Verdict(
        False,
        same_channel,
        result.matching,
        faults,
        result.notes,
        unsettled=list(map(list, unsettled)),
        signs_compared=result.signs_compared,
        renumbering=result.renumbering or None,
    )


def verdict_on_mismatch(result: Mismatch, faults: Literal["nodes", "noise"], seconds: float) -> Verdict:
    verdict = replace(_verdict(result, result.same_channel, faults, result.models), difference=result.difference)
    if not result.models:
        return verdict
    own, other = (model_distance(model, faults, seconds / 2) for model in result.models)
    if result.matching == ANY_RENUMBERING and (_is_lower(own, other) or _is_lower(other, own)):
        verdict = replace(verdict, same_channel=False, difference="their distances differ")
    return replace(verdict, distances=(own, other) if own.upper or other.upper else None)


def verdict_on_pairing(pairing: Pairing, faults: str, seconds: float) -> Verdict:
    sides, unmatched_faults = pairing.sides, pairing.unmatched_faults
    verdict = _verdict(pairing, True, faults, [side.model for side in sides])
    if not pairing.unmatched:
        maps = Equivalence.from_images(sides[0].complex, sides[1].complex, *pairing.partners)
        if not (verification := verify(maps)):
            raise AssertionError(f"equal signatures gave maps that do not verify:\n{verification}")
        return replace(verdict, equivalent=True, maps=maps)
    distances = [model_distance(Model(side.complex), "nodes", seconds / 4) for side in sides]
    witnesses = [
        _explain(sides[i], sides[1 - i], unmatched_faults[i], distances[i], distances[1 - i], seconds / 4)
        for i in (0, 1)
    ]
    named = sides[0].named(distances[0]), sides[1].named(distances[1])
    return replace(
        verdict,
        notes=pairing.notes if pairing.trusted else [_GUESS, *pairing.notes],
        guessed=not pairing.trusted,
        unmatched=(len(unmatched_faults[0]), len(unmatched_faults[1])),
        only_first=witnesses[0],
        only_second=witnesses[1],
        at_least_as_good=next((name for name, own in zip(SIDES, unmatched_faults, strict=True) if not len(own)), None),
        distances=named if any(each.upper for each in distances) else None,
    )


def _is_lower(mine: Distance, theirs: Distance) -> bool:
    return mine.upper is not None and (theirs.lower is None or mine.upper < theirs.lower)


def _explain(
    own: ComparedFaults,
    other: ComparedFaults,
    unmatched_faults: Array,
    mine: Distance,
    theirs: Distance,
    seconds: float,
) -> list[Witness]:
    if not len(unmatched_faults):
        return []
    harmful = {fault["nodes"][0] for fault in mine.witness} if _is_lower(mine, theirs) else set()
    chosen = sorted(unmatched_faults.tolist(), key=lambda fault: fault not in harmful)[:_EXPLAINED]
    wanted, webs = own.signatures[chosen], other.complex.listed_webs
    decoder = MinimumWeightDecoder(ChainComplex(None, webs, webs[:0]))
    deadline, witnesses = now() + seconds, []
    for index, fault in enumerate(chosen):
        found: Iterable[int] | None
        try:
            found = decoder.decode(wanted[[index]].toarray()[0], time_limit=deadline - now()).tolist()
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
