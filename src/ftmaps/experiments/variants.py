"""The forms that one experiment takes before and after each map."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import stim

from ftmaps.analysis.distances import model_distance
from ftmaps.analysis.models import Model, as_model
from ftmaps.circuits.flips import complex_to_circuit
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.maps import Equivalence
from ftmaps.complexes.noise import Noise
from ftmaps.complexes.reduction import reduce_complex
from ftmaps.decoding.dems import Export, export
from ftmaps.mbqc.compiler import Compilation, compile_view
from ftmaps.mbqc.foliation import Foliation, foliate_memory
from ftmaps.mbqc.realization import pattern_to_circuit
from ftmaps.support.errors import FtmapsError, unknown_name

CARRIED = ("circuit", "spacetime", "reduced", "cluster", "foliated")
OWN_NOISE = ("reduced-uniform", "cluster-vertex", "cluster-circuit", "foliated-vertex", "foliated-circuit")
_DISTANCE_SECONDS = 5.0


@dataclass(eq=False)
class Variant:
    """`circuit` is what Stim samples. `maps` lead here from a complex whose noise is `source_noise`."""

    circuit: stim.Circuit
    complex: ChainComplex
    noise: Noise
    maps: Equivalence | None = None
    source_noise: Noise | None = None
    distance: str | None = None

    @cached_property
    def model(self) -> Export:
        return export(self.complex, self.noise)


def check_variant_names(names: Sequence[str]) -> None:
    for name in names:
        if name not in CARRIED + OWN_NOISE:
            raise unknown_name("variant", name, CARRIED + OWN_NOISE)
    if not names or len(set(names)) < len(names):
        raise FtmapsError("list at least one variant, and each only once")


class Experiment:
    """One model. `rate` is the noise rate for the variants that have noise of their own."""

    def __init__(self, model: Model, rate: float | None) -> None:
        self.model, self.rate = model, rate

    def default_variants(self) -> list[str]:
        model = self.model
        possible = [model.circuit is not None, True, True, bool(model.view or model.pattern), bool(model.memory)]
        return [name for name, applies in zip(CARRIED, possible, strict=True) if applies]

    @cached_property
    def _reduction(self) -> Equivalence:
        return reduce_complex(self.model.complex)

    @cached_property
    def _compilation(self) -> Compilation:
        assert self.model.view
        return compile_view(self.model.view)

    @cached_property
    def _foliation(self) -> Foliation:
        assert self.model.memory
        return foliate_memory(self.model.memory)

    def variant(self, name: str) -> Variant:
        model, (base, _, own) = self.model, name.partition("-")
        if base not in self.default_variants():
            raise FtmapsError(f"this source has no variant {name!r}. It has: {', '.join(self.default_variants())}.")
        if own and self.rate is None:
            raise FtmapsError(f"the variant {name!r} has noise of its own, and needs a rate: pass --noise")
        if base == "circuit":
            return Variant(model.circuit, model.complex, model.noise)
        if base == "spacetime":
            return Variant(complex_to_circuit(model.complex, model.noise), model.complex, model.noise)
        pattern, before, maps = model.pattern, model.noise, None
        if base == "reduced":
            pattern, maps = None, self._reduction
        elif base == "foliated" and model.memory:
            pattern = self._foliation.pattern
            maps = self._foliation.maps
            before = model.memory.view.noise
        elif pattern is None:
            pattern, maps = self._compilation.pattern, self._compilation.maps
        if own == "circuit" and pattern:
            scheduled = as_model(pattern_to_circuit(pattern, circuit_noise=self.rate), derive=False)
            found = model_distance(scheduled, None, _DISTANCE_SECONDS)
            return Variant(scheduled.circuit, scheduled.complex, scheduled.noise, distance=found.summary)
        target, noise = (maps.target, maps.forward.carry(before)) if maps else (model.complex, before)
        if own:
            rate = self.rate or 0.0
            maps, noise = None, Noise.uniform(target, {"vertex": rate} if pattern else rate)
        circuit = pattern_to_circuit(pattern, noise) if pattern else complex_to_circuit(target, noise)
        return Variant(circuit, target, noise, maps, before)
