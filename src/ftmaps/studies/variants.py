"""The forms that one experiment takes, before and after each map."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.commands import forms
from ftmaps.commands.repair import repaired_model
from ftmaps.commands.sources import Source, as_model
from ftmaps.gates.gadgets import GATE_SETS
from ftmaps.mbqc.realization import on_vertices
from ftmaps.spacetime.model import CircuitModel, Model, NoSuchForm
from ftmaps.support.errors import FtmapsError, unknown_name


class Variant(NamedTuple):
    """A `form` of the experiment, with the noise that the map carries there, or else with `own_noise`.

    With `new_faults` it is another experiment even under the source's noise.
    """

    form: Callable[[Model], Model]
    own_noise: Callable[[Model, NoiseSpec], Model] | None = None
    new_faults: bool = False


def _on_nodes(model: Model, spec: NoiseSpec) -> Model:
    if spec.rules:
        raise FtmapsError(f"{spec.name} acts on gates, and this variant has none")
    return forms.with_noise_model(model, spec)


def _on_vertices(model: Model, spec: NoiseSpec) -> Model:
    """Unlike a model on the pattern's nodes, this leaves out X on its ports."""
    if spec.rules or spec.rate is None:
        return _on_nodes(model, spec)
    return forms.PatternModel(*on_vertices(forms.cluster(model).pattern, spec))


def _on_gates(model: Model, spec: NoiseSpec, build: Callable[[Model, NoiseSpec], Model] = forms.in_gates) -> Model:
    if spec.rate is None:
        raise FtmapsError("a source's noise is not carried to new gates, so give a rate: --noise")
    return build(model, spec.on_gates())


def _itself(model: Model) -> Model:
    return model


ON_COUPLERS = ("device", "damaged")  # Without the dead parts, and with them.
VARIANTS = {
    "circuit": Variant(forms.as_written),
    "spacetime": Variant(forms.bare),
    "reduced": Variant(forms.reduced),
    "cluster": Variant(forms.cluster),
    "foliated": Variant(forms.foliated),
    "reduced-uniform": Variant(forms.reduced, _on_nodes),
    "cluster-vertex": Variant(forms.cluster, _on_vertices),
    "foliated-vertex": Variant(forms.foliated, _on_vertices),
    "cluster-circuit": Variant(forms.open_cluster, _on_gates, new_faults=True),
    "foliated-circuit": Variant(forms.foliated, _on_gates, new_faults=True),
    "gates": Variant(forms.as_memory, _on_gates, new_faults=True),
    **{
        gates: Variant(_itself, partial(_on_gates, build=partial(forms.in_gate_set, gates=gates)), new_faults=True)
        for gates in GATE_SETS
    },
    **dict.fromkeys(ON_COUPLERS, Variant(forms.as_memory, _on_gates, new_faults=True)),
    "repaired": Variant(repaired_model, new_faults=True),
    "stars": Variant(partial(forms.fused, resource="star"), _on_nodes),
    "rings": Variant(partial(forms.fused, resource="ring"), _on_nodes, new_faults=True),
}
CARRIED = tuple(name for name, variant in VARIANTS.items() if not (variant.own_noise or variant.new_faults))


def check_variant_names(names: Sequence[str]) -> None:
    for name in names:
        if name not in VARIANTS:
            raise unknown_name("variant", name, VARIANTS)
    if not names or len(set(names)) < len(names):
        raise FtmapsError("list at least one variant, and each only once")


@dataclass(frozen=True, eq=False)
class Experiment:
    """A source with the `noise` that replaces its own, if any. Variants with noise of their own take `spec`."""

    source: Source
    noise: float | NoiseSpec | None
    rounds: int | None
    spec: NoiseSpec
    couplers: object = None
    dead: object = None

    @cached_property
    def model(self) -> Model:
        """The source under its noise."""
        return as_model(self.source, self.noise, self.rounds)

    @cached_property
    def _plain(self) -> Model:
        """Without the heralds or extra qubits that a noise model brings."""
        if not isinstance(self.noise, NoiseSpec):
            return self.model
        return as_model(self.source, None if self.rounds is None else 0.0, self.rounds)

    def default_variants(self) -> list[str]:
        """Those with carried noise that the source has."""
        names = []
        for name in CARRIED:
            with suppress(NoSuchForm):
                VARIANTS[name].form(self.model)
                names.append(name)
        return [name for name in names if name != "circuit" or isinstance(self.model, CircuitModel)]

    def base(self, name: str) -> Model:
        """The model that a variant starts from."""
        if VARIANTS[name].own_noise:
            return self._plain
        model = self.model
        has_flips = isinstance(model, CircuitModel) and model.spacetime.ends.starts_in_zeros and not model.is_as_written
        if name in ("circuit", "repaired") and isinstance(self.noise, float | int) and has_flips:
            # These variants need the flips in the circuit's text.
            return replace(self, noise=NoiseSpec(self.noise)).model
        return model

    def variant(self, name: str) -> Model:
        """The model of one variant."""
        form, own_noise, _ = VARIANTS[name]
        if own_noise and self.spec.rate is None and not self.spec.erasure:
            raise FtmapsError(f"the variant {name!r} has noise of its own, and needs a rate: pass --noise")
        if name in ON_COUPLERS:
            if self.couplers is None or name == "damaged" and self.dead is None:
                raise FtmapsError(
                    f"the variant {name!r} needs source.couplers{' and source.dead' * (name == 'damaged')}"
                )
            dead = self.dead if name == "damaged" else None
            own_noise = partial(_on_gates, build=partial(forms.on_couplers, couplers=self.couplers, dead=dead))
        try:
            model = form(self.base(name))
            return own_noise(model, self.spec) if own_noise else model
        except NoSuchForm as error:
            raise FtmapsError(f"this source has no variant {name!r}: {error}") from error
