"""The first line of a compiled circuit, which says how it stands for the original.

It is the tag of a TICK, so that Stim keeps it. It is needed only where detectors cannot pair the two.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim

from ftmaps.mbqc.pattern import Pattern, measured_vertices
from ftmaps.mbqc.sums import Sums, Term
from ftmaps.support.errors import FtmapsError

_DAMAGED = "the first line of the cluster file is damaged. Compile the circuit again."
_NUMBERS = r"([\d,]*)"
_FIELDS = re.compile(rf"(?:closed|(unknown-input)|in={_NUMBERS};out={_NUMBERS});records=([\d,!+= ]*)")
# By version. The second adds terms that are no record, and sums of several earlier terms.
_TERMS = {
    "1": re.compile(rf"()(?:(\d+)\+)?(!?){_NUMBERS}"),
    "2": re.compile(rf"(=?)(?:([\d,]+)\+)?(!?){_NUMBERS}"),
}


@dataclass(frozen=True)
class Header:
    """`ports` are the input and output qubits, or None if closed. `sums` give the original's records from this
    circuit's."""

    ports: tuple[list[int], list[int]] | None
    sums: Sums
    unknown_input: bool

    @staticmethod
    def of(
        pattern: Pattern,
        sums: Sums,
        ports: tuple[list[int], list[int]] | None,
        unknown_input: bool = False,
        inverted: frozenset[int] = frozenset(),
    ) -> "Header":
        """From `sums` over the vertices."""
        order = np.concatenate(measured_vertices(pattern)).tolist()
        return Header(ports, sums.renumbered(dict(zip(order, range(len(order)), strict=True)), inverted), unknown_input)

    @cached_property
    def records(self) -> list[tuple[list[int], bool]]:
        """Each of the original's records as a sum of this circuit's alone, and whether to flip it."""
        return self.sums.expanded()

    def line(self) -> str:
        """In the oldest version that can hold it."""
        ends = "unknown-input" if self.unknown_input else "closed"
        if self.ports is not None:
            ends = "in={};out={}".format(*map(_commas, self.ports))
        terms, results = self.sums.terms, set(self.sums.results)
        version = 1 if len(terms) == len(results) and all(len(term.earlier) < 2 for term in terms) else 2
        words = " ".join(
            ("" if index in results else "=")
            + (f"{_commas(earlier)}+" if earlier else "")
            + ("!" if flipped else "")
            + (_commas(records) or ",")
            for index, (earlier, records, flipped) in enumerate(terms)
        )
        return f"TICK[ftmaps-cluster {version};{ends};records={words}]"

    @staticmethod
    def read(circuit: stim.Circuit) -> "Header | None":
        """A circuit's header, or None if it has none."""
        tag = circuit[0].tag if len(circuit) else ""
        if not tag.startswith("ftmaps-cluster "):
            return None
        version, _, rest = tag.removeprefix("ftmaps-cluster ").partition(";")
        if version not in _TERMS:
            raise FtmapsError(f"the cluster file has format version {version[:20]}; this release reads 1 and 2")
        if not (fields := _FIELDS.fullmatch(rest)) or re.search(r"\d{13}", rest):
            raise FtmapsError(_DAMAGED)
        sums = Sums([], [])
        for index, word in enumerate(fields[4].split()):
            parts = _TERMS[version].fullmatch(word)
            if not parts or max(earlier := _integers(parts[2] or ""), default=-1) >= index:
                raise FtmapsError(_DAMAGED)
            sums.terms.append(Term(earlier, _integers(parts[4]), bool(parts[3])))
            if not parts[1]:
                sums.results.append(index)
        if max((max(term.outcomes, default=-1) for term in sums.terms), default=-1) >= circuit.num_measurements:
            raise FtmapsError("the first line of the cluster file names a record that the circuit lacks")
        ports = None if fields[2] is None else (_integers(fields[2]), _integers(fields[3]))
        return Header(ports, sums, bool(fields[1]))


def _commas(numbers: Sequence[int]) -> str:
    return ",".join(map(str, numbers))


def _integers(text: str) -> list[int]:
    return list(map(int, re.findall(r"\d+", text)))
