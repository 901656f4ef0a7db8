"""A complex with noise: what every source becomes, and what distances, decoders and verdicts start from."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import stim

from ftmaps.circuits.writing import Tags, complex_to_circuit
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.noise import Noise
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError

Fault = dict[str, Any]  # As a user sees it: its `text`, and its line, qubit and so on where those are known.


class NoSuchForm(FtmapsError):
    """This kind of source cannot take the form that was asked for."""


class MappedNoise(NamedTuple):
    """A map, and the noise on its source."""

    maps: Equivalence
    noise: Noise


class Model:
    """A `complex` and its `noise`, which may be given as it was before a map."""

    def __init__(self, complex_: ChainComplex, noise: Noise | MappedNoise | None = None) -> None:
        self.complex, self.given_noise = complex_, noise
        self.forms: dict[str, Model] = {}  # Those that have been worked out, such as its cluster state.
        self.unsettled: list[list[int]] = []  # The records of parities that may be detectors or observables.
        self.widest: dict[int, list[int]] = {}  # Those of unusually wide derived detectors, by their numbers.

    @cached_property
    def noise(self) -> Noise:
        """The noise on this complex."""
        if isinstance(self.given_noise, MappedNoise):
            return self.given_noise.maps.forward.carry(self.given_noise.noise)
        return Noise.uniform(self.complex, 0.0) if self.given_noise is None else self.given_noise

    @property
    def heralds(self) -> Array:
        """The detectors that announce an erasure."""
        return np.array(self.noise.heralds, int)

    @property
    def tags(self) -> Tags | None:
        """Those that its author put on noise, detectors and observables."""
        return None

    @cached_property
    def circuit(self) -> stim.Circuit:
        """Sampling it samples the model."""
        return complex_to_circuit(self.complex, self.noise)

    def describe_node(self, node: int) -> Fault:
        """An error node, in words and as fields."""
        label = self.complex.nodes[node]
        if label.kind not in ("X", "Z"):
            return {"text": str(label), "node": node}
        text = f"{label.kind} on qubit {label.number}"
        return {"text": text, "qubit": label.number, "pauli": label.kind, "node": node}

    def describe_case(self, noise: Noise, case: int) -> Fault:
        """A case of some noise on this complex."""
        nodes = gf2.row(noise.vectors, case).tolist()
        parts = [self.describe_node(node) for node in nodes]
        details = {key: value for key, value in parts[0].items() if key != "node"} if len(parts) == 1 else {}
        return {"text": " and ".join(part["text"] for part in parts), "nodes": nodes} | details


class CircuitModel(Model):
    """A circuit's faults, under its own noise unless another is given. A `complex_` may list other parities."""

    def __init__(self, spacetime: Spacetime, noise: Noise | None = None, complex_: ChainComplex | None = None) -> None:
        super().__init__(complex_ or spacetime.complex, noise)
        self.spacetime, self.unsettled = spacetime, spacetime.unsettled
        self.widest = spacetime.widest if complex_ is None else {}
        self.is_as_written = noise is None and spacetime.ends.starts_in_zeros  # Whether Stim can sample its text.

    @cached_property
    def noise(self) -> Noise:
        return self.spacetime.noise if self.given_noise is None else super().noise

    @property
    def tags(self) -> Tags | None:
        return self.spacetime.tags if self.given_noise is None else None

    @cached_property
    def circuit(self) -> stim.Circuit:
        return self.spacetime.circuit if self.is_as_written else super().circuit

    def describe_node(self, node: int) -> Fault:
        """An error node as a fault in the circuit's text. Line 0 is the input."""
        label, op = self.complex.nodes[node], self.spacetime.wiring.op_before(self.spacetime.origins[node])
        line = op.line if op else 0
        if label.kind == "record":
            return {
                "text": f"flip of record {label.number} on line {line}",
                "line": line,
                "record": label.number,
                "node": node,
            }
        where = f"after line {line}" if op else "at the input"
        if op:
            gate = op.gadget.text.split()[0]
            where += f" ({gate} {' '.join(map(str, op.qubits))})" if op.gadget.size == 2 and gate != "MPP" else ""
        return {
            "text": f"{label.kind} on qubit {label.number} {where}, layer {label.layer}",
            "line": line,
            "layer": label.layer,
            "qubit": label.number,
            "pauli": label.kind,
            "node": node,
        }

    def describe_case(self, noise: Noise, case: int) -> Fault:
        """One of the circuit's own is named by its line."""
        if self.given_noise is not None or noise is not self.noise:
            return super().describe_case(noise, case)
        nodes = gf2.row(noise.vectors, case).tolist()
        paulis: dict[int, str] = {}
        records = []
        for label in (self.complex.nodes[node] for node in nodes):
            if label.kind == "record":
                records.append(label.number)
            else:
                paulis[label.number] = "Y" if label.number in paulis else label.kind
        line = int(self.spacetime.noise_with_lines[1][case])
        layer = max(self.complex.nodes[node].layer for node in nodes)
        product = "*".join(f"{letter}{qubit}" for qubit, letter in paulis.items())
        text = " and ".join([*filter(None, [product]), *(f"flip of record {record}" for record in records)])
        return {
            "text": f"{text} on line {line}, layer {layer}",
            "line": line,
            "layer": layer,
            "paulis": product,
            "records": records,
            "nodes": nodes,
        }
