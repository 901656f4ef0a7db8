"""The two simplest things to ask of a source: its sizes, and its error model."""

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.paulis import support
from ftmaps.codes.code import Code
from ftmaps.complexes.reduction import reduce_complex
from ftmaps.decoding.dems import complex_to_dem
from ftmaps.sources.models import Rate, Source, as_model
from ftmaps.support.errors import warn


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
) -> stim.DetectorErrorModel:
    """The detector error model of a source, or with `reduce` of its reduced complex, which is the same.

    `noise` replaces the source's own by independent flips of every error node. For `decompose`, see
    `complex_to_dem`. A circuit that declares no detectors has them derived.

    With `rounds`, a code stands for its memory experiment.

    >>> import ftmaps, stim
    >>> circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    >>> ftmaps.dem(circuit).num_detectors
    6
    """
    model = as_model(source, noise, rounds)
    if not np.any(model.noise.probabilities):
        warn("there is no noise, so the model has no errors. --noise P adds some.")
    model = model.reduced if reduce else model
    return complex_to_dem(model.complex, model.noise, decompose=decompose)
