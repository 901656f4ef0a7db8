"""The first line of a compiled circuit, which says how it stands for the original.

It is the tag of a TICK, so that Stim keeps it. It is needed only where detectors cannot pair the two.
"""

import re
from dataclasses import dataclass

import numpy as np
import stim

from ftmaps.mbqc.pattern import Pattern
from ftmaps.support.errors import FtmapsError

VERSION = 1
_NUMBERS = r"((?:\d+,?)*)"
_FIELDS = re.compile(rf"(?:closed|(unknown-input)|in={_NUMBERS};out={_NUMBERS});records=([\d,! ]*)")


@dataclass(frozen=True)
class Header:
    """`ports` are the input and output qubits, or None if closed. Each of the original's `records` is a
    sum of this circuit's records, and whether to flip it."""

    ports: tuple[list[int], list[int]] | None
    records: list[tuple[list[int], bool]]
    unknown_input: bool

    @staticmethod
    def of(pattern: Pattern, ports: tuple[list[int], list[int]] | None, unknown_input: bool = False) -> "Header":
        order = pattern.measurement_lines(np.arange(pattern.num_vertices))[1]
        record_of = dict(zip(order.tolist(), range(len(order)), strict=True))
        parities = pattern.readout.records if pattern.readout else []
        records = [([record_of[vertex] for vertex in each.vertices], each.flipped) for each in parities]
        return Header(ports, records, unknown_input)

    def line(self) -> str:
        ends = "unknown-input" if self.unknown_input else "closed"
        if self.ports is not None:
            ends = "in={};out={}".format(*map(_commas, self.ports))
        records = " ".join("!" * flipped + (_commas(records) or ",") for records, flipped in self.records)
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
            raise FtmapsError("the first line of the cluster file is damaged. Compile the circuit again.")
        records = [(_integers(word), word[0] == "!") for word in fields[4].split()]
        if max((max(each, default=-1) for each, _ in records), default=-1) >= circuit.num_measurements:
            raise FtmapsError("the first line of the cluster file names a record that the circuit lacks")
        ports = None if fields[2] is None else (_integers(fields[2]), _integers(fields[3]))
        return Header(ports, records, bool(fields[1]))


def _commas(numbers: list[int]) -> str:
    return ",".join(map(str, numbers))


def _integers(text: str) -> list[int]:
    return list(map(int, re.findall(r"\d+", text)))
