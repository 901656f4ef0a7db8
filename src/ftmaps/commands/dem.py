"""The simplest things to ask of a source: its sizes, its error model, and itself under other noise."""

from collections.abc import Mapping

import numpy as np
import stim

from ftmaps.circuits.loops import has_long_loop, shortenings
from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import noisy_circuit
from ftmaps.circuits.program import parse
from ftmaps.circuits.writing import Tags
from ftmaps.commands.forms import as_dem, reduced
from ftmaps.commands.sources import Rate, Source, as_model, noise_settings
from ftmaps.decoding.dems import DemResult, build_dem, with_heralds
from ftmaps.detectors.annotation import with_detectors, with_folded_detectors
from ftmaps.spacetime.model import Model
from ftmaps.spacetime.periodic_errors import PeriodicWindow, ShortenedModel, shortened_model, warn_of_heralds
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.process import collector_paused


def dem(
    source: Source,
    *,
    noise: Rate | None = None,
    rounds: int | None = None,
    reduce: bool = False,
    decompose: bool | None = None,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    allow_gauge_detectors: bool = False,
) -> stim.DetectorErrorModel:
    """The detector error model of a source, or with `reduce` of its reduced complex, which is the same.

    `noise` replaces the source's own by independent flips of every error node. For `decompose`, see
    `complex_to_dem`. A circuit that declares no detectors has them derived. A circuit with a long `REPEAT` block
    gives a model with `repeat` blocks, if what its faults flip is periodic.

    With `rounds`, a code stands for its memory experiment. `noise_model`, `bias` and `erasure` are as in `add_noise`.
    With `allow_gauge_detectors`, what makes a detector random becomes an error of probability 1/2, as in Stim.

    >>> import ftmaps, stim
    >>> circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    >>> ftmaps.dem(circuit).num_detectors
    6
    """
    settings = noise_settings(noise, noise_model, bias, erasure)
    return exported_model(source, settings, rounds, reduce, decompose, allow_gauge_detectors).dem


@collector_paused()
def exported_model(
    source: Source,
    settings: Rate | NoiseSpec | None,
    rounds: int | None,
    reduce: bool,
    decompose: bool | None,
    allow_gauge_detectors: bool,
) -> DemResult:
    """What `dem` gives, before Stim has parsed it."""
    windows: list[PeriodicWindow] = []
    model: Model
    short = None
    if isinstance(source, stim.Circuit) and rounds is None and has_long_loop(source):
        source = source if source.num_detectors else with_folded_detectors(source)
        short = _shortened_model(source, settings)
    if short:
        model, tags, windows = short.model, short.model.tags, short.windows
    elif allow_gauge_detectors and isinstance(source, stim.Circuit | Spacetime):
        model, tags = _with_gauge_detectors(source, settings)
    else:
        model = as_model(source, settings, rounds)
        tags = model.tags
    if not np.any(model.noise.probabilities):
        warn("there is no noise, so the model has no errors. --noise P adds some.")
    model, for_matching = reduced(model) if reduce else model, decompose is not False
    if not isinstance(source, stim.DetectorErrorModel):
        tags = with_heralds(model.complex, model.noise, tags)
    if tags or windows:
        return build_dem(model.complex, model.noise, for_matching, tags, windows).with_warnings(decompose)
    return as_dem(model, for_matching).with_warnings(decompose)


def _shortened_model(circuit: stim.Circuit, settings: Rate | NoiseSpec | None) -> ShortenedModel | None:
    """A short form that stands for the circuit under its own noise or a named model, if it has one."""
    if not isinstance(settings, NoiseSpec | None):
        return None
    parsed = parse(noisy_circuit(circuit, settings) if settings else circuit, folded=True)
    for shortening in shortenings(parsed):
        if short := shortened_model(shortening.of(parsed)):
            warn_of_heralds(short.model.spacetime.wiring.program, short.windows)
            return short
    return None


def _with_gauge_detectors(
    source: stim.Circuit | Spacetime, settings: Rate | NoiseSpec | None
) -> tuple[Model, Tags | None]:
    spacetime = with_detectors(Spacetime(source)) if isinstance(source, stim.Circuit) else source
    if spacetime.open or isinstance(settings, Mapping):
        raise FtmapsError("gauge detectors need a closed circuit, and one noise rate at most")
    if settings is not None:
        spec = settings if isinstance(settings, NoiseSpec) else NoiseSpec(settings)
        spacetime = spacetime.around(noisy_circuit(spacetime.circuit, spec))
    model, tags = Model(*spacetime.with_gauge_detectors()), spacetime.tags
    return model, tags and tags._replace(cases=np.pad(tags.cases, (0, len(model.noise) - len(tags.cases))))
