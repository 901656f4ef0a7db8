"""From a config to Sinter's tasks."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import sinter

from ftmaps.circuits.text import write_circuit
from ftmaps.decoding.decoders import compile_decoder
from ftmaps.studies.config import ConfigLike, LimitsConfig, StudyConfig, read_config
from ftmaps.studies.identity import StudyTask, continue_stored
from ftmaps.studies.points import list_points
from ftmaps.studies.preparation import Prepared, choose_decoders, prepare
from ftmaps.studies.reports.rows import read_rows
from ftmaps.support.errors import FtmapsError
from ftmaps.support.files import PathLike, make_folder, naming, write_whole
from ftmaps.support.process import now
from ftmaps.support.progress import advance, stage

_TRIAL_SECONDS = 0.05  # For each task. The batches double, so the last takes about as long as all before it.


class StudyPlan(NamedTuple):
    """A study's tasks, each with the variant and point that it samples."""

    tasks: list[StudyTask]
    prepared: list[Prepared]


def plan(
    config: StudyConfig, folder: Path, *, examine: bool = False, stored: Sequence[sinter.TaskStats] = ()
) -> StudyPlan:
    """With `examine`, the models, distances and minimum weights are compared too. Tasks continue `stored` shots."""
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
    for source, prepared in by_source.items():
        own = (
            each
            for each in stored
            if isinstance(each.json_metadata, dict) and each.json_metadata.get("source") == source
        )
        chosen_before = {each.decoder for each in own}.difference(config.decoders)
        for each, decoder in product(prepared, choose_decoders(config.decoders, prepared, chosen_before)):
            result.tasks.append(each.task(decoder))
            result.prepared.append(each)
    continue_stored(result.tasks, stored)
    return result


def list_tasks(config: ConfigLike, timed: bool = False) -> list[dict[str, Any]]:
    """The labels of a config's tasks, which are built only if a decoder is to be chosen, or if they are `timed`.

    Then `seconds` is an estimate for one core, from a few shots. A limit on failures may end a task sooner.
    """
    settings, _, folder, name = read_config(config)
    with naming(name):
        if not timed and "auto" not in settings.decoders:
            labels = product(list_points(settings, folder), settings.variants, settings.decoders)
            return [{"variant": variant, **point.metadata, "decoder": decoder} for point, variant, decoder in labels]
        return [
            {key: value for key, value in task.json_metadata.items() if key != "observables"}
            | {"decoder": task.decoder}
            | ({"seconds": _seconds(task, settings.limits)} if timed else {})
            for task in plan(settings, folder).tasks
        ]


def _seconds(task: sinter.Task, limits: LimitsConfig) -> float:
    decoder, sampler = compile_decoder(task.decoder, task.detector_error_model), task.circuit.compile_detector_sampler()
    start, shots, failures = now(), 0, 0
    while shots < limits.shots and (not shots or now() - start < _TRIAL_SECONDS):
        events, truth = sampler.sample(max(shots, 4), separate_observables=True, bit_packed=True)
        shots += len(events)
        if task.postselection_mask is not None:
            kept = ~(events & task.postselection_mask).any(axis=1)
            events, truth = events[kept], truth[kept]
        if len(events):
            failures += int(
                (decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events) != truth).any(axis=1).sum()
            )
    needed = min(limits.shots, limits.failures * shots / failures) if limits.failures and failures > 2 else limits.shots
    return float(f"{(now() - start) / shots * needed:.2g}")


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
    stored = [stats for _, stats in read_rows(resume)] if resume is not None and Path(resume).exists() else []
    with naming(name):
        return list(plan(settings, folder, stored=stored).tasks)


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
