"""The kinds of source that know more than their complex: patterns, circuits and memory experiments."""

from functools import cached_property

import stim

from ftmaps.algebra import gf2
from ftmaps.codes.memory import Memory
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.noise import Noise
from ftmaps.mbqc.compiler import compile_spacetime
from ftmaps.mbqc.foliation import foliate_memory
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.realization import pattern_to_circuit
from ftmaps.sources.model import Fault, Model, Step
from ftmaps.spacetime.spacetime import Spacetime


class PatternModel(Model):
    def __init__(self, pattern: Pattern, noise: Noise | None = None, step: Step | None = None) -> None:
        super().__init__(pattern.complex, noise, step)
        self._pattern = pattern

    def with_noise(self, noise: Noise) -> Model:
        return PatternModel(self._pattern, noise)

    @cached_property
    def circuit(self) -> stim.Circuit:
        return pattern_to_circuit(self._pattern, self.noise)

    @property
    def cluster(self) -> Model:
        return self

    @property
    def pattern(self) -> Pattern:
        return self._pattern


class SpacetimeModel(Model):
    """A circuit's faults, under any noise and any list of webs."""

    def __init__(self, spacetime: Spacetime, noise: Noise | None = None, complex_: ChainComplex | None = None) -> None:
        super().__init__(complex_ or spacetime.complex, noise)
        self._spacetime = spacetime

    def with_noise(self, noise: Noise) -> Model:
        return SpacetimeModel(self._spacetime, noise, self.complex)

    @property
    def spacetime(self) -> Spacetime:
        return self._spacetime

    @cached_property
    def cluster(self) -> Model:
        compiled = compile_spacetime(self._spacetime)
        return PatternModel(compiled.pattern, step=Step(compiled.maps, self.noise))

    @property
    def unsettled(self) -> list[list[int]]:
        return self._spacetime.unsettled

    @property
    def may_have_ideal_steps(self) -> bool:
        return not self._spacetime.open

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


class CircuitModel(SpacetimeModel):
    """A circuit under its own noise."""

    @cached_property
    def noise(self) -> Noise:
        return self.spacetime.noise

    @cached_property
    def circuit(self) -> stim.Circuit:
        return self.spacetime.circuit if self.spacetime.ends.starts_in_zeros else super().circuit

    @property
    def as_written(self) -> Model:
        return self if self.spacetime.ends.starts_in_zeros else super().as_written

    def describe_case(self, noise: Noise, case: int) -> Fault:
        """One of the circuit's own is named by its line."""
        if noise is not self.noise:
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


class MemoryModel(CircuitModel):
    """A code's memory experiment. Without noise it is left open, so that its ideal ends have no error nodes."""

    def __init__(self, memory: Memory, closed: bool) -> None:
        super().__init__(Spacetime(memory.closed_circuit()) if closed else memory.spacetime)
        self.memory = memory

    @cached_property
    def foliated(self) -> Model:
        foliation = foliate_memory(self.memory)
        return PatternModel(foliation.pattern, step=Step(foliation.maps, self.memory.spacetime.noise))
