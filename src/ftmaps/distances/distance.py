"""The distance of any source, as bounds with a witness."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from ftmaps.algebra import gf2
from ftmaps.complexes.nodes import X, Z
from ftmaps.complexes.noise import Noise
from ftmaps.decoding.mechanisms import find_mechanisms
from ftmaps.detectors.annotation import doubt_text
from ftmaps.distances.bounds import distance_bounds
from ftmaps.sources.model import Fault, Model
from ftmaps.sources.models import Source, as_model
from ftmaps.support.errors import FtmapsError, unknown_name, warn

Faults = Literal["noise", "nodes", "paulis"]
_COUNTED = {
    "noise": "cases of the noise",
    "nodes": "error nodes, so that a Y is two faults",
    "paulis": "single-qubit Paulis and other error nodes, so that a Y is one fault",
}
PERFECT_STEPS = (
    "faults were counted in every step, even in ends that are meant to be perfect. "
    "To spare such steps, give the others noise and count its faults."
)


@dataclass(frozen=True)
class Distance:
    """`lower` is proved, and `upper` is the weight of `witness`. Both are None if no error is logical.

    They hold for the detectors in use. If those were guessed, `unsettled` has the records of the parities in doubt,
    and the result is not `exact`.
    """

    lower: int | None
    upper: int | None
    exact: bool
    faults: Faults
    witness: list[Fault]
    unsettled: list[list[int]] = field(default_factory=list)

    @property
    def summary(self) -> str:
        guess = " if the guessed detectors are right" if self.unsettled else ""
        if self.lower is None:
            return f"none{guess}"
        if self.lower != self.upper:
            return f"at least {self.lower} and at most {self.upper}{guess}"
        return f"exactly {self.lower}" if self.exact else f"{self.lower}{guess}"

    def __str__(self) -> str:
        lines = [f"no distance: no undetected error flips an observable (counting {_COUNTED[self.faults]})"]
        if self.lower is not None:
            lines = [
                f"distance: {self.summary} (counting {_COUNTED[self.faults]})",
                "a logical error, confirmed by replay:",
            ]
        lines += [f"  {fault['text']}" for fault in self.witness]
        return "\n".join([*lines, doubt_text(self.unsettled)] if self.unsettled else lines)


def distance(
    source: Source, *, faults: Faults | None = None, rounds: int | None = None, time_limit: float = 60.0
) -> Distance:
    """The fewest faults that flip a listed observable and no detector.

    `faults` are by default the cases of the source's `noise`, or its error `nodes` if it has none. With
    `paulis`, a Y is one fault, which gives a code's usual distance. Past `time_limit` seconds the search
    stops, and the bounds may not meet.

    With `rounds`, a code stands for its memory experiment.

    >>> import ftmaps
    >>> ftmaps.distance(ftmaps.named_code("steane")).summary
    'exactly 3'
    """
    model = as_model(source, None, rounds)
    found = model_distance(model, faults, time_limit)
    if found.upper == 1 and found.faults != "noise" and model.may_have_ideal_steps:
        warn(PERFECT_STEPS)
    return found


def model_distance(model: Model, faults: Faults | None, time_limit: float) -> Distance:
    if faults not in (None, *get_args(Faults)):
        raise unknown_name("fault model", str(faults), get_args(Faults))
    if not time_limit >= 0:
        raise FtmapsError(f"the time limit cannot be {time_limit}")
    faults = faults or ("noise" if len(model.noise) else "nodes")
    if faults == "noise" and not len(model.noise):
        raise FtmapsError("there is no noise to count faults by. Use --faults nodes.")
    noise = model.noise if faults == "noise" else _unit_faults(model, with_ys=faults == "paulis")
    mechanisms = find_mechanisms(model.complex, noise)
    bounds = distance_bounds(mechanisms.detectors, mechanisms.observables, mechanisms.elementary, time_limit)
    if bounds is None:
        return Distance(None, None, not model.unsettled, faults, [], model.unsettled)
    lower, cases = bounds[0], np.sort(mechanisms.cases[bounds[1]]).tolist()
    witness = [model.describe_case(noise, case) for case in cases]
    return Distance(lower, len(cases), lower == len(cases) and not model.unsettled, faults, witness, model.unsettled)


def _unit_faults(model: Model, with_ys: bool) -> Noise:
    nodes, size = model.complex.nodes, model.complex.num_errors
    vectors = gf2.identity(size)
    if with_ys:
        # The k-th X and the k-th Z are on the same wire.
        xs, zs = np.flatnonzero(nodes.kinds == X), np.flatnonzero(nodes.kinds == Z)
        if len(xs) != len(zs) or not len(xs) or (nodes.numbers[xs] != nodes.numbers[zs]).any():
            raise FtmapsError("only a circuit or a code has Y faults. Use --faults nodes.")
        vectors = gf2.stack(vectors, gf2.add(gf2.unit_rows(xs, size), gf2.unit_rows(zs, size)))
    return Noise.independent(vectors, 0.1)
