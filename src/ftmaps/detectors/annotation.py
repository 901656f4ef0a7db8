"""Give a circuit the detectors that it lacks."""

from collections.abc import Iterable

import stim

from ftmaps.algebra.paulis import PauliLike
from ftmaps.circuits.program import UNSETTLED, Detector, Parsed, parse
from ftmaps.circuits.text import circuit_from_text, circuit_text, lookbacks, numbers_text
from ftmaps.detectors.derivation import Derivation, derive
from ftmaps.detectors.writing import annotated_lines, placed
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, listing, warn
from ftmaps.support.memory import collector_paused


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
    return _derive(
        closed_spacetime(parse(circuit, with_noise=False), unknown_input, input_stabilizers), replace, all_declared
    )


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
) -> tuple[stim.Circuit, Derivation]:
    if add_observables and all_declared:
        raise FtmapsError("if all observables are declared, there are none to add")
    parsed = parse(circuit, with_noise=False)
    spacetime = closed_spacetime(parsed, unknown_input, input_stabilizers)
    found, program = _derive(spacetime, replace, all_declared), spacetime.wiring.program
    _warn_of_doubts(found, add_observables)
    lines = annotated_lines(
        parsed.statements, program, _tagged(placed(program, found.detectors), found.unsettled), replace
    )
    for index, records in enumerate(found.logicals if add_observables else (), len(program.observables)):
        lines.append(f"OBSERVABLE_INCLUDE({index}) {lookbacks(records, len(program.record_nodes))}")
    return circuit_from_text("\n".join(lines) + "\n"), found


def with_detectors(spacetime: Spacetime) -> Spacetime:
    """The same if it declares a detector; else with derived ones, and a warning that says so.

    The new lines come last, so that a fault is still named by its line in the user's file.
    """
    program, count = spacetime.wiring.program, len(spacetime.wiring.records)
    if spacetime.open or program.detectors or not count:
        return spacetime
    found = _derive(spacetime, False, False)
    _warn_of_doubts(found, not program.observables)
    detectors, logicals = placed(program, found.detectors), [] if program.observables else found.logicals
    warn(
        f"the circuit declares no detectors, so they were derived: {len(detectors)} detectors"
        + (f" and {len(logicals)} observables" if logicals else "")
    )
    axes = max((len(each.coordinates) for each in detectors), default=0)
    shift = [*program.final_shift, *[0.0] * axes][:axes]
    lines = [circuit_text(spacetime.circuit)]
    if any(shift):
        lines.append(f"SHIFT_COORDS{numbers_text([-each for each in shift])}")
    lines += [f"DETECTOR{numbers_text(each.coordinates)} {lookbacks(each.records, count)}" for each in detectors]
    lines += [f"OBSERVABLE_INCLUDE({index}) {lookbacks(records, count)}" for index, records in enumerate(logicals)]
    observables = program.observables + [spacetime.wiring.records[records].tolist() for records in logicals]
    completed = spacetime.declaring(circuit_from_text("\n".join(lines) + "\n"), detectors, observables)
    completed.unsettled = found.unsettled
    return completed


def _tagged(detectors: list[Detector], unsettled: list[list[int]]) -> list[Detector]:
    """The doubt stays in the file: on each detector that may be an observable, or else on the nearest to one."""
    marked = set()
    for records in map(set, unsettled if detectors else ()):
        marked.add(
            min(range(len(detectors)), key=lambda index: len(records.symmetric_difference(detectors[index].records)))
        )
    return [each._replace(tag=UNSETTLED) if index in marked else each for index, each in enumerate(detectors)]


def doubt_text(unsettled: list[list[int]]) -> str:
    return (
        "This rests on a guess: the circuit does not settle which parities are observables. "
        f"In doubt are those of the records {parities_text(unsettled)}."
    )


def parities_text(parities: list[list[int]]) -> str:
    return listing([f"{{{listing(records, 6)}}}" for records in parities], 5)


def _warn_of_doubts(found: Derivation, add_observables: bool) -> None:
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
