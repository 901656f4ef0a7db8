"""Line up two sources by their detectors."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import stim

from ftmaps.algebra import gf2
from ftmaps.algebra.elimination import express
from ftmaps.algebra.gf2 import Array
from ftmaps.circuits.program import parse
from ftmaps.codes.code import Code
from ftmaps.complexes.complex import ChainComplex
from ftmaps.detectors.annotation import with_detectors
from ftmaps.mbqc.header import Header
from ftmaps.mbqc.pattern import Pattern
from ftmaps.sources.kinds import CircuitModel, SpacetimeModel
from ftmaps.sources.model import Model
from ftmaps.sources.models import Source, as_model
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError


@dataclass
class Pairing:
    """Two `models` whose detectors and observables correspond in order, unless there is a `difference`.

    A difference with no models is one between the channels. If the models are only a `guess`, they can
    show that the two sides are equivalent, but not that they differ.
    """

    matching: str
    models: tuple[Model, Model] | None = None
    difference: str | None = None
    guess: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def unsettled(self) -> list[list[int]]:
        first, second = (model.unsettled for model in self.models) if self.models else ([], [])
        return first + [records for records in second if records not in first]


def is_annotated(source: Source) -> bool:
    """Whether a source lists its own detectors, or is a circuit with observables and so can be given some."""
    if isinstance(source, Code):
        raise FtmapsError("a code has no faults to compare until it is a circuit. Foliate it first.")
    if isinstance(source, Spacetime):
        return not source.open and bool(source.circuit.num_detectors)
    if isinstance(source, stim.Circuit):
        return bool(source.num_detectors or source.num_observables and not Header.read(source))
    if isinstance(source, Pattern):
        closed = not (source.inputs or source.outputs)
        return closed and source.declares_detectors and bool(source.complex.num_detectors)
    return bool(as_model(source).complex.listed_webs.shape[0])


def pair_by_detectors(first: Source, second: Source, with_noise: bool) -> Iterator[Pairing]:
    """By number; and then by records, if the two list different bases of the same parities."""

    def model(source: Source) -> Model:
        if not isinstance(source, stim.Circuit):
            return as_model(source)
        return CircuitModel(with_detectors(Spacetime(parse(source, with_noise=with_noise))))

    models = model(first), model(second)
    sizes = [(each.complex.num_detectors, each.complex.num_observables) for each in models]
    difference = "the first has {} detectors and {} observables, the second {} and {}".format(*sizes[0], *sizes[1])
    by_number = "detectors and observables are paired by their numbers"
    notes = ["No observable is declared, so the logical action was not compared."] if not sizes[0][1] else []
    if sizes[0] == sizes[1]:
        derived = any(isinstance(each, stim.Circuit) and not each.num_detectors for each in (first, second))
        yield Pairing(by_number, models, guess=derived, notes=notes)
        difference = "the derived detectors are other parities of the records"
    if sizes[0][1] == sizes[1][1] and all(isinstance(each, SpacetimeModel) for each in models):
        for order, how in _record_orders(models[0].spacetime, models[1].spacetime):
            if rebased := _in_same_basis(models[0].spacetime, models[1].spacetime, order):
                matching = f"records are paired {how}, and observables by their numbers"
                yield Pairing(matching, (models[0], rebased), notes=notes)
    yield Pairing(by_number, models, difference)


def _record_orders(first: Spacetime, second: Spacetime) -> Iterator[tuple[Array, str]]:
    """Ways to give the second circuit's record for each of the first's."""
    measured = [[sorted(op.qubits) for op in spacetime.wiring.program.measurements] for spacetime in (first, second)]
    if len(measured[0]) != len(measured[1]):
        return
    yield np.arange(len(measured[0])), "in order"
    if measured[0] != measured[1] and sorted(measured[0]) == sorted(measured[1]):
        own, other = (sorted(range(len(qubits)), key=qubits.__getitem__) for qubits in measured)
        yield np.array(other)[np.argsort(own)], "by their qubits"


def _in_same_basis(first: Spacetime, second: Spacetime, order: Array) -> Model | None:
    """The second circuit with the first's detectors, if the two span the same parities of the paired records."""
    wanted, wanted_logicals = map(first.wiring.written_records, first.webs[:2])
    own, own_logicals = (gf2.take_columns(second.wiring.written_records(webs), order) for webs in second.webs[:2])
    sums, shifts = express(wanted, own), express(gf2.add(wanted_logicals, own_logicals), own)
    if None in sums or None in express(own, wanted):
        return None
    detectors, shifted = (
        gf2.product(gf2.from_rows([row or () for row in rows], own.shape[0]), second.complex.detectors)
        for rows in (sums, shifts)
    )
    observables = gf2.add(second.complex.observables, shifted)
    return CircuitModel(second, complex_=ChainComplex(None, detectors, observables, nodes=second.nodes))
