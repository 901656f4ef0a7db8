"""The tags of a circuit's noise, detectors and observables, which error models and cluster files keep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ftmaps.algebra.gf2 import Array
from ftmaps.circuits.noise_models import HERALD
from ftmaps.circuits.program import Program


class Tags(NamedTuple):
    """Case i of the noise has the tag `names[cases[i]]`. An observable has one for each line that builds it."""

    names: list[str]
    cases: Array
    detectors: list[str]
    observables: list[list[str]]

    @staticmethod
    def of(program: Program, lines: Array) -> "Tags | None":
        """`lines` has the line of each case. None if nothing is tagged."""
        names, cases = ["", *sorted(set(program.tags.values()))], np.zeros(len(lines), np.int32)
        if program.tags:
            numbers = np.zeros(max(int(lines.max(initial=0)), *program.tags) + 1, np.int32)
            numbers[list(program.tags)] = [names.index(tag) for tag in program.tags.values()]
            cases = numbers[lines]
        detectors = [detector.tag for detector in program.detectors]
        observables = [list(program.observable_tags.get(index, ())) for index in range(len(program.observables))]
        return Tags(names, cases, detectors, observables) if cases.any() or any(detectors) or any(observables) else None


def detector_tags(count: int, tags: Tags | None, heralds: Sequence[int]) -> list[str]:
    """A file with no heralded channel can tell its heralds only by their tag, so each gets it if it has no other."""
    labels = list(tags.detectors) if tags else [""] * count
    for herald in heralds:
        labels[herald] = labels[herald] or HERALD
    return labels
