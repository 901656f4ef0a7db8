"""Proofs that what the faults of a shortened loop flip has become periodic.

Going backwards, what the faults before some point flip depends only on that point's *future flips*: the parities that
each live wire and each pending record goes on to flip. If two ends of iterations have the same future flips, up to the
numbers of the detectors, then so have all earlier pairs that far apart, however many iterations are put in between.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ftmaps.circuits.loops import Window, periods
from ftmaps.circuits.program import Loop, Mark, Parsed, Program
from ftmaps.circuits.wiring import Wiring
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.spacetime.model import CircuitModel
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn

FutureFlips = frozenset[tuple[int, int]]


class FutureDetectorFlips:
    """Pairs of a place and a parity that it flips.

    Wires count from 0, and records back from -1. Detectors count from the next, and observables back from -1.
    The first `declared` of the `webs` are the circuit's detectors, and the next `observables` are its own too.
    Any others read each record as soon as it is made.
    """

    def __init__(self, wiring: Wiring, webs: Matrix, declared: int, observables: int) -> None:
        program = wiring.program
        self.wiring, self.symptoms, self.declared = wiring, gf2.transpose(webs), declared
        self.reads = gf2.from_rows([each.records for each in program.detectors[:declared]], len(wiring.records))
        self.included = [np.array(nodes, np.int64) for nodes in program.observables[:observables]]
        self.feedback = np.array(program.feedback, np.int64).reshape(-1, 2)
        self.at = cache(self._at)

    def _at(self, mark: Mark) -> FutureFlips:
        wiring, wires = self.wiring, np.array(mark.wires, np.int64)
        live = self.symptoms[np.append(wires, wires + 1)].tocoo()
        read = self.reads[mark.detectors :, : mark.records].tocoo()
        controls, targets = self.feedback[mark.feedback :][self.feedback[mark.feedback :, 0] < mark.nodes].T
        fed = self.symptoms[targets].tocoo()
        places = [live.row, read.col - mark.records, wiring.numbers[controls[fed.row]] - mark.records]
        parities = [live.col, read.row + mark.detectors, fed.col]
        for index, nodes in enumerate(self.included):
            later = nodes[mark.included[index] if index < len(mark.included) else 0 :]
            pending = later[np.isin(later, wiring.records[: mark.records])]
            places.append(wiring.numbers[pending] - mark.records)
            parities.append(np.full(len(pending), self.declared + index))
        flipped = np.concatenate(parities)
        labels = np.where(flipped < self.declared, flipped - mark.detectors, self.declared - 1 - flipped)
        pairs: set[tuple[int, int]] = set()
        for pair in zip(np.concatenate(places).tolist(), labels.tolist(), strict=True):
            pairs ^= {pair}
        return frozenset(pairs)


@dataclass(frozen=True, eq=False)
class PeriodicWindow(Window):
    """The errors whose first detector is from `low` up to `high` repeat with the window, which lies between those."""

    low: int
    high: int

    @property
    def width(self) -> int:
        """The detectors in one copy."""
        return self.end.detectors - self.start.detectors


def periodic_windows(
    wiring: Wiring, webs: Matrix, fits: Callable[[PeriodicWindow], bool] = lambda _: True
) -> list[PeriodicWindow] | None:
    """One for each shortened loop, or None if one of those shows no period. `webs` are the declared ones."""
    program, found = wiring.program, []
    future_flips = FutureDetectorFlips(wiring, webs, len(program.detectors), len(program.observables))
    for loop in program.loops:
        options = (_periodic_window(future_flips, loop, period) for period in periods(loop))
        if (window := next((each for each in options if each and fits(each)), None)) is None:
            return None
        found.append(window)
    return found


def _periodic_window(future_flips: FutureDetectorFlips, loop: Loop, period: int) -> PeriodicWindow | None:
    marks, at = loop.marks, future_flips.at
    last = next((k for k in reversed(range(period, len(marks))) if at(marks[k]) == at(marks[k - period])), None)
    if last is None:
        return None
    reach = max((label + 1 for mark in marks[last - period : last] for _, label in at(mark)), default=0)
    # Earlier faults flip no detector from `low` on, and later ones none before `high`.
    low, high = marks[0].detectors + max(reach, 0), marks[last].detectors
    if marks[0].detectors == high:
        return PeriodicWindow(loop, 0, period, high, high)
    # The margin after the window holds the edges that its errors are split into.
    for first in range(last - period + 1):
        if low <= marks[first].detectors and marks[first + period].detectors + reach <= high:
            return PeriodicWindow(loop, first, period, low, high)
    return None


def case_repeats(found: Sequence[PeriodicWindow], silent: Array) -> Array:
    """How often each case of the noise comes with the same symptom. The `silent` ones flip no detector."""
    repeats = np.ones(len(silent), np.int64)
    for window in found:
        cases = slice(window.start.cases, window.end.cases)
        repeats[cases] *= np.where(silent[cases] | (window.width == 0), window.copies, 1)
    return repeats


class ShortenedModel(NamedTuple):
    model: CircuitModel
    windows: list[PeriodicWindow]


def shortened_model(
    shortened: Parsed, fits: Callable[[PeriodicWindow], bool] = lambda _: True
) -> ShortenedModel | None:
    """None if it declares no detectors, or some loop shows no period that `fits`."""
    try:
        spacetime = Spacetime(shortened)
        webs = gf2.stack(*spacetime.webs[:2])
    except FtmapsError:
        # A parity may reach back over the iterations that are left out. Any real mistake shows in the whole circuit.
        return None
    program = spacetime.wiring.program
    if program.record_nodes and not program.detectors:
        return None
    found = periodic_windows(spacetime.wiring, webs, fits)
    return ShortenedModel(CircuitModel(spacetime), found) if found else None


def warn_of_heralds(program: Program, windows: Sequence[PeriodicWindow] = ()) -> None:
    """Those in a window stand for all its copies."""
    heralds = set(program.heralds)
    heralds -= {program.record_nodes[record] for each in program.detectors if heralds for record in each.records}
    copies = (
        math.prod(window.copies for window in windows if window.start.nodes <= node < window.end.nodes)
        for node in heralds
    )
    if unwatched := sum(copies):
        warn(f"{unwatched} heralds of erasures are in no detector, so no decoder can use them. annotate adds those.")
