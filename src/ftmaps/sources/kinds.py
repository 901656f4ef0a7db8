"""The kinds of source that know more than their complex: error models, patterns, circuits and memory experiments."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import stim

from ftmaps.algebra import gf2
from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import has_noiseless_operations, noisy_circuit
from ftmaps.circuits.tags import Tags
from ftmaps.codes.memory import Memory
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.noise import Noise
from ftmaps.decoding.authored import export_authored
from ftmaps.decoding.dems import Export, complex_from_dem
from ftmaps.decoding.heralds import guessed_heralds
from ftmaps.decoding.mechanisms import find_mechanisms
from ftmaps.gates.extraction import memory_in_gates
from ftmaps.mbqc.compiler import compile_spacetime
from ftmaps.mbqc.foliation import foliate_memory
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.realization import pattern_to_circuit, scheduled_circuit
from ftmaps.mbqc.vertex_noise import on_vertices, vertex_flip_rate
from ftmaps.sources.model import Fault, Model, NoSuchForm, Step
from ftmaps.spacetime.spacetime import Spacetime


class DemModel(Model):
    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        complex_, self._stated_noise = complex_from_dem(dem)
        super().__init__(complex_)
        self._dem = dem

    @cached_property
    def noise(self) -> Noise:
        if (noise := self._stated_noise).heralds:
            return noise
        return replace(noise, heralds=tuple(guessed_heralds(find_mechanisms(self.complex, noise)).tolist()))

    def exported(self, for_matching: bool = True) -> Export:
        return export_authored(self._dem, self.complex, self.noise, for_matching)

    @property
    def detector_tags(self) -> list[str]:
        declared = (item for item in self._dem.flattened() if item.type == "detector" and item.tag)
        tags = {target.val: item.tag for item in declared for target in item.targets_copy()}
        return [tags.get(index, "") for index in range(self.complex.num_detectors)]


class PatternModel(Model):
    def __init__(
        self,
        pattern: Pattern,
        noise: Noise | None = None,
        step: Step | None = None,
        ideal: Callable[[], list[int]] = list,
    ) -> None:
        """`ideal` gives the vertices that stand for ideal operations."""
        super().__init__(pattern.complex, noise, step)
        self._pattern, self._ideal = pattern, ideal

    def with_noise(self, noise: Noise) -> Model:
        return PatternModel(self._pattern, noise)

    def under(self, spec: NoiseSpec) -> Model:
        """A model on wires acts on the error nodes, and a gate model on the gates that build the state."""
        if spec.rules:
            return self.in_gates(spec)
        flips = self.noise if spec.rate is None else Noise.uniform(self.complex, vertex_flip_rate(spec))
        return PatternModel(*on_vertices(self._pattern, spec, flips))

    def in_gates(self, spec: NoiseSpec) -> Model:
        return CircuitModel(Spacetime(scheduled_circuit(self._pattern, spec, ideal=self.ideal_vertices)))

    @cached_property
    def circuit(self) -> stim.Circuit:
        return pattern_to_circuit(self._pattern, self.noise)

    @property
    def as_written(self) -> Model:
        return self

    @property
    def cluster(self) -> Model:
        return self

    @property
    def pattern(self) -> Pattern:
        return self._pattern

    @property
    def ideal_vertices(self) -> list[int]:
        return self._ideal()


class SpacetimeModel(Model):
    """A circuit's faults, under any noise and any list of webs."""

    def __init__(self, spacetime: Spacetime, noise: Noise | None = None, complex_: ChainComplex | None = None) -> None:
        super().__init__(complex_ or spacetime.complex, noise)
        self._spacetime = spacetime
        self.has_own_circuit = spacetime.ends.starts_in_zeros and noise is None
        self.can_write_flips = spacetime.ends.starts_in_zeros and noise is not None

    def with_noise(self, noise: Noise) -> Model:
        return SpacetimeModel(self._spacetime, noise, self.complex)

    def under(self, spec: NoiseSpec) -> Model:
        return CircuitModel(self._spacetime.around(noisy_circuit(self._spacetime.circuit, spec)))

    @property
    def detector_tags(self) -> list[str]:
        declared = [detector.tag for detector in self._spacetime.wiring.program.detectors]
        return [""] * self.complex.num_detectors if self._spacetime.open else declared

    @property
    def spacetime(self) -> Spacetime:
        return self._spacetime

    @cached_property
    def cluster(self) -> Model:
        compiled = compile_spacetime(self._spacetime)
        return PatternModel(
            compiled.pattern, step=Step(compiled.maps, self.noise), ideal=lambda: compiled.ideal_vertices
        )

    @property
    def unsettled(self) -> list[list[int]]:
        return self._spacetime.unsettled

    @property
    def has_noiseless_operations(self) -> bool:
        return has_noiseless_operations(self._spacetime.wiring.program)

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

    @property
    def tags(self) -> Tags | None:
        return self.spacetime.tags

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

    @property
    def tags(self) -> None:
        return None

    @cached_property
    def open_cluster(self) -> Model:
        return SpacetimeModel(self.memory.spacetime).cluster

    @property
    def as_memory(self) -> Model:
        return self

    def in_gates(self, spec: NoiseSpec) -> Model:
        return CircuitModel(Spacetime(noisy_circuit(memory_in_gates(self.memory.code, self.memory.rounds), spec)))

    @cached_property
    def foliated(self) -> Model:
        if self.memory.noise.rules:
            raise NoSuchForm(f"{self.memory.noise.name} acts inside the rounds, so foliation cannot carry it")
        foliation = foliate_memory(self.memory)
        return PatternModel(foliation.pattern, step=Step(foliation.maps, self.memory.spacetime.noise))
