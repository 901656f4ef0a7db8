"""Write derived detectors into a circuit's own text."""

from collections import defaultdict, deque
from functools import lru_cache
from itertools import zip_longest

import stim

from ftmaps.circuits.derivation import Derivation, derive
from ftmaps.circuits.program import Program
from ftmaps.circuits.statements import Repeat, Statement, each_statement, split_statements
from ftmaps.circuits.steps import ANNOTATIONS, box_tag, gate_data
from ftmaps.circuits.text import circuit_from_text, circuit_text, numbers_text
from ftmaps.circuits.view import View
from ftmaps.support.errors import FtmapsError, listing, warn
from ftmaps.support.memory import collector_paused

_LONGEST_PERIOD = 6


def find_detectors(
    circuit: stim.Circuit, *, replace: bool = False, unknown_input: bool = False, all_declared: bool = False
) -> Derivation:
    """The parities that `annotate` would add, and its doubts, without a warning or a new circuit."""
    return _derive(View.of(circuit, unknown_input=unknown_input, with_noise=False), replace, all_declared)


def _derive(view: View, replace: bool, all_declared: bool) -> Derivation:
    webs, count = view.wiring.declared_webs(), len(view.wiring.program.detectors)
    for index, problem in view.random_parities(webs).items():
        if index >= count or not replace:
            raise FtmapsError(problem)
    return derive(view, webs[: 0 if replace else count], webs[count:], all_declared)


def annotate(
    circuit: stim.Circuit,
    *,
    replace: bool = False,
    unknown_input: bool = False,
    add_observables: bool = False,
    all_declared: bool = False,
) -> stim.Circuit:
    """The circuit with the detectors that it lacks, each right after its last measurement.

    `replace` discards the declared detectors first. Parities that look like undeclared logical
    observables are left out with a warning, or are added with `add_observables`. With `all_declared`, the
    circuit has no other observables than its own, and such parities are detectors.
    """
    return annotate_and_report(circuit, replace, unknown_input, add_observables, all_declared)[0]


@collector_paused()
def annotate_and_report(
    circuit: stim.Circuit, replace: bool, unknown_input: bool, add_observables: bool, all_declared: bool = False
) -> tuple[stim.Circuit, Derivation]:
    if add_observables and all_declared:
        raise FtmapsError("if all observables are declared, there are none to add")
    view = View.of(circuit, unknown_input=unknown_input, with_noise=False)
    found, program = _derive(view, replace, all_declared), view.wiring.program
    _warn_of_doubts(found, add_observables)
    statements = split_statements(circuit_text(circuit))
    lines = _Writer(program, found.detectors, replace, statements).block(statements, "")
    for index, records in enumerate(found.logicals if add_observables else (), len(program.observables)):
        lines.append(f"OBSERVABLE_INCLUDE({index}) {lookbacks(records, len(program.record_nodes))}")
    return circuit_from_text("\n".join(lines) + "\n"), found


def with_detectors(circuit: stim.Circuit, *, unknown_input: bool = False) -> stim.Circuit:
    """The circuit itself if it declares a detector; else annotated, with a warning that says so.

    The new lines come last, so that a fault is still named by its line in the user's file.
    """
    split_statements(circuit_text(circuit))
    if circuit.num_detectors or not circuit.num_measurements:
        return circuit
    annotated, found = annotate_and_report(circuit, False, unknown_input, not circuit.num_observables)
    observables = annotated.num_observables - circuit.num_observables
    warn(
        f"the circuit declares no detectors, so they were derived: {len(found.detectors)} detectors"
        + (f" and {observables} observables" if observables else "")
    )
    lines = [circuit_text(circuit)]
    places = list(annotated.get_detector_coordinates().values())
    origin = stim.Circuit(f"DETECTOR{numbers_text([0] * max(map(len, places), default=0))}")
    shift = (circuit + origin).get_detector_coordinates()[0]
    lines += [f"SHIFT_COORDS{numbers_text([-each for each in shift])}"] * any(shift)
    heads = [f"DETECTOR{numbers_text(place)}" for place in places]
    heads += [f"OBSERVABLE_INCLUDE({index})" for index in range(observables)]
    count = circuit.num_measurements
    lines += [
        f"{head} {lookbacks(row, count)}" for head, row in zip(heads, found.detectors + found.logicals, strict=False)
    ]
    return circuit_from_text("\n".join(lines) + "\n")


def lookbacks(records: list[int], count: int) -> str:
    """Targets for the given records, at a point where there are `count` of them."""
    return " ".join([f"rec[{record - count}]" for record in records])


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


@lru_cache(maxsize=256)
def _num_records(text: str) -> int:
    return int(stim.Circuit(text).num_measurements)


class _Writer:
    """Walks through every iteration, and folds those that come out alike back into REPEAT blocks.

    A detector's last coordinate counts the stretches of measurements before its own.
    """

    def __init__(
        self, program: Program, detectors: list[list[int]], replace: bool, statements: list[Statement | Repeat]
    ) -> None:
        self.waiting, self.replace = deque(detectors), replace
        self.has_detectors = bool(detectors)
        self.axes = max(map(len, program.positions.values()), default=0)
        self.positions = program.positions
        self.measurements = [op for op in program.ops if op.gadget.measured is not None]
        self.count, self.time, self.measuring = 0, -1, False
        self.shift = [0.0] * (self.axes + 1)
        # Shifting time must not move the declared detectors. Where it would, the circuit keeps the time.
        self.may_shift = replace or all(len(each.coordinates) <= self.axes for each in program.detectors)
        self.own_time = self.may_shift or not any(each.name == "SHIFT_COORDS" for each in each_statement(statements))

    def block(self, items: list[Statement | Repeat], indent: str) -> list[str]:
        lines: list[str] = []
        box = ""
        for item in items:
            if isinstance(item, Repeat) or item.name:
                if not box or box_tag(item) != box:
                    lines += self._due(indent)
                box = box_tag(item)
            elif not box:
                lines += self._due(indent)
            if isinstance(item, Repeat):
                lines += self._repeat(item, indent)
            elif not (self.replace and item.name == "DETECTOR"):
                lines.append(indent + item.text.strip() if item.text.strip() else "")
                self._follow(item)
        return lines + self._due(indent)

    def _follow(self, statement: Statement) -> None:
        if statement.name == "SHIFT_COORDS":
            self.shift = [old + new for old, new in zip_longest(self.shift, statement.numbers, fillvalue=0.0)]
        elif statement.name and (data := gate_data(statement.name)).produces_measurements:
            self.count += _num_records(statement.text)
            self.time += not self.measuring
            self.measuring = True
        elif (
            statement.name == "TICK" or statement.name and statement.name not in ANNOTATIONS and not data.is_noisy_gate
        ):
            self.measuring = False

    def _due(self, indent: str) -> list[str]:
        lines = []
        while self.waiting and self.waiting[0][-1] < self.count:
            records = self.waiting.popleft()
            time = self.time - self.shift[self.axes] if self.own_time else 0
            lines.append(
                f"{indent}DETECTOR{numbers_text([*self._position(records), time])} {lookbacks(records, self.count)}"
            )
        return lines

    def _position(self, records: list[int]) -> list[float]:
        """The centre of the qubits that the detector measures first."""
        ops = [self.measurements[record] for record in records]
        places = [
            self.positions.get(qubit, ())
            for op in ops
            if (op.tick, op.line) == (ops[0].tick, ops[0].line)
            for qubit in op.qubits
        ]
        sums: dict[int, list[float]] = defaultdict(list)
        for place in places:
            for axis, value in enumerate(place):
                sums[axis].append(value)
        return [round(sum(sums[axis]) / (len(sums[axis]) or 1) - self.shift[axis], 4) for axis in range(self.axes)]

    def _repeat(self, item: Repeat, indent: str) -> list[str]:
        rounds = []
        for _ in range(item.times):
            self.measuring, time, shift = False, self.time, self.shift[self.axes]
            lines = self.block(item.body, indent + "    ")
            lag = (self.time - time) - (self.shift[self.axes] - shift)
            if not self.may_shift:
                self.time = time
            elif lag and self.has_detectors:
                lines.append(f"{indent}    SHIFT_COORDS{numbers_text([0] * self.axes + [lag])}")
                self.shift[self.axes] += lag
            rounds.append(lines)
        self.measuring = False
        # Written out, a tag would be lost and boxes at the two ends could fuse.
        keep_block = item.times == 1 or bool(item.tag) or any(map(box_tag, item.body))
        lines = []
        for times, body in _fold(rounds):
            if times > 1 or keep_block:
                lines += [f"{indent}REPEAT{f'[{item.tag}]' * bool(item.tag)} {times} {{", *body, f"{indent}}}"]
            else:
                lines += [line.removeprefix("    ") for line in body]
        return lines


def _fold(rounds: list[list[str]]) -> list[tuple[int, list[str]]]:
    """Runs of equal rounds, or of equal groups of rounds, as (how many times, lines)."""
    runs, start = [], 0
    while start < len(rounds):
        period, times = 1, 1
        for length in range(1, _LONGEST_PERIOD + 1):
            count, first = 1, rounds[start : start + length]
            while rounds[start + count * length : start + (count + 1) * length] == first:
                count += 1
            if count > 1 and count * length > times * period:
                period, times = length, count
        runs.append((times, [line for lines in rounds[start : start + period] for line in lines]))
        start += period * times
    return runs
