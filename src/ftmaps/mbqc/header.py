"""The first line of a compiled circuit, which says how it stands for the original.

It is the tag of a TICK, so that Stim keeps it. It is needed only where detectors cannot pair the two.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim

from ftmaps.mbqc.pattern import Parity, Pattern
from ftmaps.support.errors import FtmapsError

VERSION = 1
_DAMAGED = "the first line of the cluster file is damaged. Compile the circuit again."
_NUMBERS = r"((?:\d+,?)*)"
_FIELDS = re.compile(rf"(?:closed|(unknown-input)|in={_NUMBERS};out={_NUMBERS});records=([\d,!+ ]*)")
_RECORD = re.compile(r"(?:(\d{1,12})\+)?(!?)([\d,]*)")


@dataclass(frozen=True)
class Header:
    """`ports` are the input and output qubits, or None if closed. `changes` gives each of the original's
    records as an earlier one of them or None, plus a sum of this circuit's records, and whether to flip it."""

    ports: tuple[list[int], list[int]] | None
    changes: list[tuple[int | None, list[int], bool]]
    unknown_input: bool

    @staticmethod
    def of(
        pattern: Pattern,
        changes: list[tuple[int | None, Parity]],
        ports: tuple[list[int], list[int]] | None,
        unknown_input: bool = False,
    ) -> "Header":
        order = pattern.measurement_lines(np.arange(pattern.num_vertices))[1]
        record_of = dict(zip(order.tolist(), range(len(order)), strict=True))
        rows = [(earlier, [record_of[vertex] for vertex in each.vertices], each.flipped) for earlier, each in changes]
        return Header(ports, rows, unknown_input)

    @cached_property
    def records(self) -> list[tuple[list[int], bool]]:
        """Each of the original's records as a sum of this circuit's alone, and whether to flip it."""
        sums: list[tuple[list[int], bool]] = []
        for earlier, records, flipped in self.changes:
            before, was_flipped = ([], False) if earlier is None else sums[earlier]
            sums.append((list({*before} ^ {*records}), flipped != was_flipped))
        return sums

    def line(self) -> str:
        ends = "unknown-input" if self.unknown_input else "closed"
        if self.ports is not None:
            ends = "in={};out={}".format(*map(_commas, self.ports))
        records = " ".join(
            ("" if earlier is None else f"{earlier}+") + ("!" if flipped else "") + (_commas(records) or ",")
            for earlier, records, flipped in self.changes
        )
        return f"TICK[ftmaps-cluster {VERSION};{ends};records={records}]"

    @staticmethod
    def read(circuit: stim.Circuit) -> "Header | None":
        tag = circuit[0].tag if len(circuit) else ""
        if not tag.startswith("ftmaps-cluster "):
            return None
        version, _, rest = tag.removeprefix("ftmaps-cluster ").partition(";")
        if version != str(VERSION):
            raise FtmapsError(f"the cluster file has format version {version[:20]}; this release reads {VERSION}")
        if not (fields := _FIELDS.fullmatch(rest)):
            raise FtmapsError(_DAMAGED)
        changes = []
        for index, word in enumerate(fields[4].split()):
            if not (parts := _RECORD.fullmatch(word)) or parts[1] and int(parts[1]) >= index:
                raise FtmapsError(_DAMAGED)
            changes.append((int(parts[1]) if parts[1] else None, _integers(parts[3]), bool(parts[2])))
        if max((max(each, default=-1) for _, each, _ in changes), default=-1) >= circuit.num_measurements:
            raise FtmapsError("the first line of the cluster file names a record that the circuit lacks")
        ports = None if fields[2] is None else (_integers(fields[2]), _integers(fields[3]))
        return Header(ports, changes, bool(fields[1]))


def _commas(numbers: list[int]) -> str:
    return ",".join(map(str, numbers))


def _integers(text: str) -> list[int]:
    return list(map(int, re.findall(r"\d+", text)))
