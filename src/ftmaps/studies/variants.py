"""The forms that one experiment takes, before and after each map."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

from ftmaps.complexes.noise import Noise
from ftmaps.mbqc.realization import pattern_to_circuit
from ftmaps.sources.model import Model, NoSuchForm
from ftmaps.sources.models import as_model
from ftmaps.support.errors import FtmapsError, unknown_name


class Variant(NamedTuple):
    """A `form` of the experiment, with the noise that the map carries there or with `own_noise` at a rate.

    One with `new_faults` has its distance checked.
    """

    form: Callable[[Model], Model]
    own_noise: Callable[[Model, float], Model] | None = None
    new_faults: bool = False


def _on_nodes(model: Model, rate: float) -> Model:
    return model.with_noise(Noise.uniform(model.complex, rate))


def _on_vertices(model: Model, rate: float) -> Model:
    return model.with_noise(Noise.uniform(model.complex, {"vertex": rate}))


def _on_gates(model: Model, rate: float) -> Model:
    return as_model(pattern_to_circuit(model.pattern, circuit_noise=rate), derive=False)


VARIANTS = {
    "circuit": Variant(attrgetter("as_written")),
    "spacetime": Variant(attrgetter("bare")),
    "reduced": Variant(attrgetter("reduced")),
    "cluster": Variant(attrgetter("cluster")),
    "foliated": Variant(attrgetter("foliated")),
    "reduced-uniform": Variant(attrgetter("reduced"), _on_nodes),
    "cluster-vertex": Variant(attrgetter("cluster"), _on_vertices),
    "cluster-circuit": Variant(attrgetter("cluster"), _on_gates, new_faults=True),
    "foliated-vertex": Variant(attrgetter("foliated"), _on_vertices),
    "foliated-circuit": Variant(attrgetter("foliated"), _on_gates, new_faults=True),
}
CARRIED = tuple(name for name, variant in VARIANTS.items() if variant.own_noise is None)


def check_variant_names(names: Sequence[str]) -> None:
    for name in names:
        if name not in VARIANTS:
            raise unknown_name("variant", name, VARIANTS)
    if not names or len(set(names)) < len(names):
        raise FtmapsError("list at least one variant, and each only once")


def default_variants(model: Model) -> list[str]:
    """Those with carried noise that the model has."""
    names = []
    for name in CARRIED:
        with suppress(NoSuchForm):
            VARIANTS[name].form(model)
            names.append(name)
    return names


def build_variant(name: str, model: Model, rate: float | None) -> Model:
    form, own_noise, _ = VARIANTS[name]
    try:
        model = form(model)
    except NoSuchForm as error:
        others = ", ".join(default_variants(model))
        raise FtmapsError(f"this source has no variant {name!r}: {error}. It has: {others}.") from error
    if own_noise is None:
        return model
    if rate is None:
        raise FtmapsError(f"the variant {name!r} has noise of its own, and needs a rate: pass --noise")
    return own_noise(model, rate)
