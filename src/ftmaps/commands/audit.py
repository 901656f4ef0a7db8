"""An audit of a circuit's declared detectors and observables."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import stim

from ftmaps.circuits.program import parse
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.elimination import Span
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.paulis import PauliLike
from ftmaps.detectors.annotation import closed_spacetime
from ftmaps.detectors.derivation import derive
from ftmaps.distances.witnesses import PERFECT_STEPS, Distance, model_distance
from ftmaps.spacetime.model import CircuitModel
from ftmaps.support.errors import listing
from ftmaps.support.results import parities_text


@dataclass(frozen=True)
class Audit:
    """Missing parities are lists of records; the rest are numbers of declared detectors and observables.

    `distance` is that of the sound declared detectors, and `completed_distance` that with the missing
    ones too. `unsettled` parities may be detectors or observables. True if nothing was found.
    """

    clean: bool
    missing_detectors: list[list[int]]
    undeclared_observables: list[list[int]]
    dependent_detectors: list[int]
    nondeterministic_detectors: list[int]
    random_observables: list[int]
    trivial_observables: list[int]
    unsettled: list[list[int]]
    causes: list[str]
    distance: Distance | None
    completed_distance: Distance | None
    diagnosis: str

    def __bool__(self) -> bool:
        return self.clean

    def __str__(self) -> str:
        lines = ["The detectors are deterministic, independent and complete."] if self.clean else self.causes[:10]
        if len(self.causes) > 10:
            lines.append(f"and {len(self.causes) - 10} more like these")
        for label, parities in [
            ("missing detectors", self.missing_detectors),
            ("parities that look like undeclared observables", self.undeclared_observables),
            ("parities that may be detectors or observables", self.unsettled),
        ]:
            if parities:
                lines.append(f"{len(parities)} {label}, with the records {parities_text(parities)}")
        for label, letter, numbers in [
            ("dependent detectors, which are sums of earlier ones", "D", self.dependent_detectors),
            ("observables that are sums of detectors", "L", self.trivial_observables),
        ]:
            if numbers:
                lines.append(f"{len(numbers)} {label}: {listing([f'{letter}{n}' for n in numbers])}")
        return "\n".join([*lines, self.diagnosis]).strip()


def audit(
    circuit: stim.Circuit,
    *,
    unknown_input: bool = False,
    time_limit: float = 5.0,
    input_stabilizers: Iterable[PauliLike] = (),
) -> Audit:
    """List what is wrong with a circuit's annotations. `time_limit` is for each of the two distances.

    `unknown_input` and `input_stabilizers` are as in `annotate`.

    >>> import ftmaps, stim
    >>> circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    >>> ftmaps.audit(circuit).clean
    True
    """
    spacetime = closed_spacetime(parse(circuit), unknown_input, input_stabilizers)
    webs, count = spacetime.wiring.declared_webs(), len(spacetime.wiring.program.detectors)
    problems = spacetime.random_parities(webs)
    sound = np.setdiff1d(np.arange(webs.shape[0]), list(problems))
    detectors, observables = webs[sound[sound < count]], webs[sound[sound >= count]]
    span = Span()
    dependent = [int(i) for i, web in zip(sound, gf2.to_rows(detectors), strict=False) if span.add(web) is not None]
    pairs = zip(sound[sound >= count].tolist(), gf2.to_rows(observables), strict=True)
    trivial = [index - count for index, web in pairs if not span.reduce(web)[0]]
    found = derive(spacetime, detectors, observables)

    def distance_with(rows: Matrix) -> Distance | None:
        complex_ = ChainComplex(None, spacetime.restrict(rows), spacetime.restrict(observables), nodes=spacetime.nodes)
        return (
            model_distance(CircuitModel(spacetime, complex_=complex_), None, time_limit)
            if observables.shape[0]
            else None
        )

    # Only the parities that the declared detectors leave open are in doubt.
    unsettled = found.unsettled if found.detectors or found.logicals else []
    declared = completed = distance_with(detectors)
    if found.detectors:
        seeds = [spacetime.wiring.records[records].tolist() for records in found.detectors]
        completed = distance_with(gf2.stack(detectors, spacetime.wiring.webs(seeds, as_written=True)))
    if completed and unsettled:
        completed = replace(completed, exact=False, unsettled=unsettled)
    return Audit(
        clean=not (found.detectors or found.logicals or dependent or trivial or problems),
        missing_detectors=found.detectors,
        undeclared_observables=found.logicals,
        dependent_detectors=dependent,
        nondeterministic_detectors=[index for index in problems if index < count],
        random_observables=[index - count for index in problems if index >= count],
        trivial_observables=trivial,
        unsettled=unsettled,
        causes=list(problems.values()),
        distance=declared,
        completed_distance=completed,
        diagnosis=_diagnosis(declared, completed, bool(found.detectors), len(found.logicals)),
    )


def _diagnosis(declared: Distance | None, completed: Distance | None, missing: bool, undeclared: int) -> str:
    if declared is None or completed is None or declared.upper is None:
        return ""
    if completed.unsettled:
        return (
            f"The distance is {declared.summary} with the declared detectors. The circuit does not settle whether "
            "other parities are detectors or observables, so it may be higher."
        )
    if missing and (completed.lower is None or completed.lower > declared.upper):
        return f"Detectors are missing: the distance is {declared.summary}, and with them {completed.summary}."
    if completed.upper == 1:
        fault = completed.witness[0]["text"]
        caveat = f" With no noise, {PERFECT_STEPS}" if completed.faults != "noise" else ""
        return f"The circuit is weak: one fault flips an observable unseen, with all local checks: {fault}.{caveat}"
    if missing and not (declared.exact and completed.exact):
        return f"The distance is {declared.summary}, and with the missing detectors {completed.summary}."
    others = " The other parities are observables, and must not become detectors." if undeclared else ""
    return (
        f"The distance is {completed.summary}. That is the circuit's own: no further detector would raise it.{others}"
    )
