"""From whatever a user passes to its model."""

from collections.abc import Mapping
from typing import TypeAlias

import stim

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.codes.code import Code
from ftmaps.codes.memory import Memory
from ftmaps.commands.forms import DemModel, MemoryModel, PatternModel, with_flips, with_noise_model
from ftmaps.complexes.complex import ChainComplex
from ftmaps.decoding.heralds import untagged_heralds
from ftmaps.detectors.annotation import with_detectors
from ftmaps.mbqc.compiler import Compilation
from ftmaps.mbqc.foliation import Foliation
from ftmaps.mbqc.pattern import Pattern
from ftmaps.spacetime.model import CircuitModel, Model
from ftmaps.spacetime.periodic_errors import warn_of_heralds
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, listing, warn

Source: TypeAlias = (
    stim.Circuit | stim.DetectorErrorModel | Spacetime | Pattern | Code | ChainComplex | Foliation | Compilation
)
Rate = float | Mapping[str, float]


def noise_settings(
    noise: Rate | None, noise_model: str | None = None, bias: float | None = None, erasure: float | None = None
) -> Rate | NoiseSpec | None:
    """The arguments that choose noise, as one value. A plain rate stays one."""
    if noise_model is None and bias is None and not erasure:
        return noise
    if isinstance(noise, Mapping):
        raise FtmapsError("a noise model takes one rate, not one for each kind of node")
    return NoiseSpec(noise, noise_model, bias, erasure)


def as_model(
    source: Source, noise: Rate | NoiseSpec | None = None, rounds: int | None = None, *, derive: bool = True
) -> Model:
    """With `rounds`, a code stands for its memory experiment. With `derive`, a bare circuit gets detectors."""
    if isinstance(source, Code) and isinstance(noise, NoiseSpec) and rounds is None and source.kind != "dynamical":
        rounds = 0
    if rounds is None:
        model = _own_model(source, derive)
        if noise is None and derive and isinstance(source, stim.Circuit):
            _point_out_heralds(model)
        if isinstance(noise, NoiseSpec):
            return with_noise_model(model, noise)
        return model if noise is None else with_flips(model, noise)
    if not isinstance(source, Code):
        raise FtmapsError("a number of rounds applies only to a code")
    if isinstance(noise, Mapping):
        raise FtmapsError("a memory experiment takes one noise rate, not one for each kind of node")
    spec = noise if isinstance(noise, NoiseSpec) else NoiseSpec(noise or 0.0)
    return MemoryModel(Memory(source, rounds, spec), closed=noise is not None)


def _point_out_heralds(model: Model) -> None:
    if len(found := untagged_heralds(model.complex, model.noise)):
        warn(
            f"{listing([f'D{each}' for each in found])} may be heralds, but the circuit does not say so, and they are "
            "taken as ordinary detectors. If they are heralds, write them as DETECTOR[herald]."
        )


def _checked_heralds(spacetime: Spacetime) -> Spacetime:
    if not spacetime.open:
        warn_of_heralds(spacetime.wiring.program)
    return spacetime


def _own_model(source: Source, derive: bool) -> Model:
    match source:
        case stim.Circuit():
            return CircuitModel(_checked_heralds(with_detectors(Spacetime(source))) if derive else Spacetime(source))
        case Spacetime():
            return CircuitModel(source)
        case stim.DetectorErrorModel():
            return DemModel(source)
        case Code(kind="dynamical") if derive:
            raise FtmapsError("a dynamical code protects nothing at one instant. Give a number of --rounds.")
        case Code():
            return Model(source.complex)
        case Pattern():
            return PatternModel(source)
        case Foliation() | Compilation():
            return PatternModel(source.pattern, source.noise)
        case ChainComplex():
            return Model(source)
    advice = "Pass its .circuit." if hasattr(source, "circuit") else "ftmaps.load reads files."
    raise FtmapsError(f"expected a circuit, model, pattern or code, not {type(source).__name__}. {advice}")
