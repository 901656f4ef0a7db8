"""The simplest things to ask of a source: its sizes, its error model, and itself under other noise."""

from collections.abc import Mapping

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.paulis import support
from ftmaps.circuits.layers import with_split_layers
from ftmaps.circuits.loops import has_long_loop, shortenings
from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.noising import noisy_circuit
from ftmaps.circuits.program import parse
from ftmaps.circuits.tags import Tags
from ftmaps.codes.code import Code
from ftmaps.complexes.reduction import reduce_complex
from ftmaps.decoding.dems import Export, export, with_heralds
from ftmaps.detectors.annotation import with_detectors, with_folded_detectors
from ftmaps.sources.looped import Looped, looped, warn_of_heralds
from ftmaps.sources.model import Model
from ftmaps.sources.models import Rate, Source, as_model, noise_settings
from ftmaps.spacetime.periods import Zone
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.memory import collector_paused


def info(source: Source, *, rounds: int | None = None) -> dict[str, int]:
    """The sizes of a source's complex, before and after the complete reduction; for a code, n and k too.

    With `rounds`, a code stands for its memory experiment.

    >>> import ftmaps
    >>> sizes = ftmaps.info(ftmaps.named_code("steane"))
    >>> sizes["n"], sizes["k"], sizes["detectors"]
    (7, 1, 6)
    """
    if not isinstance(source, Code) or rounds is not None:
        return _sizes(source, rounds)
    # A qubit in no check adds two errors, each with an observable of its own. Counting them needs no algebra.
    busy = _without_idle_qubits(source)
    idle, sizes = source.n - busy.n, _sizes(busy, None)
    added = {"n": idle, "k": idle, "errors": 2 * idle, "observables": 2 * idle, "reduced_errors": 2 * idle}
    return {name: size + added.get(name, 0) for name, size in sizes.items()}


def _without_idle_qubits(code: Code) -> Code:
    kept = support(gf2.stack(code.stabilizers, *code.rounds))
    kept[:1] = True  # A code has at least one qubit.
    if kept.all():
        return code
    columns = np.flatnonzero(np.tile(kept, 2))
    rounds = tuple(gf2.take_columns(checks, columns) for checks in code.rounds)
    return Code(code.kind, rounds, gf2.take_columns(code.stabilizers, columns))


def _sizes(source: Source, rounds: int | None) -> dict[str, int]:
    complex_ = as_model(source, None, rounds, derive=False).complex
    reduced = reduce_complex(complex_).target
    return ({"n": source.n, "k": source.k} if isinstance(source, Code) else {}) | {
        "gauges": complex_.num_gauges,
        "errors": complex_.num_errors,
        "detectors": complex_.num_detectors,
        "observables": complex_.num_observables,
        "unlisted_webs": int(complex_.webs.shape[0] - complex_.listed_webs.shape[0]),
        "reduced_gauges": reduced.num_gauges,
        "reduced_errors": reduced.num_errors,
    }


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
) -> Export:
    """What `dem` gives, before Stim has parsed it."""
    zones: list[Zone] = []
    model: Model
    short = None
    if isinstance(source, stim.Circuit) and rounds is None and has_long_loop(source):
        source = source if source.num_detectors else with_folded_detectors(source)
        short = _looped(source, settings)
    if short:
        model, tags, zones = short.model, short.model.tags, short.zones
    elif allow_gauge_detectors and isinstance(source, stim.Circuit | Spacetime):
        model, tags = _with_gauge_detectors(source, settings)
    else:
        model = as_model(source, settings, rounds)
        tags = model.tags
    if not np.any(model.noise.probabilities):
        warn("there is no noise, so the model has no errors. --noise P adds some.")
    model, for_matching = model.reduced if reduce else model, decompose is not False
    if not isinstance(source, stim.DetectorErrorModel):
        tags = with_heralds(model.complex, model.noise, tags)
    if tags or zones:
        return export(model.complex, model.noise, for_matching, tags, zones).announced(decompose)
    return model.exported(for_matching).announced(decompose)


def _looped(circuit: stim.Circuit, settings: Rate | NoiseSpec | None) -> Looped | None:
    """A short form that stands for the circuit under its own noise or a named model, if it has one."""
    if not isinstance(settings, NoiseSpec | None):
        return None
    parsed = parse(noisy_circuit(circuit, settings) if settings else circuit, folded=True)
    for shortening in shortenings(parsed):
        if short := looped(shortening.of(parsed)):
            warn_of_heralds(short.model.spacetime.wiring.program, short.zones)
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


def add_noise(
    circuit: stim.Circuit,
    noise: float | None = None,
    *,
    noise_model: str | None = None,
    bias: float | None = None,
    erasure: float | None = None,
    split_layers: bool = False,
) -> stim.Circuit:
    """The circuit with a noise model at the rate `noise` in place of its own noise. `REPEAT` blocks stay folded.

    The models on wires are "flips" (the default), "depolarizing" and "erasure". Those on gates are "uniform", "sd6",
    "si1000" and "em3". A `bias` makes depolarizing noise have p_Z = bias (p_X + p_Y). `erasure` adds heralded erasure
    at that rate, to the circuit's own noise if there is no `noise`. Operations tagged `[ideal]` get none.
    `split_layers` first puts in a `TICK` wherever a qubit is used twice in a layer. It needs no rate.

    >>> import ftmaps, stim
    >>> print(ftmaps.add_noise(stim.Circuit("R 0\\nTICK\\nM 0"), 0.001, noise_model="si1000"))
    R 0
    X_ERROR(0.002) 0
    TICK
    M(0.005) 0
    DEPOLARIZE1(0.001) 0
    """
    if split_layers:
        circuit = with_split_layers(circuit)
    if noise is None and erasure is None:
        if split_layers and noise_model is None and bias is None:
            return circuit
        raise FtmapsError("give a noise rate, an erasure rate or both")
    return noisy_circuit(circuit, NoiseSpec(noise, noise_model, bias, erasure))
