"""`ftmaps equiv`: whether two sources are equally fault tolerant."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import stim

from ftmaps.circuits.program import parse
from ftmaps.codes.code import Code
from ftmaps.commands.sources import Source, as_model
from ftmaps.complexes.paulis import PauliLike, as_pauli
from ftmaps.detectors.annotation import with_detectors
from ftmaps.equivalence.clusters import cluster_complex
from ftmaps.equivalence.codes import pair_codes
from ftmaps.equivalence.faults import Mismatch, Pairing, both_faults
from ftmaps.equivalence.pairing import BY_NUMBER, NO_SIGNS, DetectorPairer, parity_counts
from ftmaps.equivalence.ports import pair_by_flows
from ftmaps.equivalence.verdict import (
    Verdict,
    verdict_on_mismatch,
    verdict_on_pairing,
)
from ftmaps.mbqc.compiler import Compilation
from ftmaps.mbqc.foliation import Foliation
from ftmaps.mbqc.header import Header
from ftmaps.mbqc.pattern import Pattern
from ftmaps.spacetime.model import CircuitModel, Model
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, unknown_name
from ftmaps.support.process import collector_paused, now

_SEARCH_SHARE = 0.75  # Of the time limit. The rest is kept for distances and explanations.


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

    If both declare detectors or observables, those are paired; a circuit with observables alone has its detectors
    derived. Otherwise, or if `input_stabilizers` or each side's `outputs` are given, the two are open circuits, paired
    by their ports and records. Two codes are paired by their qubits. Where pairing by number fails, another is searched
    for. `time_limit` bounds that search and the explanations; "equivalent" is always proved.

    `faults` are the error `nodes`, or the cases of each side's `noise`. `ignore_signs` allows Pauli gates.

    >>> import ftmaps, stim
    >>> ftmaps.equiv(stim.Circuit("SWAP 0 1"), stim.Circuit("CX 0 1 1 0 0 1")).equivalent
    False
    """
    if faults not in ("nodes", "noise"):
        raise unknown_name("fault model", faults, ("nodes", "noise"))
    if not time_limit >= 0:
        raise FtmapsError(f"the time limit cannot be {time_limit}")
    stabilizers = [as_pauli(pauli) for pauli in input_stabilizers]
    first, second = (
        each.to_circuit() if isinstance(each, Foliation | Compilation) else each for each in (first, second)
    )
    clock, by_noise, as_open = _Clock(time_limit), faults == "noise", bool(stabilizers) or outputs is not None
    if isinstance(first, Code) and isinstance(second, Code):
        if by_noise or as_open:
            raise FtmapsError("two codes have no noise, input stabilizers or outputs to compare")
        result = pair_codes(first, second, clock.search_deadline())
    elif isinstance(first, Code) or isinstance(second, Code):
        raise FtmapsError("a code can be compared only with another code, until it is a circuit. Foliate it first.")
    elif is_annotated(first) and is_annotated(second) and not as_open:
        result = pair_by_detectors(first, second, by_noise, clock.search_deadline)
    elif isinstance(first, stim.Circuit | Pattern) and isinstance(second, stim.Circuit | Pattern):
        result = pair_by_flows(first, second, stabilizers, outputs, ignore_signs, by_noise, clock.search_deadline)
    else:
        raise FtmapsError(
            "without declared detectors on both sides, each must be a stim.Circuit or a Pattern. "
            "The ends of open circuits are set by input_stabilizers and outputs."
        )
    sweeps = (each.circuit if isinstance(each, Spacetime) else each for each in (first, second))
    if any(isinstance(each, stim.Circuit) and each.num_sweep_bits for each in sweeps):
        result.matching += ", and every sweep bit is 0"
        result.notes.append("Sweep bits were taken as 0. The two may differ where one is 1.")
    if isinstance(result, Mismatch):
        return verdict_on_mismatch(result, faults, clock.remaining())
    return verdict_on_pairing(result, faults, clock.remaining())


class _Clock:
    """It starts with the search: reading the two sides and pairing them by number have no limit."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.start: float | None = None

    def search_deadline(self) -> float:
        self.start = now() if self.start is None else self.start
        return self.start + _SEARCH_SHARE * self.limit

    def remaining(self) -> float:
        spent = 0.0 if self.start is None else now() - self.start
        return self.limit - min(spent, _SEARCH_SHARE * self.limit)


def is_annotated(source: Source) -> bool:
    """Whether a source lists its own detectors, or is a circuit with observables and so can be given some."""
    if isinstance(source, Spacetime):
        return not source.open and bool(source.circuit.num_detectors)
    if isinstance(source, stim.Circuit):
        return bool(source.num_detectors or source.num_observables and not Header.read(source))
    if isinstance(source, Pattern):
        closed = not (source.inputs or source.outputs)
        return closed and source.declares_detectors and bool(source.complex.num_detectors)
    return bool(as_model(source).complex.listed_webs.shape[0])


def _model(source: Source, with_noise: bool) -> Model:
    if not isinstance(source, stim.Circuit):
        return as_model(source)
    return CircuitModel(with_detectors(Spacetime(parse(source, with_noise=with_noise))))


@collector_paused()
def pair_by_detectors(
    first: Source, second: Source, by_noise: bool, deadline: Callable[[], float]
) -> Pairing | Mismatch:
    """A pairing under which all faults match; or else the best that can be believed."""
    sources = first, second
    clusters = [cluster_complex(each) if isinstance(each, stim.Circuit) and not by_noise else None for each in sources]
    a, b = (Model(own) if own else _model(each, by_noise) for each, own in zip(sources, clusters, strict=True))
    sides = both_faults((a, b), by_noise)
    result: Pairing | Mismatch = (by_number := Pairing(BY_NUMBER, sides))
    if parity_counts(sides[0]) != parity_counts(sides[1]) or by_number.unmatched:
        # To be paired otherwise, or to have its faults named by their lines, a cluster must be unrolled after all.
        a, b = (
            _model(each, by_noise) if own else old for each, own, old in zip(sources, clusters, (a, b), strict=True)
        )
        # Two derivations may choose differently, and then the faults differ through no fault of the circuits.
        derived = any(isinstance(each, stim.Circuit) and not each.num_detectors for each in sources)
        result = DetectorPairer(*both_faults((a, b), by_noise)).best(deadline, may_guess=not derived)
    if isinstance(result, Pairing):
        result.notes.append(NO_SIGNS)
        if not a.complex.num_observables:
            result.notes.append("No observable is declared, so the logical action was not compared.")
    return result
