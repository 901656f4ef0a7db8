"""Commands that give a verdict."""

import importlib
import sys
from typing import Any

import click

from ftmaps.circuits.noise_models import NOISE_MODELS
from ftmaps.cli import options as shared
from ftmaps.cli.options import command, emit_result, load_source
from ftmaps.support.errors import FtmapsError

_custom = click.option("--custom-decoders", metavar="MODULE:FUNCTION", help="Your own, as for sinter collect.")
_shot_seed = click.option(
    "--seed", type=click.IntRange(0, 2**64 - 1), help="For the shots. By default they differ from run to run."
)
_shots = click.option("--shots", type=shared.COUNT, required=True, help="How many shots to sample.")


@command(
    "equiv",
    click.argument("first"),
    click.argument("second"),
    shared.input_stabilizers,
    shared.as_json,
    click.option(
        "--faults",
        type=shared.choice("nodes", "noise"),
        default="nodes",
        show_default=True,
        help="nodes: every possible X, Z or flipped result. noise: only the errors of the files' own noise.",
    ),
    click.option(
        "--outputs",
        multiple=True,
        metavar="QUBITS",
        help="The qubits that go on after the circuit: once for both, or once for each.",
    ),
    click.option("--ignore-signs", is_flag=True, help="Allow the two to differ by Pauli gates."),
    shared.time_limit(20.0, "finding a pairing and explaining a difference"),
)
def equiv_command(
    first: str, second: str, inputs: tuple[str, ...], outputs: tuple[str, ...], as_json: bool, **options: Any
) -> bool:
    """Say whether two circuits are equally fault tolerant.

    They are if each single fault of one acts as a single fault of the other. Two codes can be compared too.
    """
    from ftmaps.commands.equiv import equiv
    from ftmaps.commands.load import load
    from ftmaps.support.results import plain

    if len(outputs) > 2:
        raise FtmapsError("give --outputs once, or once for each side")
    ports = (shared.qubit_list(outputs[0]), shared.qubit_list(outputs[-1])) if outputs else None
    verdict = equiv(load(first), load(second), input_stabilizers=shared.pauli_list(inputs), outputs=ports, **options)
    emit_result({**plain(verdict), "maps": verdict.maps and verdict.maps.images()} if as_json else verdict, as_json)
    return not verdict


@command(
    "distance",
    shared.source,
    shared.rounds,
    shared.ends,
    shared.as_json,
    shared.time_limit(60.0, "the search. After that you get bounds"),
    click.option("--observable", type=int, metavar="N", help="Count only the errors that flip this observable."),
    click.option(
        "--lightest",
        type=click.IntRange(min=0),
        default=0,
        metavar="N",
        help="Count and list up to N lightest logical errors.",
    ),
    click.option(
        "--faults",
        type=shared.choice("noise", "nodes", "paulis"),
        help="What counts as one fault. noise: an error of the file's noise, the default if it has any. "
        "nodes: an X, a Z or a flipped result. paulis: a Y too, which gives a code's usual distance.",
    ),
)
def distance_command(as_json: bool, **options: Any) -> None:
    """Prove the distance, and show a logical error of that weight."""
    from ftmaps.commands.distance import distance

    emit_result(distance(load_source(options), **options), as_json)


@command(
    "compare",
    shared.source,
    _shots,
    shared.noise(),
    shared.postselect,
    shared.rounds,
    shared.ends,
    shared.workers,
    shared.as_json,
    click.option(
        "--variants",
        multiple=True,
        metavar="NAMES",
        help="Such as circuit,cluster. The first is the baseline. By default, all that keep the error model.",
    ),
    click.option("--decoder", default="auto", show_default=True, metavar="NAME", help="Such as pymatching or bposd."),
    click.option(
        "--decoding-shots",
        type=click.IntRange(min=0),
        default=500,
        show_default=True,
        help="Syndromes that are decoded exactly before and after each map.",
    ),
    shared.time_limit(10.0, "that decoding, for each map"),
)
def compare_command(variants: tuple[str, ...], as_json: bool, **options: Any) -> bool:
    """Compare logical error rates before and after a transformation.

    A code is run for 3 rounds, unless --rounds says otherwise.
    """
    from ftmaps.studies.comparison import compare

    with shared.output_kept_clean():
        result = compare(load_source(options), variants=shared.name_list(variants), **options)
    emit_result(result, as_json)
    return not result


@command(
    "crosscheck",
    shared.source,
    _shots,
    shared.noise(),
    shared.postselect,
    shared.rounds,
    shared.as_json,
    click.option("--decoders", multiple=True, metavar="NAMES", help="By default, those installed that suit the model."),
    _custom,
    click.option(
        "--exact-shots",
        type=click.IntRange(min=0),
        default=100,
        show_default=True,
        help="Shots on which to find the exact minimum weight.",
    ),
    shared.time_limit(30.0, "finding those weights"),
    _shot_seed,
    click.option("--save-disagreements", metavar="OUT", help="Write the shots on which decoders disagree."),
    click.option(
        "--save-format",
        type=shared.choice("01", "b8", "r8", "hits", "dets"),
        default="dets",
        show_default=True,
        help="Stim's format for those.",
    ),
)
def crosscheck_command(
    decoders: tuple[str, ...],
    custom_decoders: str | None,
    save_disagreements: str | None,
    save_format: str,
    as_json: bool,
    **options: Any,
) -> bool:
    """Run several decoders on the same shots."""
    from ftmaps.commands.crosscheck import crosscheck

    with shared.output_kept_clean():
        custom = _custom_decoders(custom_decoders) if custom_decoders else None
        result = crosscheck(
            load_source(options), decoders=shared.name_list(decoders), custom_decoders=custom, **options
        )
    emit_result(result, as_json)
    if save_disagreements:
        result.save_disagreements(save_disagreements, format=save_format)
    return not result


@command(
    "rate",
    shared.source,
    shared.noise(),
    shared.postselect,
    shared.rounds,
    shared.workers,
    shared.as_json,
    click.option("--decoder", default="auto", show_default=True, metavar="NAME", help="Such as pymatching or relay."),
    _custom,
    click.option(
        "--method",
        type=shared.choice("auto", "sampling", "splitting"),
        default="auto",
        show_default=True,
        help="auto samples where that is quick, and splits where failures are too rare.",
    ),
    click.option(
        "--precision",
        type=click.FloatRange(min=0, min_open=True),
        default=0.2,
        show_default=True,
        help="Stop when both ends of the interval are within this share of the rate.",
    ),
    shared.time_limit(60.0, "the estimate"),
    _shot_seed,
)
def rate_command(custom_decoders: str | None, as_json: bool, **options: Any) -> None:
    """Estimate the logical error rate, however small it is."""
    from ftmaps.commands.rate import rate

    with shared.output_kept_clean():
        custom = _custom_decoders(custom_decoders) if custom_decoders else None
        result = rate(load_source(options), custom_decoders=custom, **options)
    emit_result(result, as_json)


def _custom_decoders(name: str) -> Any:
    module, _, function = name.partition(":")
    sys.path.append("")
    try:
        make = getattr(importlib.import_module(module), function)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise FtmapsError(f"cannot load {name!r} as MODULE:FUNCTION: {error}") from error
    return make()


def _metadata(text: str | None) -> dict[str, Any] | None:
    import json

    def value(word: str) -> Any:
        try:
            return json.loads(word, parse_constant=str)
        except ValueError:
            return word

    if text is None or isinstance(value(text), dict):
        return None if text is None else value(text)
    pairs = [each.partition("=") for each in text.split(",")]
    if not all(key.strip() and sign for key, sign, _ in pairs):
        raise FtmapsError(f"expected metadata such as d=3,r=10, or a JSON object, not {text[:40]!r}")
    return {key.strip(): value(word.strip()) for key, _, word in pairs}


@command(
    "decode",
    click.argument("file"),
    click.option("--measurements", metavar="FILE", help="The recorded measurement results."),
    click.option("--sweep", metavar="FILE", help="The sweep bits of the same shots."),
    click.option("--detections", metavar="FILE", help="Detection events, in place of measurements."),
    click.option("--actual", metavar="FILE", help="The true flips of the observables, beside detection events."),
    click.option(
        "--format",
        type=shared.choice("01", "b8", "r8", "hits", "dets", "ptb64"),
        help="Stim's format, if the suffix does not name it.",
    ),
    click.option("--decoder", multiple=True, metavar="NAMES", help="One, or several to compare. By default auto."),
    click.option(
        "--error-model", metavar="FILE", help="Build the decoder from this, and not from the circuit's noise."
    ),
    shared.rate,
    click.option("--noise-model", type=shared.choice(*NOISE_MODELS), help="The model for --noise. By default flips."),
    click.option("--bias", type=float, metavar="ETA", help="Depolarize with p_Z = ETA (p_X + p_Y)."),
    shared.postselect,
    click.option("-o", "--out", metavar="OUT", help="Write the first decoder's predictions here."),
    click.option("--csv", metavar="FILE", help="Add a row for each decoder to this file of Sinter's."),
    click.option("--metadata", metavar="PAIRS", help="For those rows, such as d=3,r=10; or a JSON object."),
    shared.as_json,
)
def decode_command(
    file: str, decoder: tuple[str, ...], error_model: str | None, metadata: str | None, as_json: bool, **options: Any
) -> None:
    """Decode recorded shots, and count the failures.

    FILE is the circuit that was run, or its error model.
    """
    from ftmaps.commands.decode import decode
    from ftmaps.commands.load import load

    if options["out"] == "-":
        raise FtmapsError("the predictions need a file, as the counts go to standard output")
    with shared.output_kept_clean():
        result = decode(
            load(file),
            decoder=shared.name_list(decoder) or "auto",
            error_model=None if error_model is None else load(error_model),
            metadata=_metadata(metadata),
            **options,
        )
    emit_result(result, as_json)
