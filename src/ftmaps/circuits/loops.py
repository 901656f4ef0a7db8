"""A circuit with its long loops shortened, and the stretches of it that stand for the iterations left out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import stim

from ftmaps.circuits.program import Loop, Mark, Parsed
from ftmaps.circuits.statements import Repeat, Statement, check_size, unrolled_size
from ftmaps.circuits.steps import Step, gate_data
from ftmaps.support.errors import FtmapsError

_LONG = 50  # Iterations. Below this, folding saves little, and the results stay flat.
# The fewest iterations to keep, and a number that divides those left out. A period must divide these too.
_ATTEMPTS = (10, 2), (18, 12), (40, 120), (100, 840)
_MOST_TARGETS = 2**62  # Counts of records and detectors must fit in a word.


def has_long_loop(circuit: stim.Circuit, outside: int = 1) -> bool:
    blocks = (item for item in circuit if isinstance(item, stim.CircuitRepeatBlock))
    return any(
        outside * block.repeat_count >= _LONG or has_long_loop(block.body_copy(), outside * block.repeat_count)
        for block in blocks
    )


class Shortening(NamedTuple):
    """Keep at least `least` iterations, and leave out a multiple of `modulus`, if that divides them by `gain`."""

    least: int
    modulus: int
    gain: int = 2

    def kept(self, times: int) -> int:
        """How many of a loop's iterations are run."""
        kept = self.least + (times - self.least) % self.modulus
        return kept if self.gain * kept <= times else times

    def of(self, parsed: Parsed) -> Parsed:
        """Its program lists the `loops` that were shortened. Its circuit and statements are still the user's."""
        return parsed._replace(steps=self._steps(parsed.steps))

    def _steps(self, steps: list[Step]) -> list[Step]:
        return [self._loop(step) if step.action == "repeat" else step for step in steps]

    def _loop(self, step: Step) -> Step:
        times, body = step.content
        if (kept := self.kept(times)) == times:
            return step._replace(content=(times, self._steps(body)))
        return Step("shortened", step.line, (kept, times - kept, self._steps(body)))


def shortenings(parsed: Parsed, least: int = 0) -> Iterator[Shortening]:
    """Ever longer forms of a circuit, for as long as they are much shorter than it is."""
    size = unrolled_size(parsed.statements)
    if size > _MOST_TARGETS or _has_loose_chain(parsed.statements):
        return
    for fewest, modulus in _ATTEMPTS:
        shortening = Shortening(max(fewest, least), modulus)
        short = unrolled_size(parsed.statements, shortening.kept)
        try:
            check_size(short)
        except FtmapsError:
            return
        if 3 * short <= 2 * size:
            yield shortening


def _has_loose_chain(block: list[Statement | Repeat]) -> bool:
    """Whether a chain of correlated errors runs over the edge of a block, and so ties iterations together."""
    chained = False
    for item in block:
        if isinstance(item, Repeat):
            if _has_loose_chain(item.body):
                return True
            chained = False
        elif item.name:
            name = gate_data(item.name).name
            if name == "ELSE_CORRELATED_ERROR" and not chained:
                return True
            chained = chained or name == "E"
    return False


@dataclass(frozen=True, eq=False)
class Window:
    """The `period` iterations of a shortened loop from number `first` on, which the whole circuit has `copies` of."""

    loop: Loop
    first: int
    period: int

    @property
    def start(self) -> Mark:
        """The mark before its first iteration."""
        return self.loop.marks[self.first]

    @property
    def end(self) -> Mark:
        """The mark after its last iteration."""
        return self.loop.marks[self.first + self.period]

    @property
    def copies(self) -> int:
        """How often the whole circuit runs it."""
        return 1 + self.loop.missing // self.period

    def holds(self, other: "Window") -> bool:
        """Whether the other lies inside it."""
        return self.start.number < other.start.number < self.end.number


def periods(loop: Loop) -> list[int]:
    """Those that the shortened loop can show twice, and that make up the iterations left out."""
    return [period for period in range(1, len(loop.marks) // 2) if loop.missing % period == 0]


def widths(windows: Sequence[Window], measure: Callable[[Mark], int]) -> dict[Window, int]:
    """How much of something, such as records, one copy of each window has in the whole circuit.

    Inner windows come before those that hold them, and later ones before earlier ones.
    """
    found: dict[Window, int] = {}
    for window in sorted(windows, key=lambda window: -window.start.number):
        inside = sum((other.copies - 1) * width for other, width in found.items() if window.holds(other))
        found[window] = measure(window.end) - measure(window.start) + inside
    return found
