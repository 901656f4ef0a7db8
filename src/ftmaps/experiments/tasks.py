"""From a config to Sinter's tasks."""

import glob
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import sinter
import stim

from ftmaps.analysis.models import Model, as_model
from ftmaps.circuits.text import read_circuit, write_circuit
from ftmaps.codes.catalogue import catalogue, family_name, named_code
from ftmaps.codes.code import Code
from ftmaps.codes.files import read_code, read_matrix
from ftmaps.decoding.decoders import choose_decoder, compile_decoder
from ftmaps.decoding.preservation import DecodingComparison, compare_decoding
from ftmaps.experiments.config import Config, SourceConfig, read_config
from ftmaps.experiments.variants import Experiment, Variant
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike, make_folder, naming, write_whole
from ftmaps.support.limits import check_limit

_CHANNELS = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)


@dataclass(frozen=True)
class Point:
    """One size and noise rate of one source. `build` makes its model."""

    metadata: dict[str, Any]
    build: Callable[[], Model]


@dataclass
class Prepared:
    """The tasks of one point, and by variant, its sizes and how its decoding compares."""

    tasks: list[sinter.Task] = field(default_factory=list)
    sizes: dict[str, dict[str, Any]] = field(default_factory=dict)
    decoding: dict[str, DecodingComparison] = field(default_factory=dict)


def list_points(config: Config, folder: Path) -> list[Point]:
    points: list[Point] = []
    for source in config.source:
        name = source.name or source.code or source.generated or source.code_file or source.hx or source.circuits
        label = {"source": name} if len(config.source) > 1 else {}
        found = (
            _file_points(source, config.noise, folder)
            if source.circuits
            else _swept_points(source, config.noise, folder)
        )
        points += [Point(label | point.metadata, point.build) for point in found]
    keys = [tuple(point.metadata.get(key) for key in ("source", "d", "p")) for point in points]
    if len(set(keys)) < len(keys):
        _, d, p = next(key for key in keys if keys.count(key) > 1)
        raise FtmapsError(f"two circuits have d={d} and p={p}. Put them in sources with different names.")
    if config.unit != "shot" and not all(point.metadata.get("rounds") for point in points):
        raise FtmapsError(f'unit = "{config.unit}" needs rounds: in the source, or as r=... in each file name')
    return points


def _swept_points(source: SourceConfig, rates: list[float], folder: Path) -> Iterator[Point]:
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
        rounds = source.rounds_for(size)
        sized = code or (named_code(f"{source.code}:{size}") if source.code else None)
        for rate in rates:
            build = (
                partial(as_model, sized, rate, rounds)
                if sized
                else partial(_generated, str(source.generated), size, rounds, rate)
            )
            yield Point({"d": size, "p": rate, "rounds": rounds}, build)


def _generated(task: str, size: int, rounds: int, rate: float) -> Model:
    check_limit("max_size", size * size * rounds, "the size of the generated circuit")
    try:
        circuit = stim.Circuit.generated(task, distance=size, rounds=rounds, **dict.fromkeys(_CHANNELS, rate))
    except ValueError as error:
        raise FtmapsError(f"source.generated: {' '.join(str(error).split())}") from error
    return as_model(circuit)


def _file_points(source: SourceConfig, rates: list[float], folder: Path) -> Iterator[Point]:
    pattern = str(source.circuits)
    paths = [folder / name for name in sorted(glob.glob(pattern, root_dir=folder, recursive=True))]
    paths = [folder / pattern] if (folder / pattern).is_file() else paths
    if not paths:
        raise FtmapsError(f"source.circuits: no file matches {pattern!r} in {folder.resolve()}")
    if rates:
        warn("noise is set, so the circuits' own noise is replaced by flips of every error node")
    for path in paths:
        named = dict(re.findall(r"(?:^|[,_ ])(d|p|r|rounds)=(\d*\.?\d+(?:e-?\d+)?)(?=$|[,_ ])", path.stem.lower()))
        if not named.get("d", "").isdigit() or not (rates or "p" in named):
            raise FtmapsError(f"{path.name}: a circuit's file name must give its d and p, as in d=5,p=0.001.stim")
        rounds = named.get("rounds", named.get("r", ""))
        for rate in rates or [float(named["p"])]:
            metadata = {"d": int(named["d"]), "p": rate} | ({"rounds": int(rounds)} if rounds.isdigit() else {})
            yield Point(metadata, partial(_from_file, path, rate if rates else None))


def _from_file(path: Path, rate: float | None) -> Model:
    with naming(path):
        return as_model(read_circuit(path), rate)


def prepare(
    experiment: Experiment,
    metadata: dict[str, Any],
    variants: Sequence[str],
    decoders: list[str],
    decoding_shots: int = 0,
    decoding_seconds: float | None = None,
) -> Prepared:
    """Each `auto` in `decoders` is replaced by its choice, so that later points use the same."""
    prepared, observables = Prepared(), experiment.model.complex.num_observables
    if not observables:
        warn("there is no observable, so no shot can fail")
    elif not len(experiment.model.noise):
        warn("there is no noise, so no shot can fail. --noise P adds some.")
    for name in variants:
        variant = experiment.variant(name)
        for note in variant.model.notes:
            warn(note)
        decoders[:] = dict.fromkeys(choose_decoder(decoder, variant.model) for decoder in decoders)
        labels = {"variant": name, **metadata, "observables": observables}
        prepared.tasks += [_task(variant, decoder, labels) for decoder in decoders]
        complex_ = variant.complex
        prepared.sizes[name] = {
            "qubits": variant.circuit.num_qubits,
            "gauges": complex_.num_gauges,
            "errors": complex_.num_errors,
            "detectors": complex_.num_detectors,
            "observables": complex_.num_observables,
        } | ({"distance": variant.distance} if variant.distance else {})
        if variant.maps and variant.source_noise is not None and decoding_shots:
            prepared.decoding[name] = compare_decoding(
                variant.maps, variant.source_noise, shots=decoding_shots, time_limit=decoding_seconds
            )
    return prepared


def _task(variant: Variant, decoder: str, metadata: dict[str, Any]) -> sinter.Task:
    dem = variant.model.dem
    # Built once here, where an error can be shown, and not first in a worker.
    try:
        compile_decoder(decoder, dem)
    except FtmapsError:
        raise
    except ValueError as error:
        raise FtmapsError(f"{decoder} cannot decode this model: {error}") from error
    return sinter.Task(
        circuit=variant.circuit.copy(), decoder=decoder, detector_error_model=dem, json_metadata=metadata
    )


def list_tasks(config: PathLike) -> list[dict[str, Any]]:
    """The labels of a config's tasks, without building them."""
    settings, _, folder = read_config(config)
    with naming(config):
        points = list_points(settings, folder)
    labels = product(points, settings.variants, settings.decoders)
    return [{"variant": variant, **point.metadata, "decoder": decoder} for point, variant, decoder in labels]


def study_tasks(config: PathLike) -> list[sinter.Task]:
    """The tasks of a config, for `sinter.collect` with `custom_decoders=ftmaps.sinter_decoders()`."""
    settings, _, folder = read_config(config)
    decoders = list(settings.decoders)
    with naming(config):
        return [
            task
            for point in list_points(settings, folder)
            for task in prepare(
                Experiment(point.build(), point.metadata["p"]), point.metadata, settings.variants, decoders
            ).tasks
        ]


def export_study(config: PathLike, out: PathLike) -> list[Path]:
    """Write each task's circuit and error model, named for `sinter collect --metadata_func auto`."""
    tasks, folder = study_tasks(config), make_folder(out)
    paths: dict[Path, sinter.Task] = {}
    for task in tasks:
        name = ",".join(
            f"{key}={re.sub(r'[^A-Za-z0-9.+-]', '_', str(value))}" for key, value in task.json_metadata.items()
        )
        if paths.setdefault(folder / f"{name}.stim", task).json_metadata != task.json_metadata:
            raise FtmapsError(f"two sources would both be written as {name}.stim. Give them plainer names.")
    for path, task in paths.items():
        write_circuit(task.circuit, path)
        write_whole(path.with_suffix(".dem"), f"{task.detector_error_model}\n")
    return list(paths)
