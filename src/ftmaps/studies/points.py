"""The sizes and noise rates that a config asks for, each with the means to build its model."""

import glob
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import stim

from ftmaps.circuits.text import read_circuit
from ftmaps.codes.catalogue import catalogue, family_name, named_code
from ftmaps.codes.code import Code
from ftmaps.codes.files import read_code, read_matrix
from ftmaps.sources.model import Model
from ftmaps.sources.models import as_model
from ftmaps.studies.config import Config, SourceConfig
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import naming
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
