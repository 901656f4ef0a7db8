"""Where the lines of an error model go: in one flat list, or in and around `repeat` blocks."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from ftmaps.circuits.loops import widths
from ftmaps.circuits.text import numbers_text
from ftmaps.complexes.complex import Coordinates
from ftmaps.complexes.gf2 import Array
from ftmaps.spacetime.periodic_errors import PeriodicWindow


class RepeatBlocks:
    """The ends of the periodic windows cut a shortened circuit's detectors into sections.

    Before section i stands the text `openings[i]`. Its detectors are written less `offsets[i]`, and their coordinates
    less `shifts[i]`. The whole model has `copies[i]` of it.
    """

    def __init__(self, windows: Sequence[PeriodicWindow]) -> None:
        self.windows = windows
        ends = sorted(
            ((mark, window) for window in windows for mark in (window.start, window.end)), key=lambda end: end[0]
        )
        self.cuts = np.array([mark.detectors for mark, _ in ends], np.int64)
        self.openings, self.offsets, self.copies = [""], [0], [1]
        self.shifts: list[Coordinates] = [()]
        opened: dict[PeriodicWindow, int] = {}
        for mark, window in ends:
            if mark is window.start:
                opened[window] = len(self.openings) - 1
                self._add(
                    f"repeat {window.copies} {{\n", self.offsets[-1], self.shifts[-1], self.copies[-1] * window.copies
                )
                continue
            before = opened[window]
            offset = self.offsets[before] + window.width
            shift = _less(window.end.shift, _less(window.start.shift, self.shifts[before]))
            # The blocks inside have done a part of the shifting.
            text = f"shift_detectors{numbers_text(_less(shift, self.shifts[-1]))} {offset - self.offsets[-1]}\n}}\n"
            self._add(text, offset, shift, self.copies[before])

    def _add(self, opening: str, offset: int, shift: Coordinates, copies: int) -> None:
        self.openings.append(opening)
        self.offsets.append(offset)
        self.shifts.append(shift)
        self.copies.append(copies)

    def sections(self, detectors: Array) -> Array:
        """The section of each detector."""
        return np.searchsorted(self.cuts, detectors, side="right")

    def count(self, detectors: Array) -> int:
        """How many things the whole model has for some with these first detectors."""
        return int(np.array(self.copies)[self.sections(detectors)].sum())

    def added_before(self, detector: int) -> int:
        """How much greater the number of a detector's first copy is in the whole model."""
        sizes = widths(self.windows, lambda mark: mark.detectors).items()
        return sum((window.copies - 1) * size for window, size in sizes if window.end.detectors <= detector)

    def place(self, section: int, coordinates: Coordinates) -> Coordinates:
        """A detector's coordinates as they are written in its section."""
        return _less(coordinates, self.shifts[section])[: len(coordinates)] if section else coordinates


def _less(first: Coordinates, second: Coordinates) -> Coordinates:
    return tuple(one - other for one, other in zip_longest(first, second, fillvalue=0.0))
