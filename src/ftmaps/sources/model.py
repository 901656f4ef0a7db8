"""What every source becomes: a complex with noise, which answers for itself."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.gf2 import Array
from ftmaps.circuits.flips import complex_to_circuit
from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.tags import Tags
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.reduction import reduce_complex
from ftmaps.decoding.dems import Export, export
from ftmaps.decoding.postselection import Postselect, postselection_mask
from ftmaps.mbqc.pattern import Pattern
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError

Fault = dict[str, Any]


class NoSuchForm(FtmapsError):
    """This kind of source cannot take the form that was asked for."""


class Step(NamedTuple):
    """A map, and the noise on its source."""

    maps: Equivalence
    noise: Noise


class Model:
    """A bare complex, and the base of the other kinds. `step` is the map that carried its noise here, if any."""

    has_own_circuit = False  # Whether the user wrote the circuit that samples it.
    can_write_flips = False  # Whether it is a circuit whose text could hold its flips.

    def __init__(self, complex_: ChainComplex, noise: Noise | None = None, step: Step | None = None) -> None:
        self.complex, self.step = complex_, step
        if noise is not None:
            self.noise = noise

    @cached_property
    def noise(self) -> Noise:
        return self.step.maps.forward.carry(self.step.noise) if self.step else Noise.uniform(self.complex, 0.0)

    def with_noise(self, noise: Noise) -> "Model":
        return Model(self.complex, noise)

    def under(self, spec: NoiseSpec) -> "Model":
        """The same source under a named noise model."""
        if spec.name != "flips" or spec.erasure:
            raise FtmapsError("a bare complex or error model has no wires or gates, so its only noise model is flips")
        return self.with_noise(Noise.uniform(self.complex, spec.flip_rate))

    @property
    def tags(self) -> Tags | None:
        return None

    def exported(self, for_matching: bool = True) -> Export:
        return export(self.complex, self.noise, for_matching)

    @property
    def heralds(self) -> Array:
        """The detectors that announce an erasure."""
        return np.array(self.noise.heralds, int)

    @property
    def detector_tags(self) -> list[str]:
        return self.tags.detectors if self.tags else [""] * self.complex.num_detectors

    def postselected(self, choice: Postselect | None, spec: object = None) -> Array | None:
        """The mask of the chosen detectors. Their numbers skip the heralds that the noise `spec` added."""
        if choice is None:
            return None
        added = self.heralds if isinstance(spec, NoiseSpec) and spec.erasure_rate else np.zeros(0, int)
        return postselection_mask(
            choice, self.complex, self.detector_tags, np.setdiff1d(np.arange(self.complex.num_detectors), added)
        )

    @cached_property
    def circuit(self) -> stim.Circuit:
        """Sampling it samples the model."""
        return complex_to_circuit(self.complex, self.noise)

    @property
    def as_written(self) -> "Model":
        raise NoSuchForm("only a closed circuit with its own noise can be sampled as it is written")

    @property
    def bare(self) -> "Model":
        return Model(self.complex, self.noise)

    @cached_property
    def reduced(self) -> "Model":
        maps = reduce_complex(self.complex)
        return Model(maps.target, step=Step(maps, self.noise))

    @property
    def cluster(self) -> "Model":
        raise NoSuchForm("only a circuit, a code or a pattern has a cluster state")

    @property
    def foliated(self) -> "Model":
        raise NoSuchForm("only a code's memory experiment can be foliated")

    @property
    def open_cluster(self) -> "Model":
        """The cluster state, with any ideal ends left out of it."""
        return self.cluster

    @property
    def as_memory(self) -> "Model":
        raise NoSuchForm("only a code's checks can be turned into gates")

    def in_gates(self, spec: NoiseSpec) -> "Model":
        """Built from one- and two-qubit gates, under a model on them."""
        raise NoSuchForm("only a code or a cluster state can be built from gates")

    @property
    def pattern(self) -> Pattern:
        return self.cluster.pattern

    @property
    def ideal_vertices(self) -> list[int]:
        """Those of a cluster state that stand for ideal operations."""
        return []

    @property
    def spacetime(self) -> Spacetime:
        raise NoSuchForm("this needs a circuit, or a code with --rounds")

    @property
    def unsettled(self) -> list[list[int]]:
        """The records of the parities that were guessed to be detectors, or to be observables."""
        return []

    @property
    def has_noiseless_operations(self) -> bool:
        """Whether some operations are ideal, or are done in software."""
        return False

    @property
    def may_have_ideal_steps(self) -> bool:
        """Whether some error nodes may lie in steps that are meant to be perfect."""
        return False

    def describe_node(self, node: int) -> Fault:
        label = self.complex.nodes[node]
        if label.kind not in ("X", "Z"):
            return {"text": str(label), "node": node}
        return {
            "text": f"{label.kind} on qubit {label.number}",
            "qubit": label.number,
            "pauli": label.kind,
            "node": node,
        }

    def describe_case(self, noise: Noise, case: int) -> Fault:
        """A case of some noise on this complex."""
        nodes = gf2.row(noise.vectors, case).tolist()
        parts = [self.describe_node(node) for node in nodes]
        details = {key: value for key, value in parts[0].items() if key != "node"} if len(parts) == 1 else {}
        return {"text": " and ".join(part["text"] for part in parts), "nodes": nodes} | details
