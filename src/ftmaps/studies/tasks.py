"""From a config to Sinter's tasks."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import sinter
import stim

from ftmaps.circuits.text import write_circuit
from ftmaps.decoding.decoders import choose_decoder, compile_decoder
from ftmaps.decoding.dems import export
from ftmaps.decoding.preservation import DecodingComparison, compare_decoding
from ftmaps.distances.distance import model_distance
from ftmaps.sources.model import Model
from ftmaps.studies.config import Config, DecodingConfig, read_config
from ftmaps.studies.points import Point, list_points
from ftmaps.studies.variants import VARIANTS, build_variant
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike, make_folder, naming, write_whole

_DISTANCE_SECONDS = 5.0


class Prepared(NamedTuple):
    """One variant of one point: its tasks, its sizes, and how its decoding compares with its source's."""

    tasks: list[sinter.Task]
    sizes: dict[str, Any]
    decoding: DecodingComparison | None
    unsettled: list[list[int]]


def prepare(
    model: Model,
    rate: float | None,
    metadata: dict[str, Any],
    variants: Sequence[str],
    decoders: Sequence[str],
    checks: DecodingConfig,
) -> dict[str, Prepared]:
    if not model.complex.num_observables:
        warn("there is no observable, so no shot can fail")
    elif not len(model.noise):
        warn("there is no noise, so no shot can fail. --noise P adds some.")
    prepared = {}
    for name in variants:
        variant = build_variant(name, model, rate)
        complex_, exported = variant.complex, export(variant.complex, variant.noise)
        for note in exported.notes:
            warn(note)
        decoders = list(dict.fromkeys(choose_decoder(decoder, exported) for decoder in decoders))
        labels = {"variant": name, **metadata, "observables": model.complex.num_observables}
        sizes: dict[str, Any] = {
            "qubits": variant.circuit.num_qubits,
            "gauges": complex_.num_gauges,
            "errors": complex_.num_errors,
            "detectors": complex_.num_detectors,
            "observables": complex_.num_observables,
        }
        if VARIANTS[name].new_faults:
            sizes["distance"] = model_distance(variant, None, _DISTANCE_SECONDS).summary
        decoding = None
        if variant.step and checks.shots:
            decoding = compare_decoding(*variant.step, shots=checks.shots, time_limit=checks.seconds)
        tasks = [_task(variant.circuit, exported.dem, decoder, labels) for decoder in decoders]
        prepared[name] = Prepared(tasks, sizes, decoding, model.unsettled)
    return prepared


def prepare_points(points: Iterable[Point], config: Config, checks: DecodingConfig) -> Iterator[Prepared]:
    """Later points keep the decoders that `auto` chose for the first."""
    decoders = config.decoders
    for point in points:
        for each in prepare(
            point.build(), point.metadata["p"], point.metadata, config.variants, decoders, checks
        ).values():
            decoders = [task.decoder for task in each.tasks]
            yield each


def _task(circuit: stim.Circuit, dem: stim.DetectorErrorModel, decoder: str, metadata: dict[str, Any]) -> sinter.Task:
    # Built once here, where an error can be shown, and not first in a worker.
    try:
        compile_decoder(decoder, dem)
    except FtmapsError:
        raise
    except ValueError as error:
        raise FtmapsError(f"{decoder} cannot decode this model: {error}") from error
    return sinter.Task(circuit=circuit.copy(), decoder=decoder, detector_error_model=dem, json_metadata=metadata)


def list_tasks(config: PathLike) -> list[dict[str, Any]]:
    """The labels of a config's tasks, without building them."""
    settings, _, folder = read_config(config)
    with naming(config):
        points = list_points(settings, folder)
    labels = product(points, settings.variants, settings.decoders)
    return [{"variant": variant, **point.metadata, "decoder": decoder} for point, variant, decoder in labels]


def study_tasks(config: PathLike) -> list[sinter.Task]:
    """The tasks of a config, for `sinter.collect` with `custom_decoders=ftmaps.sinter_decoders()`.

    >>> import ftmaps
    >>> from pathlib import Path
    >>> _ = Path("study.toml").write_text('noise = [0.1]\\nsource = {code = "repetition:3"}\\nlimits = {shots = 100}')
    >>> [task.json_metadata["variant"] for task in ftmaps.study_tasks("study.toml")]
    ['circuit', 'reduced', 'cluster']
    """
    settings, _, folder = read_config(config)
    with naming(config):
        prepared = prepare_points(list_points(settings, folder), settings, DecodingConfig(shots=0))
        return [task for each in prepared for task in each.tasks]


def export_study(config: PathLike, out: PathLike) -> list[Path]:
    """Write each task's circuit and error model, named for `sinter collect --metadata_func auto`.

    `config` is as in `run`, and `out` is a folder. Returns the paths of the circuits.

    >>> import ftmaps
    >>> from pathlib import Path
    >>> _ = Path("study.toml").write_text('noise = [0.1]\\nsource = {code = "repetition:3"}\\nlimits = {shots = 100}')
    >>> ftmaps.export_study("study.toml", "circuits")[0].name
    'variant=circuit,d=3,p=0.1,rounds=3,observables=2.stim'
    """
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
