"""From a config to Sinter's tasks."""

import re
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import sinter

from ftmaps.circuits.text import write_circuit
from ftmaps.studies.config import ConfigLike, StudyConfig, read_config
from ftmaps.studies.identity import StudyTask, continue_stored
from ftmaps.studies.points import list_points
from ftmaps.studies.preparation import Prepared, choose_decoders, prepare
from ftmaps.studies.reports.rows import read_rows
from ftmaps.support.errors import FtmapsError
from ftmaps.support.files import PathLike, make_folder, naming, write_whole
from ftmaps.support.progress import advance, stage


class StudyPlan(NamedTuple):
    """A study's tasks, each with the variant and point that it samples."""

    tasks: list[StudyTask]
    prepared: list[Prepared]


def plan(config: StudyConfig, folder: Path, *, examine: bool = False) -> StudyPlan:
    """With `examine`, the models, distances and minimum weights are compared too."""
    points = list_points(config, folder)
    by_source: dict[object, list[Prepared]] = defaultdict(list)
    measured: set[object] = set()
    with stage("building"):
        for index, point in enumerate(points):
            advance(index / len(points))
            # The distance does not depend on the rate, unless that is 0.
            shape = str({**point.metadata, "p": point.metadata["p"] > 0})
            checks = config.decoding if examine else None
            prepared = prepare(
                point.build(), point.metadata, config.variants, config.postselect, checks, shape not in measured
            )
            measured.add(shape)
            by_source[point.metadata.get("source")] += prepared
    result = StudyPlan([], [])
    for prepared in by_source.values():
        for each, decoder in product(prepared, choose_decoders(config.decoders, prepared)):
            result.tasks.append(each.task(decoder))
            result.prepared.append(each)
    return result


def list_tasks(config: ConfigLike) -> list[dict[str, Any]]:
    """The labels of a config's tasks. They are built only if a decoder is to be chosen."""
    settings, _, folder, name = read_config(config)
    with naming(name):
        if "auto" not in settings.decoders:
            labels = product(list_points(settings, folder), settings.variants, settings.decoders)
            return [{"variant": variant, **point.metadata, "decoder": decoder} for point, variant, decoder in labels]
        return [
            {key: value for key, value in task.json_metadata.items() if key != "observables"}
            | {"decoder": task.decoder}
            for task in plan(settings, folder).tasks
        ]


def study_tasks(config: ConfigLike, *, resume: PathLike | None = None) -> list[sinter.Task]:
    """The tasks of a config, for `sinter.collect` with `custom_decoders=ftmaps.sinter_decoders()`.

    `resume` is a CSV file that Sinter will add to. Tasks that an earlier release sampled into it keep their old ids.

    >>> import ftmaps
    >>> from pathlib import Path
    >>> _ = Path("study.toml").write_text('noise = [0.1]\\nsource = {code = "repetition:3"}\\nlimits = {shots = 100}')
    >>> [task.json_metadata["variant"] for task in ftmaps.study_tasks("study.toml")]
    ['circuit', 'reduced', 'cluster']
    """
    settings, _, folder, name = read_config(config)
    with naming(name):
        tasks = plan(settings, folder).tasks
    if resume is not None and Path(resume).exists():
        continue_stored(tasks, (stats for _, stats in read_rows(resume)))
    return list(tasks)


def export_study(config: ConfigLike, out: PathLike) -> list[Path]:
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
