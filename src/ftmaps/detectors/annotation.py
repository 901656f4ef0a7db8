"""Give a circuit the detectors that it lacks."""

from collections.abc import Iterable
from typing import NamedTuple

import stim

from ftmaps.circuits.loops import Shortening, has_long_loop, shortenings
from ftmaps.circuits.program import UNSETTLED, Parsed, Program, parse
from ftmaps.circuits.statements import check_size, unrolled_size
from ftmaps.circuits.text import circuit_from_lines, circuit_text, confirmed, lookbacks, numbers_text
from ftmaps.complexes.paulis import PauliLike
from ftmaps.detectors.derivation import Derivation, derive
from ftmaps.detectors.reach import DOUBT_FACTOR, EXTENDED_RATIO
from ftmaps.detectors.writing import expanded_lines, placed
from ftmaps.spacetime.periodic_detectors import LocatedParity, LoopExpansion, PeriodFinder
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.limits import check_limit
from ftmaps.support.process import collector_paused
from ftmaps.support.results import counted, parities_text

_LONGEST_LOOKBACK = 2**24 - 1  # Stim's.
_FEW_DETECTORS = 8  # At most so many, and one in so many. More are a kind of check, as in a concatenated code.


class Added(NamedTuple):
    """A `Derivation` in which the new `detectors` are only numbered, for a long circuit has too many to list."""

    detectors: range
    logicals: list[list[int]]
    unsettled: list[list[int]]
    repeated: list[int]


class _Found(NamedTuple):
    """The `detectors` of a `program` that may have its loops shortened. What is `added` is the whole circuit's."""

    parsed: Parsed
    shortening: Shortening | None
    program: Program
    expansion: LoopExpansion
    detectors: list[LocatedParity]
    doubtful: set[int]
    added: Added


def find_detectors(
    circuit: stim.Circuit,
    *,
    replace: bool = False,
    unknown_input: bool = False,
    all_declared: bool = False,
    input_stabilizers: Iterable[PauliLike] = (),
) -> Derivation:
    """The parities that `annotate` would add, and its doubts, without a warning or a new circuit.

    The arguments are those of `annotate`.

    >>> import ftmaps, stim
    >>> circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    >>> ftmaps.find_detectors(circuit, replace=True).detectors[:3]
    [[0], [1], [0, 2]]
    """
    found = _find(circuit, replace, unknown_input, all_declared, list(input_stabilizers))
    check_limit("max_size", len(found.added.detectors), "the number of detectors")
    detectors = [records for each in found.detectors for records in found.expansion.copies(each)]
    return Derivation(sorted(detectors, key=lambda records: records[::-1]), *found.added[1:])


def closed_spacetime(parsed: Parsed, unknown_input: bool, input_stabilizers: Iterable[PauliLike]) -> Spacetime:
    """Input stabilizers are all that is known of the input."""
    stabilizers = list(input_stabilizers)
    return Spacetime(parsed, unknown_input=unknown_input or bool(stabilizers), input_stabilizers=stabilizers)


def _derive(spacetime: Spacetime, replace: bool, all_declared: bool) -> Derivation:
    webs, count = spacetime.wiring.declared_webs(), len(spacetime.wiring.program.detectors)
    for index, problem in spacetime.random_parities(webs).items():
        if index >= count or not replace:
            raise FtmapsError(problem)
    return derive(spacetime, webs[: 0 if replace else count], webs[count:], all_declared)


def _find(
    circuit: stim.Circuit, replace: bool, unknown_input: bool, all_declared: bool, stabilizers: list[PauliLike]
) -> _Found:
    is_long = isinstance(circuit, stim.Circuit) and has_long_loop(circuit)
    parsed = parse(circuit, with_noise=False, folded=is_long)
    if is_long:
        if folded := _find_folded(parsed, replace, unknown_input, all_declared, stabilizers):
            return folded
        check_size(unrolled_size(parsed.statements))
    spacetime = closed_spacetime(parsed, unknown_input, stabilizers)
    found = _derive(spacetime, replace, all_declared)
    added = Added(range(len(found.detectors)), found.logicals, found.unsettled, found.repeated)
    detectors = [LocatedParity(records, 0) for records in found.detectors]
    return _Found(parsed, None, spacetime.wiring.program, LoopExpansion([]), detectors, _doubtful(found), added)


def _find_folded(
    parsed: Parsed, replace: bool, unknown_input: bool, all_declared: bool, stabilizers: list[PauliLike]
) -> _Found | None:
    for shortening in shortenings(parsed):
        try:
            spacetime = closed_spacetime(shortening.of(parsed), unknown_input, stabilizers)
            if _moves_in_loops(program := spacetime.wiring.program):
                return None
            found = _derive(spacetime, replace, all_declared)
        except FtmapsError:
            # A parity may reach back over the iterations left out. Any real mistake shows in the whole circuit.
            continue
        finder, doubtful = PeriodFinder(spacetime, replace, found.detectors, found.logicals), _doubtful(found)
        unsettled = finder.located(found.unsettled)
        if expansion := finder.expansion(unsettled + [finder.detectors[index] for index in doubtful]):
            logicals, doubts = ([expansion.copies(each)[0] for each in own] for own in (finder.logicals, unsettled))
            added = Added(range(expansion.count(finder.detectors)), logicals, doubts, found.repeated)
            return _Found(parsed, shortening, program, expansion, finder.detectors, doubtful, added)
    return None


def _moves_in_loops(program: Program) -> bool:
    """Whether a loop places qubits or shifts their axes, so that its detectors' lines never repeat."""
    axes = max(map(len, program.positions.values()), default=0)
    places = [[(mark.placed, *[*mark.shift, *[0.0] * axes][:axes]) for mark in loop.marks] for loop in program.loops]
    return any(own[0] != own[-1] for own in places)


def annotate(
    circuit: stim.Circuit,
    *,
    replace: bool = False,
    unknown_input: bool = False,
    add_observables: bool = False,
    all_declared: bool = False,
    input_stabilizers: Iterable[PauliLike] = (),
) -> stim.Circuit:
    """The circuit with the detectors that it lacks, each right after its last measurement.

    `replace` discards the declared detectors first. Parities that look like undeclared logical
    observables are left out with a warning, or are added with `add_observables`. With `all_declared`, the
    circuit has no other observables than its own, and such parities are detectors.

    With `unknown_input`, qubits are not taken to start in |0>. With `input_stabilizers`, the input is known to
    have those and no others.

    A long `REPEAT` block costs no more than a short one, if its detectors are periodic.

    >>> import ftmaps, stim
    >>> circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    >>> ftmaps.annotate(circuit, replace=True).num_detectors
    6
    """
    return annotate_and_report(circuit, replace, unknown_input, add_observables, all_declared, input_stabilizers)[0]


@collector_paused()
def annotate_and_report(
    circuit: stim.Circuit,
    replace: bool,
    unknown_input: bool,
    add_observables: bool,
    all_declared: bool,
    input_stabilizers: Iterable[PauliLike],
) -> tuple[stim.Circuit, Added]:
    if add_observables and all_declared:
        raise FtmapsError("if all observables are declared, there are none to add")
    found = _find(circuit, replace, unknown_input, all_declared, stabilizers := list(input_stabilizers))
    _warn_of_doubts(found.added, add_observables)
    written = _written(found, replace, add_observables)
    # Stim cannot start from given stabilizers, and would unroll a loop whose detectors were proved periodic.
    return written if stabilizers or found.shortening else confirmed(written), found.added


def _written(found: _Found, replace: bool, add_observables: bool) -> stim.Circuit:
    program, expansion = found.program, found.expansion
    places = placed(program, [each.records for each in found.detectors])
    detectors = [
        place._replace(records=expansion.as_written(each), tag=UNSETTLED if index in found.doubtful else "")
        for index, (place, each) in enumerate(zip(places, found.detectors, strict=True))
    ]
    logicals, count = (
        found.added.logicals if add_observables else [],
        len(program.record_nodes) + expansion.added_records,
    )
    reaches = [each.records[-1] + 1 - each.records[0] for each in detectors] + [count - each[0] for each in logicals]
    if max(reaches, default=0) > _LONGEST_LOOKBACK:
        raise FtmapsError(f"a parity reaches back {max(reaches):,} records, and Stim allows {_LONGEST_LOOKBACK:,}")
    kept = found.shortening.kept if found.shortening else int
    lines = expanded_lines(found.parsed.statements, program, detectors, replace, kept, expansion.windows)
    for index, records in enumerate(logicals, len(program.observables)):
        lines.append(f"OBSERVABLE_INCLUDE({index}) {lookbacks(records, count)}")
    return circuit_from_lines(lines)


def with_folded_detectors(circuit: stim.Circuit) -> stim.Circuit:
    """Like `with_detectors`, for a long circuit that has none: they go in its loops. Unchanged if those do not fold."""
    parsed = parse(circuit, with_noise=False, folded=True)
    if not circuit.num_measurements or not (found := _find_folded(parsed, False, False, False, [])):
        return circuit
    _warn_of_derivation(found.added, not circuit.num_observables)
    return _written(found._replace(doubtful=set()), False, not circuit.num_observables)


def _warn_of_derivation(found: Derivation | Added, add_observables: bool) -> None:
    _warn_of_doubts(found, add_observables)
    warn(
        f"the circuit declares no detectors, so they were derived: {len(found.detectors)} detectors"
        + (f" and {counted(len(found.logicals), 'observable')}" if add_observables and found.logicals else "")
    )


def with_detectors(spacetime: Spacetime) -> Spacetime:
    """The same if it declares a detector; else with derived ones, and a warning that says so.

    The new lines come last, so that a fault is still named by its line in the user's file.
    """
    program, count = spacetime.wiring.program, len(spacetime.wiring.records)
    if spacetime.open or program.detectors or not count:
        return spacetime
    found = _derive(spacetime, False, False)
    _warn_of_derivation(found, not program.observables)
    detectors, logicals = placed(program, found.detectors), [] if program.observables else found.logicals
    axes = max((len(each.coordinates) for each in detectors), default=0)
    shift = [*program.final_shift, *[0.0] * axes][:axes]
    lines = [circuit_text(spacetime.circuit)]
    if any(shift):
        lines.append(f"SHIFT_COORDS{numbers_text([-each for each in shift])}")
    lines += [f"DETECTOR{numbers_text(each.coordinates)} {lookbacks(each.records, count)}" for each in detectors]
    lines += [f"OBSERVABLE_INCLUDE({index}) {lookbacks(records, count)}" for index, records in enumerate(logicals)]
    observables = program.observables + [spacetime.wiring.records[records].tolist() for records in logicals]
    completed = spacetime.declaring(circuit_from_lines(lines), detectors, observables)
    completed.unsettled, completed.widest = found.unsettled, _unusually_wide(found.detectors)
    return completed


def _unusually_wide(detectors: list[list[int]]) -> dict[int, list[int]]:
    """By their numbers: the few detectors, if any, that have many times the records of all the others."""
    order = sorted(range(len(detectors)), key=lambda index: -len(detectors[index]))
    for count in range(min(_FEW_DETECTORS, len(order) // _FEW_DETECTORS), 0, -1):
        if len(detectors[order[count - 1]]) >= EXTENDED_RATIO * DOUBT_FACTOR * max(len(detectors[order[count]]), 2):
            return {index: detectors[index] for index in order[:count]}
    return {}


def _doubtful(found: Derivation) -> set[int]:
    """The doubt stays in the file: on each detector that may be an observable, or else on the nearest to one."""
    return {
        min(range(len(found.detectors)), key=lambda index: len(records.symmetric_difference(found.detectors[index])))
        for records in map(set, found.unsettled if found.detectors else ())
    }


def _warn_of_doubts(found: Derivation | Added, add_observables: bool) -> None:
    if found.logicals and not add_observables:
        warn(
            f"{len(found.logicals)} deterministic parities look like logical observables that are not "
            "declared, and were left out, which lowers the distance if they are detectors. --add-observables adds "
            f"them as observables, and --all-declared as detectors. Records: {parities_text(found.logicals)}"
        )
    if found.unsettled:
        warn(
            "the circuit does not settle which checks are observables, so a detector may hide one and the "
            f"distance may be wrong. The candidates have the records {parities_text(found.unsettled)}"
        )
    for index in found.repeated:
        warn(f"observable L{index} is taken to be a sum of other observables and detectors")
