"""The sizes and noise rates that a config asks for, each with the means to build its experiment."""

import glob
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import stim

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.circuits.text import read_circuit
from ftmaps.codes.catalogue import catalogue, family_name, named_code
from ftmaps.codes.code import Code
from ftmaps.codes.files import read_code, read_matrix
from ftmaps.commands.distance import distance
from ftmaps.commands.sources import Source
from ftmaps.commands.surgery import surgery
from ftmaps.gates.devices import LATTICES
from ftmaps.mbqc.compiler import Compilation
from ftmaps.mbqc.crystals import crystal
from ftmaps.mbqc.files import read_pattern
from ftmaps.mbqc.foliation import Foliation
from ftmaps.mbqc.fusion_noise import erasure_rate
from ftmaps.mbqc.unit_cells import CRYSTALS
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.studies.config import PHOTONIC_MODELS, SourceConfig, StudyConfig
from ftmaps.studies.variants import Experiment
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.limits import check_limit

_CHANNELS = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)
_CURVE_KEYS = ("bias", "erasure", "loss", "fusion_failure")
_LABEL_SECONDS = 10.0  # To prove the distance that labels a source. If that takes longer, the user is asked for it.
_RATE_NAMES = ("p", "rate", "noise")


@dataclass(frozen=True)
class Point:
    """One size and noise rate of one source."""

    metadata: dict[str, Any]
    build: Callable[[], Experiment]


class _Sized(NamedTuple):
    """One size of a source. `make` takes the rate, and with `own_noise` gives a circuit that has noise at it."""

    d: int
    rounds: int | None
    make: Callable[[float], Source]
    own_noise: bool = False
    rate: float | None = None
    is_in_gates: bool = False  # Then its default noise model is one on gates.


def list_points(config: StudyConfig, folder: Path) -> list[Point]:
    points: list[Point] = []
    lists = {key: values for key in _CURVE_KEYS if (values := getattr(config, key))}
    named = {key: value for key in ("noise_model", "postselect", "shor_encoded") if (value := getattr(config, key))}
    for number, source in enumerate(config.source, 1):
        names = (
            source.name,
            source.code,
            source.generated,
            source.code_file,
            source.hx,
            source.circuits,
            source.patterns,
            source.crystal if isinstance(source.crystal, str) else None,
        )
        label = {"source": next(filter(None, names), f"source {number}")} if len(config.source) > 1 else {}
        sizes, couplers = _sizes(source, config, folder), source.couplers
        if isinstance(couplers, str) and couplers.lower() not in LATTICES:
            couplers = folder / couplers
        if source.measure:
            sizes = (_measuring(sized, source) for sized in sizes)
        for sized, values in product(sizes, product(*lists.values())):
            curve = dict(zip(lists, values, strict=True))
            for rate in config.noise if sized.rate is None else [sized.rate]:
                rounds = {} if sized.rounds is None else {"rounds": sized.rounds}
                metadata = {**label, "d": sized.d, "p": rate, **rounds, **named, **curve}
                build = partial(_experiment, sized, rate, _spec(config, rate, curve), couplers, source.dead)
                points.append(Point(metadata, build))
    keys = [tuple(point.metadata.get(key) for key in ("source", "d", "p", *lists)) for point in points]
    if len(set(keys)) < len(keys):
        _, d, p, *_ = next(key for key in keys if keys.count(key) > 1)
        raise FtmapsError(f"two circuits have d={d} and p={p}. Put them in sources with different names.")
    if config.unit != "shot" and not all(point.metadata.get("rounds") for point in points):
        raise FtmapsError(f'unit = "{config.unit}" needs rounds: in the source, or as r=... in each file name')
    return points


def _spec(config: StudyConfig, rate: float, curve: dict[str, float]) -> NoiseSpec:
    model, erasure = config.noise_model, curve.get("erasure")
    if config.is_photonic:
        loss = rate if model == "loss" else curve.get("loss", 0.0)
        failure = rate if model == "fusion-failure" else curve["fusion_failure"]
        erased = erasure_rate(loss, failure, config.shor_encoded)
        if model in PHOTONIC_MODELS:
            return NoiseSpec(erased, "erasure", curve.get("bias"), erasure)
        erasure = erased + (erasure or 0.0) * (1 - erased)
    return NoiseSpec(rate, model, curve.get("bias"), erasure)


def _measuring(sized: _Sized, source: SourceConfig) -> _Sized:
    """A logical measurement on the code, in place of its memory."""

    @cache
    def circuit() -> stim.Circuit:
        if not isinstance(code := sized.make(0.0), Code):
            raise FtmapsError("source.measure needs a code")
        return surgery(code, measure=str(source.measure), blocks=source.blocks, rounds=sized.rounds).circuit

    return sized._replace(make=lambda rate: circuit(), is_in_gates=True)


def _experiment(sized: _Sized, rate: float, spec: NoiseSpec, couplers: object, dead: object) -> Experiment:
    spec = spec.on_gates() if sized.is_in_gates else spec
    source = sized.make(rate)
    noise: float | NoiseSpec | None = rate if spec.is_plain else spec
    is_replaced = spec.model is not None or spec.bias is not None
    has_noise = not is_replaced and (sized.rate is not None or _has_noise(source))
    if has_noise and not sized.own_noise:
        warn("the source has noise of its own, which is replaced by X and Z flips on every wire and flips of results")
    if sized.own_noise and (has_noise or not (rate or is_replaced) and isinstance(source, stim.Circuit)):
        noise = NoiseSpec(erasure=spec.erasure) if spec.erasure else None
    return Experiment(source, noise, sized.rounds if isinstance(source, Code) else None, spec, couplers, dead)


def _has_noise(source: Source) -> bool:
    if isinstance(source, stim.Circuit):
        return bool(_rates(source))
    return isinstance(source, Spacetime | Compilation | Foliation) and bool(source.noise.probabilities.any())


def _sizes(source: SourceConfig, config: StudyConfig, folder: Path) -> Iterator[_Sized]:
    if source.given is not None:
        yield from _given_sizes(source, bool(config.noise))
    elif source.circuits or source.patterns:
        yield from _file_sizes(source, config, folder)
    elif source.crystal:
        yield from _crystal_sizes(source.crystal, source.sizes, folder)
    elif source.generated:
        for d in source.sizes:
            yield _Sized(d, source.rounds_for(d), partial(_generated, source.generated, d, source.rounds_for(d)), True)
    else:
        yield from _code_sizes(source, folder)


def _crystal_sizes(cell: str | dict[str, Any], sizes: list[int], folder: Path) -> Iterator[_Sized]:
    if isinstance(cell, str) and (sized := re.fullmatch(r"(.*):(\d{1,9})", cell)):
        cell, own = sized[1], [int(sized[2])]
        if sizes not in ([], own):
            raise FtmapsError(f"source.crystal has the size {own[0]}, so it takes no other sizes")
        sizes = own
    if not sizes:
        raise FtmapsError("a crystal needs sizes")
    for d in sizes:
        unit = folder / cell if isinstance(cell, str) and cell.lower() not in CRYSTALS else cell
        yield _Sized(d, None, _once(partial(crystal, unit, d)))


def _once(make: Callable[[], Source]) -> Callable[[float], Source]:
    """For a source that is the same at every rate."""
    cached = cache(make)
    return lambda rate: cached()


def _code_sizes(source: SourceConfig, folder: Path) -> Iterator[_Sized]:
    sizes, code = source.sizes, None
    if source.code_file:
        code = read_code(folder / source.code_file, layout=source.layout, gauge=source.gauge, entry=source.entry)
    elif source.hx and source.hz:
        code = Code.from_css(read_matrix(folder / source.hx), read_matrix(folder / source.hz), gauge=source.gauge)
    elif source.code and (":" in source.code or not catalogue().get(family_name(source.code))):
        code = named_code(source.code)
        sizes = sizes or [int(size) for size in source.code.split(":")[1:]]
    if len(sizes) != 1 and code or not sizes:
        raise FtmapsError("source.sizes must list the sizes d; for a single code, give the one to label it with")
    for size in sizes:
        yield _Sized(size, source.rounds_for(size), partial(_itself, code or named_code(f"{source.code}:{size}")))


def _itself(source: Source, rate: float) -> Source:
    return source


def _generated(task: str, size: int, rounds: int, rate: float) -> stim.Circuit:
    check_limit("max_size", size * size * rounds, "the size of the generated circuit")
    try:
        return stim.Circuit.generated(task, distance=size, rounds=rounds, **dict.fromkeys(_CHANNELS, rate))
    except ValueError as error:
        raise FtmapsError(f"source.generated: {' '.join(str(error).split())}") from error


def _given_sizes(source: SourceConfig, has_rates: bool) -> Iterator[_Sized]:
    given = source.given
    if callable(given):
        if not has_rates:
            raise FtmapsError("noise must list the rates to call the function with")
        second = [each for each in inspect.signature(given).parameters.values() if each.kind != each.KEYWORD_ONLY][1:2]
        takes_rate = any(each.default is each.empty or each.name in _RATE_NAMES for each in second)
        for d in source.sizes:
            make = cache(partial(given, d)) if takes_rate else _once(partial(given, d))
            is_code = source.rounds is not None or isinstance(make(0.001), Code)
            yield _Sized(d, source.rounds_for(d) if is_code else None, make, own_noise=takes_rate)
        return
    items = (
        list(given.values())
        if isinstance(given, Mapping)
        else list(given)
        if isinstance(given, list | tuple)
        else [given]
    )
    sizes = list(given) if isinstance(given, Mapping) else source.sizes or [_label(each) for each in items]
    if len(sizes) != len(items):
        raise FtmapsError(f"sizes must label each of the {len(items)} sources, but lists {len(sizes)}")
    for d, each in zip(map(int, sizes), items, strict=True):
        rounds = source.rounds_for(d) if source.rounds is not None or isinstance(each, Code) else None
        if has_rates:
            yield _Sized(d, rounds, partial(_itself, each))
        elif isinstance(each, stim.Circuit) and (rates := _rates(each)):
            warn("no noise is listed, so each circuit keeps its own, and is labelled with its median rate")
            yield _Sized(d, rounds, partial(_itself, each), True, float(np.median(rates)))
        else:
            raise FtmapsError("noise must list at least one rate")


def _rates(circuit: stim.Circuit) -> list[float]:
    """The probabilities that a circuit's instructions are written with."""
    rates = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            rates += _rates(item.body_copy())
        elif stim.gate_data(item.name).is_noisy_gate or item.name == "MPAD":
            rates += filter(None, item.gate_args_copy())
    return rates


def _label(source: Source) -> int:
    """A source that is given no size is labelled with its distance."""
    is_code = isinstance(source, Code)
    rounds = 3 if isinstance(source, Code) and source.kind == "dynamical" else None
    found = distance(source, faults="paulis" if is_code else None, rounds=rounds, time_limit=_LABEL_SECONDS)
    if not found.exact or found.upper is None:
        raise FtmapsError(f"give sizes: the source cannot be labelled with its distance, which is {found.summary}")
    return found.upper


def _file_sizes(source: SourceConfig, config: StudyConfig, folder: Path) -> Iterator[_Sized]:
    key, pattern = ("circuits", source.circuits) if source.circuits else ("patterns", str(source.patterns))
    paths = [folder / name for name in sorted(glob.glob(pattern, root_dir=folder, recursive=True))]
    paths = [folder / pattern] if (folder / pattern).is_file() else paths
    if not paths:
        raise FtmapsError(f"source.{key}: no file matches {pattern!r} in {folder.resolve()}")
    for path in paths:
        named = file_labels(path.stem)
        if not named.get("d", "").isdigit() or not (config.noise or "p" in named):
            wanted = "d, as in d=5" if config.noise else "d and p, as in d=5,p=0.001"
            raise FtmapsError(f"{path.name}: the name of a file must give its {wanted}{path.suffix}")
        rounds = named.get("rounds", named.get("r", ""))
        make = _once(partial(read_circuit if source.circuits else read_pattern, path))
        own_rate = None if config.noise else float(named["p"])
        yield _Sized(int(named["d"]), int(rounds) if rounds.isdigit() else None, make, not config.noise, own_rate)


def file_labels(stem: str) -> dict[str, str]:
    """The numbers in a name such as `d=5,p=0.001` or `surface_d=5_p=0.001`. In `idle_p=0.1` the key is `idle_p`."""
    pairs = re.findall(r"([a-z]\w*)=(\d*\.?\d+(?:e-?\d+)?(?=$|[,_ ])|[^,_ ]*)", stem.lower())
    named = {key: value for key, value in pairs if re.fullmatch(r"[\d.e-]+", value)}
    # A title may run into the size, but a word before p names another rate.
    sizes = [value for key, value in named.items() if key.endswith("_d")]
    return ({"d": sizes[0]} if len(sizes) == 1 else {}) | named
