"""Write detectors into a circuit's own text."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import zip_longest
from statistics import fmean

import stim

from ftmaps.circuits.loops import Window
from ftmaps.circuits.program import Detector, Program
from ftmaps.circuits.statements import Repeat, Statement, each_statement
from ftmaps.circuits.steps import box_tag, gate_data
from ftmaps.circuits.text import lookbacks, numbers_text, tag_text

_LONGEST_PERIOD = 6  # Iterations of a loop. The honeycomb code's observables repeat after six.


def placed(program: Program, parities: list[list[int]]) -> list[Detector]:
    """Each at the centre of the qubits that it measures first, and at the time of its last record."""
    axes, measurements, detectors = max(map(len, program.positions.values()), default=0), program.measurements, []
    for records in parities:
        ops = [measurements[record] for record in records]
        first = [op for op in ops if (op.tick, op.line) == (ops[0].tick, ops[0].line)]
        places = [program.positions.get(qubit, ()) for op in first for qubit in op.qubits]
        centre = [round(fmean([at[axis] for at in places if axis < len(at)] or [0]), 4) for axis in range(axes)]
        detectors.append(Detector(records, (*centre, float(program.record_times[records[-1]])), 0))
    return detectors


def annotated_lines(
    statements: list[Statement | Repeat], program: Program, detectors: list[Detector], replace: bool
) -> list[str]:
    """The statements, with each detector after its last record. `replace` drops the declared ones."""
    return _DetectorWriter(program, detectors, replace, statements).block(statements, "")


def expanded_lines(
    statements: list[Statement | Repeat],
    program: Program,
    detectors: list[Detector],
    replace: bool,
    kept: Callable[[int], int],
    windows: Iterable[Window],
) -> list[str]:
    """The same from a program that runs `kept(n)` of a loop's n iterations, with a window for each that lacks some."""
    writer = _DetectorWriter(program, detectors, replace, statements)
    writer.kept, writer.windows = kept, deque(windows)
    return writer.block(statements, "")


@lru_cache(maxsize=256)
def _num_records(text: str) -> int:
    return int(stim.Circuit(text).num_measurements)


class _DetectorWriter:
    """Walks through every iteration, and folds those that come out alike back into REPEAT blocks."""

    def __init__(
        self, program: Program, detectors: list[Detector], replace: bool, statements: list[Statement | Repeat]
    ) -> None:
        self.waiting, self.replace = deque(detectors), replace
        self.kept: Callable[[int], int] = int
        self.windows: deque[Window] = deque()
        self.has_detectors = bool(detectors)
        self.axes = max(map(len, program.positions.values()), default=0)
        self.times, self.count = [-1, *program.record_times], 0
        self.skipped_time = 0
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
        elif statement.name and gate_data(statement.name).produces_measurements:
            self.count += _num_records(statement.text)

    def _due(self, indent: str) -> list[str]:
        lines = []
        while self.waiting and self.waiting[0].records[-1] < self.count:
            detector = self.waiting.popleft()
            *place, time = (round(at - shift, 4) for at, shift in zip(detector.coordinates, self.shift, strict=False))
            place.append(time - self.skipped_time if self.own_time else 0)
            head = f"DETECTOR{tag_text(detector.tag)}{numbers_text(place)}"
            lines.append(f"{indent}{head} {lookbacks(detector.records, self.count)}")
        return lines

    def _repeat(self, item: Repeat, indent: str) -> list[str]:
        rounds = []
        window = self.windows.popleft() if self.kept(item.times) < item.times else None
        for _ in range(self.kept(item.times)):
            time, shift, skipped = self.times[self.count], self.shift[self.axes], self.skipped_time
            lines = self.block(item.body, indent + "    ")
            lag = (self.times[self.count] - time) - (self.shift[self.axes] - shift)
            if not self.may_shift:
                self.skipped_time = skipped + self.times[self.count] - time
            elif lag and self.has_detectors:
                lines.append(f"{indent}    SHIFT_COORDS{numbers_text([0] * self.axes + [lag])}")
                self.shift[self.axes] += lag
            rounds.append(lines)
        # Written out, a tag would be lost and boxes at the two ends could fuse.
        keep_block = item.times == 1 or bool(item.tag) or any(map(box_tag, item.body))
        lines = []
        for times, body in _fold_around(rounds, window) if window else _fold(rounds):
            if times > 1 or keep_block:
                lines += [f"{indent}REPEAT{tag_text(item.tag)} {times} {{", *body, f"{indent}}}"]
            else:
                lines += [line.removeprefix("    ") for line in body]
        return lines


def _fold_around(rounds: list[list[str]], window: Window) -> list[tuple[int, list[str]]]:
    """The copies of the window as one run, which takes in the like rounds on each side."""
    start, period = window.first, window.period
    total = window.copies * period
    body = rounds[start : start + period]
    # The circuit may need a longer period than its text does.
    period = next(each for each in range(1, period + 1) if body[:each] * (len(body) // each) == body)
    while start and rounds[start - 1] == rounds[start - 1 + period]:
        start, total = start - 1, total + 1
    end = window.first + window.period
    while end < len(rounds) and rounds[end] == rounds[end - period]:
        end, total = end + 1, total + 1
    run = total // period, [line for lines in rounds[start : start + period] for line in lines]
    return [*_fold(rounds[:start]), run, *_fold(rounds[end - total % period :])]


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
