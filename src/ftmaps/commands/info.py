"""`ftmaps info`: the sizes of a source's complex."""

import numpy as np

from ftmaps.codes.code import Code
from ftmaps.commands.sources import Source, as_model
from ftmaps.complexes import gf2
from ftmaps.complexes.paulis import support
from ftmaps.complexes.reduction import reduce_complex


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
