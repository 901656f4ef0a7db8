"""Any source as a complex with noise, and the two simplest things to do with one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.analysis.sources import Source
from ftmaps.circuits.annotation import with_detectors
from ftmaps.circuits.spacetime import Spacetime
from ftmaps.circuits.view import View
from ftmaps.codes.code import Code
from ftmaps.codes.memory import Memory
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.reduction import reduce_complex
from ftmaps.decoding.dems import complex_from_dem, complex_to_dem
from ftmaps.mbqc.pattern import Pattern
from ftmaps.support.errors import FtmapsError, warn

Rate = float | Mapping[str, float]
Fault = dict[str, Any]


@dataclass(eq=False)
class Model:
    """`circuit` is set where sampling it samples the model. `given_noise` replaces the view's own."""

    complex: ChainComplex
    given_noise: Noise | None = None
    view: View | None = None
    circuit: stim.Circuit | None = None
    memory: Memory | None = None
    pattern: Pattern | None = None

    @cached_property
    def noise(self) -> Noise:
        if self.given_noise is not None:
            return self.given_noise
        return self.view.noise if self.view else Noise.uniform(self.complex, 0.0)

    def describe_node(self, node: int) -> Fault:
        if self.view:
            return {**self.view.describe(node), "node": node}
        label = self.complex.nodes[node]
        if label.kind in "XZ":
            return {
                "text": f"{label.kind} on qubit {label.number}",
                "qubit": label.number,
                "pauli": label.kind,
                "node": node,
            }
        return {"text": str(label), "node": node}

    def describe_case(self, noise: Noise, case: int) -> Fault:
        """A case of some noise on this complex. One of the circuit's own is named by its line."""
        nodes = gf2.row(noise.vectors, case).tolist()
        if not (self.view and self.given_noise is None and noise is self.noise):
            parts = [self.describe_node(node) for node in nodes]
            return {"text": " and ".join(part["text"] for part in parts), "nodes": nodes} | (
                {key: value for key, value in parts[0].items() if key not in ("text", "node")}
                if len(parts) == 1
                else {}
            )
        paulis: dict[int, str] = {}
        records = []
        for label in map(self.complex.nodes.__getitem__, nodes):
            if label.kind == "record":
                records.append(label.number)
            else:
                paulis[label.number] = "Y" if label.number in paulis else label.kind
        line = int(self.view.noise_with_lines[1][case])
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


def as_model(source: Source, noise: Rate | None = None, rounds: int | None = None, *, derive: bool = True) -> Model:
    """With `rounds`, a code stands for its memory experiment. With `derive`, a bare circuit gets detectors."""
    if rounds is not None and not isinstance(source, Code):
        raise FtmapsError("a number of rounds applies only to a code")
    if isinstance(source, stim.Circuit):
        source = Spacetime(with_detectors(source) if derive else source)
    if isinstance(source, Spacetime):
        view = source._view
        model = Model(view.complex, view=view, circuit=source.circuit if view.ends.starts_in_zeros else None)
    elif isinstance(source, stim.DetectorErrorModel):
        model = Model(*complex_from_dem(source))
    elif isinstance(source, Code) and rounds is not None:
        if isinstance(noise, Mapping):
            raise FtmapsError("a memory experiment takes one noise rate, not one for each kind of node")
        memory = Memory(source, rounds, noise or 0.0)
        if noise is None:
            # Faults are then counted by error node, and the ideal ends of the closed circuit must have none.
            return Model(memory.view.complex, view=memory.view, memory=memory)
        circuit = memory.closed_circuit()
        view = View.of(circuit)
        return Model(view.complex, view=view, circuit=circuit, memory=memory)
    elif isinstance(source, Code):
        if source.kind == "dynamical" and derive:
            raise FtmapsError("a dynamical code protects nothing at one instant. Give a number of --rounds.")
        model = Model(source.complex)
    elif isinstance(source, Pattern):
        model = Model(source.complex, pattern=source)
    elif isinstance(source, ChainComplex):
        model = Model(source)
    else:
        raise FtmapsError(
            f"expected a circuit, model, pattern or code, not {type(source).__name__}. ftmaps.load reads files."
        )
    if noise is not None:
        model.given_noise, model.circuit = Noise.uniform(model.complex, noise), None
    return model


def info(source: Source, *, rounds: int | None = None) -> dict[str, int]:
    """The sizes of a complex, before and after the complete reduction; for a code, n and k too."""
    complex_ = as_model(source, None, rounds, derive=False).complex
    reduced = reduce_complex(complex_).target
    return ({"n": source.n, "k": source.k} if isinstance(source, Code) else {}) | {
        "gauges": complex_.num_gauges,
        "errors": complex_.num_errors,
        "detectors": complex_.num_detectors,
        "observables": complex_.num_observables,
        "unlisted_webs": int(complex_.webs.shape[0] - complex_.listed_webs.shape[0]),
        "reduced_gauges": reduced.num_gauges,
        "reduced_errors": reduced.num_errors,
    }


def dem(
    source: Source,
    *,
    noise: Rate | None = None,
    rounds: int | None = None,
    reduce: bool = False,
    decompose: bool | None = None,
) -> stim.DetectorErrorModel:
    """The detector error model of a source, or with `reduce` of its reduced complex, which is the same.

    `noise` replaces the source's own by independent flips of every error node. For `decompose`, see
    `complex_to_dem`. A circuit that declares no detectors has them derived.
    """
    model = as_model(source, noise, rounds)
    complex_, channels = model.complex, model.noise
    if not np.any(channels.probabilities):
        warn("there is no noise, so the model has no errors. --noise P adds some.")
    if reduce:
        forward = reduce_complex(complex_).forward
        complex_, channels = forward.target, forward.carry(channels)
    return complex_to_dem(complex_, channels, decompose=decompose)
