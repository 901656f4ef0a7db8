"""Turn one model into another: under other noise, reduced, as a cluster state, in gates, or as a fusion network."""

import functools
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np
import stim

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import has_noiseless_operations, noisy_circuit
from ftmaps.codes.memory import Memory
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.mechanisms import find_mechanisms
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.reduction import reduce_complex
from ftmaps.decoding.dems import DemResult, build_authored_dem, build_dem, complex_from_dem
from ftmaps.decoding.heralds import guessed_heralds
from ftmaps.decoding.postselection import Postselect, postselection_mask
from ftmaps.gates.devices import read_device
from ftmaps.gates.extraction import memory_in_gates
from ftmaps.gates.gadgets import GateSet
from ftmaps.gates.transpiling import translated
from ftmaps.mbqc.compiler import compile_spacetime
from ftmaps.mbqc.foliation import foliate_memory
from ftmaps.mbqc.fusion_networks import partitioned_network, star_network
from ftmaps.mbqc.fusion_noise import NetworkModel
from ftmaps.mbqc.fusion_partitions import Partition, checked_parts, ring_parts, with_ends
from ftmaps.mbqc.pattern import Pattern
from ftmaps.mbqc.realization import (
    on_vertices,
    pattern_to_circuit,
    scheduled_circuit,
    vertex_flip_rate,
    with_ideal_ends,
)
from ftmaps.spacetime.model import CircuitModel, MappedNoise, Model, NoSuchForm
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError

Form = TypeVar("Form", bound=Model)


class DemModel(Model):
    """A user's detector error model. It is the only source whose heralds may have to be guessed."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        super().__init__(*complex_from_dem(dem))
        self.dem = dem

    @cached_property
    def noise(self) -> Noise:
        if (noise := super().noise).heralds:
            return noise
        return replace(noise, heralds=tuple(guessed_heralds(find_mechanisms(self.complex, noise)).tolist()))


class PatternModel(Model):
    """A cluster state. `ideal_vertices()` are those that stand for ideal operations."""

    def __init__(
        self, pattern: Pattern, noise: Noise | MappedNoise | None = None, ideal_vertices: Callable[[], list[int]] = list
    ) -> None:
        super().__init__(pattern.complex, noise)
        self.pattern, self.ideal_vertices = pattern, ideal_vertices

    @cached_property
    def circuit(self) -> stim.Circuit:
        return pattern_to_circuit(self.pattern, self.noise)


class MemoryModel(CircuitModel):
    """A code's memory experiment. Without noise it is left open, so that its ideal ends have no error nodes."""

    def __init__(self, memory: Memory, closed: bool) -> None:
        super().__init__(Spacetime(memory.closed_circuit()) if closed else memory.spacetime)
        self.memory = memory

    @property
    def tags(self) -> None:
        return None


def _remembered(form: Callable[[Model], Form]) -> Callable[[Model], Form]:
    """Several variants of a study start from the same form."""

    @functools.wraps(form)
    def once(model: Model) -> Form:
        if form.__name__ not in model.forms:
            model.forms[form.__name__] = form(model)
        return cast(Form, model.forms[form.__name__])

    return once


def with_flips(model: Model, rate: float | Mapping[str, float]) -> Model:
    """Independent flips of every error node in place of the model's noise. Ideal operations get none."""
    if isinstance(model, CircuitModel):
        if not isinstance(rate, Mapping) and has_noiseless_operations(model.spacetime.wiring.program):
            return with_noise_model(model, NoiseSpec(rate))
        return CircuitModel(model.spacetime, Noise.uniform(model.complex, rate), model.complex)
    noise = Noise.uniform(model.complex, rate)
    return PatternModel(model.pattern, noise) if isinstance(model, PatternModel) else Model(model.complex, noise)


def with_noise_model(model: Model, spec: NoiseSpec) -> Model:
    """The same source under a named noise model. One on gates acts on the gates that build a cluster state."""
    match model:
        case CircuitModel():
            return CircuitModel(model.spacetime.around(noisy_circuit(model.spacetime.circuit, spec)))
        case PatternModel() if spec.rules:
            return in_gates(model, spec)
        case PatternModel():
            flips = model.noise if spec.rate is None else Noise.uniform(model.complex, vertex_flip_rate(spec))
            return PatternModel(*on_vertices(model.pattern, spec, flips))
        case NetworkModel() if spec.name in ("flips", "erasure"):
            carried = model.carried if spec.rate is None else None
            return NetworkModel(model.network, carried, spec.flip_rate, spec.erasure_rate)
        case NetworkModel():
            raise FtmapsError(f"the outcomes of fusions are flipped or erased, so {spec.name} has no rule for them")
    if spec.name != "flips" or spec.erasure:
        raise FtmapsError("a bare complex or error model has no wires or gates, so its only noise model is flips")
    return with_flips(model, spec.flip_rate)


def as_written(model: Model) -> Model:
    """The model itself, if it has a circuit of its own."""
    if isinstance(model, PatternModel) or isinstance(model, CircuitModel) and model.is_as_written:
        return model
    raise NoSuchForm("only a closed circuit with its own noise can be sampled as it is written")


def as_memory(model: Model) -> Model:
    """The model itself, if it is a code's memory experiment."""
    if not isinstance(model, MemoryModel):
        raise NoSuchForm("only a code's checks can be turned into gates")
    return model


def bare(model: Model) -> Model:
    """The complex and the noise alone."""
    return Model(model.complex, model.noise)


@_remembered
def reduced(model: Model) -> Model:
    """With error nodes that act alike merged."""
    maps = reduce_complex(model.complex)
    return Model(maps.target, MappedNoise(maps, model.noise))


@_remembered
def cluster(model: Model) -> PatternModel:
    """The cluster state, with the noise carried to it."""
    if isinstance(model, PatternModel):
        return model
    if not isinstance(model, CircuitModel):
        raise NoSuchForm("only a circuit, a code or a pattern has a cluster state")
    compiled = compile_spacetime(model.spacetime)
    return PatternModel(compiled.pattern, MappedNoise(compiled.maps, model.noise), lambda: compiled.ideal_vertices)


def open_cluster(model: Model) -> Model:
    """The cluster state, with any ideal ends left out of it."""
    return cluster(CircuitModel(model.memory.spacetime) if isinstance(model, MemoryModel) else model)


@_remembered
def foliated(model: Model) -> PatternModel:
    """A code's cluster state in closed form, with the noise carried to it."""
    if not isinstance(model, MemoryModel):
        raise NoSuchForm("only a code's memory experiment can be foliated")
    if model.memory.noise.rules:
        raise NoSuchForm(f"{model.memory.noise.name} acts inside the rounds, so foliation cannot carry it")
    foliation = foliate_memory(model.memory)
    return PatternModel(foliation.pattern, MappedNoise(foliation.maps, model.memory.spacetime.noise))


def in_gates(model: Model, spec: NoiseSpec) -> Model:
    """Built from one- and two-qubit gates, under a noise model on them."""
    if isinstance(model, PatternModel):
        return CircuitModel(Spacetime(scheduled_circuit(model.pattern, spec, ideal=model.ideal_vertices())))
    if not isinstance(model, MemoryModel):
        raise NoSuchForm("only a code or a cluster state can be built from gates")
    return CircuitModel(Spacetime(noisy_circuit(memory_in_gates(model.memory.code, model.memory.rounds), spec)))


def in_gate_set(model: Model, spec: NoiseSpec, gates: GateSet) -> Model:
    """A code is built in these gates, and a circuit is transpiled. Either gets a noise model on them."""
    if isinstance(model, MemoryModel):
        circuit = memory_in_gates(model.memory.code, model.memory.rounds, gates)
    elif isinstance(model, CircuitModel) and model.spacetime.ends.starts_in_zeros:
        circuit = translated(Spacetime(model.spacetime.circuit), gates).circuit
    else:
        raise NoSuchForm("only a code or a closed circuit can be written in a set of gates")
    return CircuitModel(Spacetime(noisy_circuit(circuit, spec)))


def on_couplers(model: Model, spec: NoiseSpec, couplers: object, dead: object) -> Model:
    """A code on a device's own qubits, under a noise model on its gates."""
    if not isinstance(model, MemoryModel):
        raise NoSuchForm("only a code can be laid on couplers")
    code, rounds = model.memory.code, model.memory.rounds
    circuit = memory_in_gates(code, rounds, device=read_device(code, couplers, dead))
    return CircuitModel(Spacetime(noisy_circuit(circuit, spec)))


def fused(model: Model, resource: str, partition: Partition | None = None) -> NetworkModel:
    """A fusion network, with the noise of the model's cluster state on the outcomes that stand for its vertices."""
    state = None
    with suppress(NoSuchForm):
        state = foliated(model)
    state = state or cluster(model)
    pattern, closed = state.pattern, with_ideal_ends(state.pattern)
    ideal = [*state.ideal_vertices(), *range(pattern.num_vertices, closed.num_vertices)]
    if partition is None and resource == "star":
        network = star_network(closed, ideal)
    else:
        parts = ring_parts(pattern) if partition is None else checked_parts(pattern, partition)
        network = partitioned_network(closed, ideal, with_ends(pattern, closed, parts))
    outcomes = network.outcome_of_vertex[np.arange(pattern.complex.num_errors)]
    return NetworkModel(network, state.noise.transformed(gf2.unit_rows(outcomes, network.complex.num_errors)))


def as_dem(model: Model, for_matching: bool = True) -> DemResult:
    """The detector error model. A user's own keeps its tags and its decomposition."""
    if isinstance(model, DemModel):
        return build_authored_dem(model.dem, model.complex, model.noise, for_matching)
    return build_dem(model.complex, model.noise, for_matching)


def postselected(model: Model, choice: Postselect | None, spec: object = None) -> Array | None:
    """The mask of the chosen detectors. Their numbers skip the heralds that the noise `spec` added."""
    if choice is None:
        return None
    numbers, tags = np.arange(model.complex.num_detectors), {}
    if isinstance(model, DemModel):
        declared = (item for item in model.dem.flattened() if item.type == "detector" and item.tag)
        tags = {target.val: item.tag for item in declared for target in item.targets_copy()}
    elif isinstance(model, CircuitModel) and not model.spacetime.open:
        tags = dict(enumerate(detector.tag for detector in model.spacetime.wiring.program.detectors))
    own = np.setdiff1d(numbers, model.heralds) if isinstance(spec, NoiseSpec) and spec.erasure_rate else numbers
    return postselection_mask(choice, model.complex, [tags.get(number, "") for number in numbers], own)
