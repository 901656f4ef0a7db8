"""From any source to a fusion network, with what that keeps."""

from dataclasses import dataclass, field
from typing import Literal

import stim

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.codes.code import Code
from ftmaps.commands.forms import fused, with_noise_model
from ftmaps.commands.sources import Source, as_model
from ftmaps.complexes import gf2
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.verification import verify
from ftmaps.distances.bounds import Bounds
from ftmaps.gates.faults import symptom_distance
from ftmaps.mbqc.compiler import warn_of_sweep_bits
from ftmaps.mbqc.fusion_partitions import Partition
from ftmaps.spacetime.model import CircuitModel
from ftmaps.support.errors import FtmapsError, unknown_name, with_notes
from ftmaps.support.results import doubt_text

_RESOURCES = ("star", "ring")


@dataclass(frozen=True)
class FusionNetwork:
    """A `circuit` that makes so many `resource_states` and `fusions`, those of ideal ends aside.

    Without `new_faults`, the `maps` from the cluster state's complex to that of the outcomes are `verified` to be fault
    tolerant. With them there are none, and the `distance` bounds the flipped outcomes that make a logical error.
    `unsettled` is as in `Distance`.
    """

    circuit: stim.Circuit = field(repr=False)
    resource_states: int
    fusions: int
    new_faults: bool
    verified: bool
    distance: Bounds | None
    maps: Equivalence | None = field(repr=False)
    unsettled: list[list[int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        kept = f"the map from the cluster state is {'' if self.verified else 'not '}verified to be fault tolerant"
        if self.new_faults:
            kept = f"a flipped ZZ outcome is a new fault, and the distance in flipped outcomes is {self.distance}"
        text = f"{self.resource_states} resource states, {self.fusions} fusions; {kept}"
        return f"{text}. {doubt_text(self.unsettled)}" if self.unsettled else text


@with_notes
def fuse(
    source: Source,
    *,
    resource: Literal["star", "ring"] | None = None,
    partition: Partition | None = None,
    rounds: int | None = None,
    noise: float | None = None,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    time_limit: float = 60.0,
) -> FusionNetwork:
    """A pattern, a compiled circuit, or a code that is foliated for some `rounds`, as a fusion network.

    The `resource` is a GHZ "star" for each vertex, by default, or for a cubic lattice the 6-"ring". A `partition`
    instead lists the edges of each resource state. A vertex may be in two of them, and is then split and fused.

    The source's own noise is carried, unless a rate `noise` flips each outcome, or with the `noise_model` "erasure"
    erases it. `erasure` adds that at a fixed rate. No model with a `bias` applies. `time_limit` is for the distance.

    >>> import ftmaps
    >>> network = ftmaps.fuse(ftmaps.crystal("cubic", 3), resource="ring")
    >>> network.resource_states, network.fusions, str(network.distance)
    (54, 162, 'exactly 3')
    """
    if resource not in (None, *_RESOURCES):
        raise unknown_name("resource state", str(resource), _RESOURCES)
    if resource and partition is not None:
        raise FtmapsError("give a resource or a partition, but not both")
    if isinstance(source, Code) and rounds is None:
        raise FtmapsError("a code is foliated first, so give a number of --rounds")
    base = as_model(source, None, rounds)
    if isinstance(base, CircuitModel):
        warn_of_sweep_bits(base.spacetime.wiring.program)
    model = fused(base, resource or "star", partition)
    network, spec = model.network, NoiseSpec(noise, noise_model, bias, erasure)
    complex_, cluster = network.complex, network.pattern.complex
    maps, distance, new_faults = None, None, bool((gf2.weights(network.faults) != 1).any())
    if new_faults:
        faults = gf2.transpose(complex_.listed_webs)[~network.ideal]
        distance = symptom_distance(faults[gf2.group_rows(faults)[1]], complex_.num_detectors, time_limit, faults)
    else:
        maps = Equivalence.from_images(cluster, complex_, network.outcome_of_vertex, network.faults.indices)
    verified = maps is not None and bool(verify(maps))
    circuit = with_noise_model(model, spec).circuit
    return FusionNetwork(
        circuit, network.num_states, network.num_fusions, new_faults, verified, distance, maps, base.unsettled
    )
