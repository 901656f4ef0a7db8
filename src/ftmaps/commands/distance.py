"""`ftmaps distance`: the distance of any source, as bounds with a witness."""

from dataclasses import replace

import numpy as np
import stim

from ftmaps.circuits.loops import has_long_loop
from ftmaps.codes.code import Code
from ftmaps.commands.sources import Source, as_model
from ftmaps.complexes import gf2
from ftmaps.distances.bounds import Bounds, distance_bounds
from ftmaps.distances.long_loops import long_distance
from ftmaps.distances.witnesses import PERFECT_STEPS, Distance, Faults, model_distance
from ftmaps.spacetime.model import CircuitModel
from ftmaps.support.errors import warn, with_notes
from ftmaps.support.process import now, seconds_left


@with_notes
def distance(
    source: Source,
    *,
    faults: Faults | None = None,
    rounds: int | None = None,
    time_limit: float = 60.0,
    observable: int | None = None,
    lightest: int = 0,
) -> Distance:
    """The fewest faults that flip a listed observable and no detector.

    `faults` are by default the cases of the source's `noise`, or its error `nodes` if it has none. With
    `paulis`, a Y is one fault, which gives a code's usual distance. Past `time_limit` seconds the search
    stops, and the bounds may not meet.

    With `rounds`, a code stands for its memory experiment. With an `observable`, only errors that flip that one
    count. Up to `lightest` logical errors of the least weight are counted and listed.

    >>> import ftmaps
    >>> ftmaps.distance(ftmaps.named_code("steane")).summary
    'exactly 3'
    """
    if (
        isinstance(source, stim.Circuit)
        and rounds is None
        and not lightest
        and time_limit >= 0
        and has_long_loop(source)
    ):
        deadline = now() + time_limit
        if found := long_distance(
            source, lambda short, left: model_distance(short, faults, left, observable), deadline
        ):
            if found.upper == 1 and found.faults != "noise":
                warn(PERFECT_STEPS)
            return found
        time_limit = seconds_left(deadline)
    model = as_model(source, None, rounds)
    deadline = now() + time_limit
    found = model_distance(model, faults, time_limit, observable, lightest)
    if isinstance(source, Code) and rounds is None and observable is None and source.is_css and source.k:
        x_distance, z_distance = css_distances(source, found, deadline)
        found = replace(found, x_distance=x_distance, z_distance=z_distance)
    if found.upper == 1 and found.faults != "noise" and isinstance(model, CircuitModel) and not model.spacetime.open:
        warn(PERFECT_STEPS)
    return found


def css_distances(code: Code, whole: Distance, deadline: float) -> tuple[Bounds, Bounds]:
    """Neither is below the code's distance, and one is the weight of its witness if that is of one kind."""
    sides = []
    for kind, nodes in ("X", np.arange(code.n)), ("Z", np.arange(code.n) + code.n):
        if whole.exact and all(fault.get("pauli") == kind for fault in whole.witness):
            sides.append(Bounds(whole.lower, whole.upper))
            continue
        seen = (gf2.transpose(rows)[nodes] for rows in (code.complex.detectors, code.complex.observables))
        found = distance_bounds(
            next(seen),
            next(seen),
            np.ones(code.n, bool),
            seconds_left(deadline) / 2,
            at_least=whole.lower or 1,
        )
        sides.append(Bounds(found[0], len(found[1])) if found else Bounds(None, None))
    return sides[0], sides[1]
